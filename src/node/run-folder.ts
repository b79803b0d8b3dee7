import { access, constants, mkdir, readFile, rm, writeFile } from 'node:fs/promises'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import * as E from 'fp-ts/lib/Either.js'
import writeAtomically from 'write-file-atomic'
import { algorithms as builtIn, InputError, type Algorithm, type AwaitableTask, type Policy } from '../rl'
import { decodeConfig } from '../rl/config/config'
import { findByName } from '../rl/config/input-error'
import { awaitableTask } from '../rl/run/awaitable'
import { dispose } from '../rl/run/host'
import { policyOf } from '../rl/run/policy'
import { entries, leaves } from '../tree'
import { fromSafetensors, random, toSafetensors, type TensorTree } from '../ttensor'
import { tidy } from '../ttensor/leafwise'
import { errorCode, explain, readJsonObject } from './files'
import { readManifest, writeManifest } from './manifest'

const RUNS = 'runs'
const MANIFEST = 'run.json'
const PARAMS = 'params.safetensors'
const MAX_MANIFEST_MB = 16

const taken = (folder: string): InputError =>
  new InputError(`${folder} holds a run already. Choose another folder, or delete that one.`)

/** Makes sure that `save` can use `folder`. Call it before training, so that no work is lost to a bad path. */
export const prepareFolder = async (folder?: string): Promise<void> => {
  const path = folder ?? RUNS
  await mkdir(path, { recursive: true }).catch(explain('create', path))
  await access(path, constants.W_OK).catch(explain('write to', path))
  if (folder !== undefined && [MANIFEST, PARAMS].some((name) => existsSync(join(folder, name)))) throw taken(folder)
}

/** Creates the first of `runs/<algorithm>-<env>-1`, `-2`, ... that does not exist yet. */
const newFolder = async ({ algorithm, spec }: Policy): Promise<string> => {
  const name = `${algorithm}-${spec.id}`.replace(/[^\p{L}\p{N}_-]+/gu, '-')
  for (let number = 1; ; number++) {
    const folder = join(RUNS, `${name}-${number}`)
    try {
      await mkdir(folder)
      return folder
    } catch (error) {
      if (errorCode(error) !== 'EEXIST') explain('create', folder)(error)
    }
  }
}

const writeRun = async (folder: string, params: Uint8Array, manifest: string): Promise<void> => {
  const paramsPath = join(folder, PARAMS)
  // Creating the file exclusively claims the folder against another process that saves at the same moment.
  await writeFile(paramsPath, '', { flag: 'wx' }).catch((error) => {
    throw errorCode(error) === 'EEXIST' ? taken(folder) : error
  })
  try {
    await writeAtomically(paramsPath, Buffer.from(params))
    await writeAtomically(join(folder, MANIFEST), manifest)
  } catch (error) {
    await rm(paramsPath, { force: true })
    explain('write to', folder)(error)
  }
}

/**
 * Writes a policy to a run folder, by default a new one under `runs/`, and gives its path.
 * A folder that holds a run already is refused.
 */
export const save = (policy: Policy, folder?: string): AwaitableTask<string> =>
  awaitableTask(async () => {
    // On a GPU, only a tensor that has been awaited can be read synchronously.
    await Promise.all(leaves(policy.params).map((leaf) => leaf.data()))
    const [params, manifest] = [toSafetensors(policy.params), writeManifest(policy)]
    await prepareFolder(folder)
    const chosen = folder ?? (await newFolder(policy))
    await writeRun(chosen, params, manifest)
    return chosen
  })

const describeLeaves = (params: TensorTree): string[] =>
  entries(params).map(([path, { dtype, shape }]) => `${path.join('.')} ${dtype}[${shape}]`)

/** The first way in which `params` differ from those that the agent would start with. */
const misfit = (params: TensorTree, init: () => TensorTree): string | undefined => {
  const [found, expected] = [describeLeaves(params), tidy(() => describeLeaves(init()))]
  const lacking = expected.find((leaf) => !found.includes(leaf))
  const extra = found.find((leaf) => !expected.includes(leaf))
  return lacking ? `it lacks ${lacking}` : extra && `it has an extra ${extra}`
}

const contentsOf = <A>(path: string, decoded: E.Either<Error, A>): A => {
  if (E.isRight(decoded)) return decoded.right
  throw new InputError(`Cannot load ${path}: ${decoded.left.message}`, { cause: decoded.left })
}

export interface LoadOptions {
  /** Algorithms of your own, which are looked up before the built-in ones. */
  readonly algorithms?: readonly Algorithm[]
}

/** Reads the policy that `save` or the command wrote to a folder. */
export const load = (folder: string, { algorithms = [] }: LoadOptions = {}): AwaitableTask<Policy> =>
  awaitableTask(async () => {
    const [manifestPath, paramsPath] = [join(folder, MANIFEST), join(folder, PARAMS)]
    if (!existsSync(manifestPath)) throw new InputError(`${folder} is not a run folder: there is no ${manifestPath}.`)
    const { spec, ...stored } = contentsOf(
      manifestPath,
      readManifest(await readJsonObject(manifestPath, MAX_MANIFEST_MB)),
    )
    const algorithm = findByName('algorithm', stored.algorithm, [...algorithms, ...builtIn], ({ id }) => id)
    const config = contentsOf(manifestPath, decodeConfig(algorithm.codec, stored.config))

    const bytes = await readFile(paramsPath).catch(explain('read', paramsPath))
    const { tree: params } = contentsOf(paramsPath, fromSafetensors(bytes))
    try {
      const problem = misfit(params, () => algorithm.agent(spec, config).init(random.key(0)).params)
      if (problem) throw new InputError(`${paramsPath} does not fit ${manifestPath}: ${problem}.`)
      return policyOf(algorithm, { spec, config, params })
    } catch (error) {
      dispose(params)
      throw error
    }
  })
