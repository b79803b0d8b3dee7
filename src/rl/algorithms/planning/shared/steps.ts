// The steps that all planners share. A batch is `[K + 1, B, ...]` segments, and each loss gives one number a segment.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { random, type Key, type TensorTree } from '../../../../ttensor'
import { tidy } from '../../../../ttensor/leafwise'
import type { Metrics } from '../../../core/agent'
import { flattenTime, rowsOf } from '../../../core/time'
import type { Update } from '../../../learning/learn'
import { bufferFor } from '../../../learning/off-policy-replay'
import { replayUpdates, storedFields } from '../../../learning/replay'
import { normalizing } from '../../../learning/reward-moments'
import { loop, step, type PipelineState, type RequiredKeys, type Step, type Steps } from '../../../learning/step'
import type { ReplayBuffer, ReplayState, SampledItems } from '../../../replay/types'
import { withSymmetries } from '../../arenas/symmetries'
import { discountOf, temperatureAt, type Planner, type PlanningModel } from './agent'
import { markedMoves } from './extra-moves'
import { masked, segmentsAt, type SearchedStep, type Segments } from './targets'

type State = PipelineState & { readonly replay: ReplayState<SearchedStep> } & Record<'iteration' | 'discount', Tensor>

const bufferOf = ({ spec, config, model }: Planner): ReplayBuffer<SearchedStep> =>
  tidy(() => bufferFor(spec, config, { policy: model.blankPolicy(), value: tf.scalar(0) })) as never

/** The random keys of one update. */
export const keysOf = (batchKey: Key): Record<'padding' | 'symmetry' | 'chance' | 'policy', Key> => {
  const [padding, symmetry, loss] = random.split(batchKey, 3)
  const [chance, policy] = random.split(loss)
  return { padding, symmetry, chance, policy }
}

/** Adds the rollout to `state.replay`, with the `policy` and the `value` that each search found. */
export const storeSearches = (parts: Planner): Step<'storeSearches', RequiredKeys<SearchedStep>> => {
  const buffer = bufferOf(parts)
  return {
    ...step('storeSearches', (rollout: SearchedStep, { state }) => {
      const { replay } = state as State
      const moves = parts.model.markedMoves
      const marked = moves ? { ...rollout, action: markedMoves(rollout as never, moves) } : rollout
      return { state: { replay: buffer.add(replay, storedFields(marked, replay)) } }
    }),
    init: (_key, state) => ({ ...state, replay: buffer.init() }),
  }
}

/** Reanalyse (Schrittwieser et al., 2021): searches stored steps again, and overwrites what older models found. */
export const reanalyse = (parts: Planner): Step<'reanalyse'> => {
  const [{ config, model }, buffer] = [parts, bufferOf(parts)]
  const count = Math.ceil(config.reanalyse * (config.envs * config.rolloutLength))
  return step('reanalyse', (_rollout: object, { batchKey, state }) => {
    if (count === 0) return {}
    const { params, replay, discount, iteration } = state as State
    const [drawKey, searchKey] = random.split(random.split(batchKey)[0])
    const ids = buffer.idsAt(replay, random.integer(drawKey, [count], 0, replay.filled))
    const options = { temperature: temperatureAt(config, iteration), discount, memory: model.memory?.start(count) }
    const { policy, value } = model.search(searchKey, params, buffer.get(replay, ids).items.obs, options)
    return { state: { replay: buffer.update(replay, ids, { policy, value } as never) } }
  })
}

/** Runs `steps` on `updates` batches of segments. Value targets bootstrap from the model as it was before them all. */
export const replaySegments = <S extends Steps>(
  parts: Planner,
  ...steps: S
): Step<'replaySegments', never, never, S, RequiredKeys<Segments> | 'weight'> => {
  const [{ spec, config, model }, buffer] = [parts, bufferOf(parts)]
  const { unrollSteps, markedMoves } = model
  const options = { ...config, unrollSteps, markedMoves, discount: discountOf(parts), actions: spec.action }
  return loop('replaySegments', steps, (update, { key, state }) => {
    const valueOf = (obs: TensorTree): Tensor =>
      model.values.read(model.value(state.params, model.representation(state.params, obs)))
    const onSampled: Update<State, SampledItems<SearchedStep>> = (at, before, { ids, weight }) => {
      const stored = normalizing(before, buffer)
      const segments = segmentsAt(keysOf(at).padding, stored, before.replay, ids, { ...options, valueOf })
      return update(at, before, { ...segments, weight }) as [State, Metrics]
    }
    return replayUpdates(buffer, onSampled, config)(random.split(key)[1], state as State)
  })
}

type Moves = Pick<Segments, 'obs' | 'nextObs' | 'action'> & { readonly policy: Tensor }

/** With the setting `symmetries`, shows each segment of a board game under a random rotation or reflection. */
export const augmentBySymmetry = (
  { game }: PlanningModel,
  config: { readonly symmetries: boolean },
): Step<'augmentBySymmetry', keyof Moves> =>
  step('augmentBySymmetry', ({ obs, nextObs, action, policy }: Moves, { batchKey }) =>
    game && config.symmetries ? withSymmetries(game)(keysOf(batchKey).symmetry, { obs, nextObs, action, policy }) : {},
  )

/** `root`: the `[B, ...]` latent state of each segment's first observation. */
export const represent = (model: PlanningModel): Step<'represent', 'obs', 'root'> =>
  step('represent', ({ obs }: Pick<Segments, 'obs'>, { state }) => ({
    root: model.representation(state.params, flattenTime(rowsOf(obs, 0, 1))),
  }))

/** The heads' `policyOutputs` and `valueLogits`, `[(K + 1) * B, ...]`, at the `root` and at any `unrolled` states. */
export const predict = (model: PlanningModel): Step<'predict', 'root', 'policyOutputs' | 'valueLogits'> =>
  step('predict', ({ root, unrolled }: { root: Tensor; unrolled?: Tensor }, { state: { params } }) => {
    const latents = unrolled ? tf.concat([root, flattenTime(unrolled)]) : root
    return { valueLogits: model.value(params, latents), policyOutputs: model.policy(params, latents) }
  })

/** `[K + 1, B]` losses to `[B]`. The root counts as much as all the unrolled states together. */
const overRows = (losses: Tensor, weight = 1): Tensor => {
  const K = losses.shape[0] - 1
  return losses.mul(tf.tensor2d([1, ...Array<number>(K).fill(1 / K)], [K + 1, 1]).mul(weight)).sum(0)
}

type PolicyBatch = Pick<Segments, 'obs' | 'policy' | 'played'> & { readonly policyOutputs: Tensor }
type ValueBatch = Pick<Segments, 'value' | 'valued'> & { readonly valueLogits: Tensor }

/** The cross-entropy from the search's policy to the policy head's. */
export const searchPolicyLoss = (model: PlanningModel): Step<'searchPolicyLoss', keyof PolicyBatch> =>
  step('searchPolicyLoss', ({ policyOutputs, obs, policy, played }: PolicyBatch, { batchKey }) => {
    const each = model.policyLoss(policyOutputs, flattenTime(policy), keysOf(batchKey).policy, flattenTime(obs))
    const loss = overRows(masked(each, played))
    return { loss, metrics: { policyLoss: loss } }
  })

/** The cross-entropy from the two-hot target `value` to the value head's. The error at the root is the priority. */
export const searchValueLoss = (
  { values }: PlanningModel,
  config: { readonly valueWeight: number },
): Step<'searchValueLoss', keyof ValueBatch> =>
  step('searchValueLoss', ({ valueLogits, value, valued }: ValueBatch) => {
    const loss = overRows(masked(values.loss(valueLogits, value.flatten()), valued), config.valueWeight)
    const priority = values.read(valueLogits.slice(0, loss.size)).sub(value.slice(0, 1).flatten()).abs()
    const clippedTargets = values.clipped?.(value, valued)
    return { loss, metrics: { valueLoss: loss, priority, ...(clippedTargets && { clippedTargets }) } }
  })
