// Whether an algorithm and an environment can work together, asked before any work is done.
import { checkEnv, type Env, type Spec } from '../../envs'
import { straysFromBytes } from '../../envs/host/check'
import { describeSpace, isByteBox, withoutBytes } from '../../envs/spaces'
import { leaves } from '../../tree'
import { algorithms } from '../algorithms/catalogue'
import { idsOf, presetFor, type Algorithm } from '../core/algorithm'
import { InputError } from '../core/input-error'
import type { Dataset } from '../datasets/dataset'
import { teacherOf, teachers } from '../datasets/teachers'
import { builtInEnvironments } from './environments'

const canHandle = ({ needs }: Algorithm, spec: Spec, env?: Env): boolean => needs?.holds(spec, env) ?? true

const refuseSpaces = (algorithm: Algorithm, spec: Spec, env?: Env): void => {
  if (canHandle(algorithm, spec, env)) return
  const able = idsOf(algorithms, (other) => !other.dataset === !algorithm.dataset && canHandle(other, spec, env))
  throw new InputError(
    `${algorithm.id} needs ${algorithm.needs!.about}, which ${spec.id} does not offer. Its action is ${describeSpace(spec.action)}. ` +
      `These can handle it: ${able}.`,
  )
}

export const refuseDataset = ({ id, dataset }: Algorithm): void => {
  if (dataset) return
  throw new InputError(
    `${id} learns by exploring, and takes no dataset. These do: ${idsOf(algorithms, (other) => other.dataset)}.`,
  )
}

/** What a run learns from: an environment, a dataset, or both. */
export interface Sources {
  readonly env?: Env
  readonly dataset?: Dataset
}

/** The spaces of a run. It refuses sources that the algorithm cannot learn from. */
export const specFor = (algorithm: Algorithm, { env, dataset }: Sources): Spec => {
  const { id, dataset: use } = algorithm
  if (dataset) refuseDataset(algorithm)
  const makesData = (envId: string): unknown => teacherOf(envId) ?? presetFor(algorithm, envId)?.dataset
  if (use && !dataset && !makesData(env?.spec.id ?? '')) {
    const known = new Set([...teachers.map((teacher) => teacher.env.spec.id), ...Object.keys(algorithm.presets)])
    const own = [...known].filter(makesData).join(' and ')
    throw new InputError(
      `${id} learns from a dataset. Give it one, as with --dataset PATH. It makes its own only in the environments ${own}.`,
    )
  }
  if (!env && (use?.explores ?? true))
    throw new InputError(`${id} explores, and so needs an environment, as with --env.`)
  if (use?.rewards && dataset?.missing.includes('reward')) {
    const able = idsOf(algorithms, (other) => other.dataset?.rewards === false)
    throw new InputError(`${id} needs rewards, and the dataset has none. These do without: ${able}.`)
  }
  const { spec } = (env ?? dataset)!
  refuseSpaces(algorithm, spec, env)
  return spec
}

/** The random steps with which a user's environment is checked before training. */
const CHECKED_STEPS = 10

/**
 * `spec`, with plain boxes if its bytes prove to be none, as when a wrapper rescales pixels and keeps their space.
 * Replay then stores them whole.
 */
export const verifiedSpec = async (spec: Spec, env?: Env): Promise<Spec> => {
  const isDoubtful = env && !builtInEnvironments.includes(env) && leaves(spec.observation).some(isByteBox)
  if (!isDoubtful || !(await straysFromBytes(env, CHECKED_STEPS))) return spec
  return { ...spec, observation: withoutBytes(spec.observation) }
}

export const refuseBroken = async (env?: Env): Promise<void> => {
  if (!env || builtInEnvironments.includes(env)) return
  const problems = await checkEnv(env, { steps: CHECKED_STEPS })
  const errors = problems.filter(({ fatal }) => fatal).map(({ message }) => message)
  if (errors.length > 0) throw new InputError([`${env.spec.id} does not pass its check.`, ...errors].join('\n'))
  for (const { message } of problems) console.warn(`${env.spec.id}: ${message}`)
}
