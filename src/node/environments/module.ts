import * as envs from '../../envs'
import { withPlace } from '../../envs/host/errors'
import { definitionFindings } from '../../envs/host/inspect'
import { InputError } from '../../rl/core/input-error'
import { loadDefault } from '../modules'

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
    throw new InputError(`${path} failed to make an environment: ${withPlace(cause)}`, { cause })
  }
  const env = typeof exported === 'function' ? await fromMaker(exported as Maker).catch(refuse) : (exported as envs.Env)
  const problems = definitionFindings(env).map(({ message }) => message)
  if (problems.length === 0) return env
  throw new InputError(`${path} is no environment: ${[...problems, ...(env?.spec ? [] : [EXPECTED])].join(' ')}`)
}
