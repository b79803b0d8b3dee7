// A policy meets observations as it met them in training.
import type { Env, SpaceTree } from '../../envs'
import { box, type Box } from '../../envs/spaces'
import { standardizing } from '../../envs/wrappers/normalize'
import {
  normalizesObservations,
  statisticsIn,
  statisticsTensors,
  withSettledStatistics,
  type WrapperStatistics,
} from '../../envs/wrappers/statistics'
import { leaves, map } from '../../tree'
import type { TensorTree } from '../../ttensor'
import type { Actor } from '../core/agent'
import { dispose } from '../core/host'
import { InputError } from '../core/input-error'
import type { TrainingState } from './online'
import { actingBy, actorOf, requirePolicies, type Policy } from './policy'
import type { Warn } from './warnings'

/** Each actor has statistics of its own, and all estimate the same. Those of the first stand for the run. */
const environmentState = ({ world }: TrainingState): unknown => {
  const { params, worlds } = (world?.state ?? {}) as { params?: unknown; worlds?: Record<number, unknown> }
  return params && worlds ? worlds[0] : world?.state
}

/** For a state whose tensors can be read at once, as those of a file can. */
export const storedStatistics = (state: TrainingState): WrapperStatistics | undefined =>
  statisticsIn(environmentState(state))

export const statisticsOf = async (state: TrainingState): Promise<WrapperStatistics | undefined> => {
  const tensors = statisticsTensors(environmentState(state))
  if (tensors.length === 0) return undefined
  await Promise.all(tensors.map((tensor) => tensor.data()))
  return storedStatistics(state)
}

/** Resets twice if need be: the first state shows where the statistics go. */
export const startAsTrained = async <Start extends { readonly state: TensorTree }>(
  start: (previous?: TensorTree) => Promise<Start>,
  statistics: WrapperStatistics | undefined,
  warn?: Warn,
): Promise<Start> => {
  const fresh = await start()
  const lacking = (): void =>
    warn?.(
      'The environment normalises observations by running statistics, and the policy brings none, so they start anew. ' +
        "Load the run's latest.safetensors, which has them, or give normalizeObservations frozen ones.",
    )
  let previous: TensorTree | undefined
  let isKept = false
  try {
    previous = await withSettledStatistics(fresh.state, statistics, lacking)
    isKept = !previous
    return previous ? await start(previous) : fresh
  } finally {
    dispose([previous, isKept ? undefined : fresh])
  }
}

const boxesOf = (spaces: SpaceTree): Box[] => leaves(spaces).filter((space): space is Box => space.kind === 'box')

/** The `clip` of the wrapper, if the spaces are still those that it made. */
const clipOf = (spaces: SpaceTree): number | undefined => {
  const sizes = boxesOf(spaces).flatMap(({ low, high }) => [...[low].flat().map((x) => -x), ...[high].flat()])
  return new Set(sizes).size === 1 ? sizes[0] : undefined
}

/** A policy that was trained behind `normalizeObservations`, for observations as they are before that wrapper. */
export const onRawObservations = <O extends SpaceTree, A extends SpaceTree, Config>(
  given: Policy<O, A, Config>,
): Policy<O, A, Config> => {
  requirePolicies('onRawObservations', { policy: given })
  const { statistics, ...policy } = given as unknown as Policy
  if (!statistics?.observations.length) return given
  const [spaces, clip] = [policy.spec.observation, clipOf(policy.spec.observation)]
  if (statistics.observations.length > 1 || clip === undefined) {
    throw new InputError('onRawObservations: normalizeObservations must be the last wrapper to change observations.')
  }
  const seen = standardizing(spaces, statistics.observations[0], clip)
  const behind =
    (actor: Actor): Actor =>
    (key, params, obs, memory) =>
      actor(key, params, seen(obs), memory)
  const observation = map(spaces, (space) => (space.kind === 'box' ? box(space.shape) : space)) as SpaceTree
  const about = {
    ...policy,
    spec: { ...policy.spec, observation },
    ...(policy.sample && { sample: behind(policy.sample) }),
  }
  return actingBy(about, behind(actorOf(policy)))(policy.params) as unknown as Policy<O, A, Config>
}

/** `policy`, which normalises observations itself if it was trained behind a wrapper that `env` lacks. */
export const fittedTo = (env: Env, policy: Policy, warn: Warn): Policy => {
  if (!policy.statistics?.observations.length || normalizesObservations(env)) return policy
  const [learned, offered] = [policy.spec, env.spec].map(({ observation }) => clipOf(observation))
  // An environment with the very bounds of the wrapper may normalise in a way of its own.
  if (learned !== undefined && learned !== offered) return onRawObservations(policy)
  warn(`The policy was trained behind normalizeObservations, which ${env.spec.id} lacks. Wrap it as in training.`)
  return policy
}
