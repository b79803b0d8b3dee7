import * as tf from '@tensorflow/tfjs'
import * as envs from '../../envs'
import { withPlace } from '../../envs/host/errors'
import { definitionFindings } from '../../envs/host/inspect'
import * as nn from '../../nn'
import * as rl from '../../rl'
import * as tree from '../../tree'
import * as ttensor from '../../ttensor'
import { readText } from '../files'

/** A module gets the copies that are running, so it shares their tensors, and needs no installation beside it. */
const virtualModules = {
  '@tensorflow/tfjs': tf,
  'tensorgrove/tree': tree,
  'tensorgrove/ttensor': ttensor,
  'tensorgrove/nn': nn,
  'tensorgrove/envs': envs,
  'tensorgrove/rl': rl,
}

const MAX_MODULE_MB = 32

/** The default export of a user's module: TypeScript or JavaScript, ESM or CommonJS. */
const loadDefault = async (path: string): Promise<unknown> => {
  const source = await readText(path, MAX_MODULE_MB)
  if (source.includes('\ufffd')) console.warn(`${path} has characters that are not UTF-8. Save it as UTF-8.`)
  const { createJiti } = await import('jiti')
  const jiti = createJiti(path, { virtualModules, moduleCache: false, interopDefault: false })
  try {
    let exported = (await jiti.evalModule(source, { filename: path, async: true, forceTranspile: true })) as {
      default?: unknown
    }
    // CommonJS that was compiled from ESM has its default one level further down.
    for (let level = 0; level < 2 && exported?.default !== undefined; level++) exported = exported.default as never
    return exported
  } catch (cause) {
    throw new rl.InputError(`Cannot load ${path}: ${withPlace(cause)}`, { cause })
  }
}

type Maker = { (index: number): unknown; new (index: number): unknown; readonly spec?: envs.Spec }

type Described = envs.Stateful & { readonly spec: envs.Spec }

/** A class or a function that makes stateful objects. Unless it has a `spec` itself, one is made to read theirs. */
const fromMaker = async (maker: Maker): Promise<envs.Env> => {
  const isClass = typeof maker.prototype?.step === 'function' || /^class\b/.test(String(maker))
  const create = async (index: number): Promise<Described> =>
    (await (isClass ? new maker(index) : maker(index))) as Described
  if (maker.spec) return envs.stateful({ spec: maker.spec, create })
  const sample = await create(0)
  await sample?.close?.()
  return sample?.spec ? envs.stateful({ spec: sample.spec, create }) : ({} as envs.Env)
}

const EXPECTED =
  'Its default export must be an environment, or a class or function that makes objects with spec, reset and step.'

/** The environment that the module at `path` exports. */
export const loadEnvironment = async (path: string): Promise<envs.Env> => {
  const exported = await loadDefault(path)
  const refuse = (cause: unknown): never => {
    throw new rl.InputError(`${path} failed to make an environment: ${withPlace(cause)}`, { cause })
  }
  const env = typeof exported === 'function' ? await fromMaker(exported as Maker).catch(refuse) : (exported as envs.Env)
  const problems = definitionFindings(env).map(({ message }) => message)
  if (problems.length === 0) return env
  throw new rl.InputError(`${path} is no environment: ${[...problems, ...(env?.spec ? [] : [EXPECTED])].join(' ')}`)
}
