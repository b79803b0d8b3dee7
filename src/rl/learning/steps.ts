// The steps that every family shares.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Optimizer, OptimizerState } from '../../nn'
import { flatten, map, unflatten } from '../../tree'
import { cond, reshape, stopGradient, transpose, unsqueeze, valueAndGrad, type TensorTree } from '../../ttensor'
import { int } from '../../ttensor/integers'
import type { Metrics } from '../core/agent'
import { InputError, unknownName } from '../core/input-error'
import { flattenTime, validRows } from '../core/time'
import { mapFrozen } from './freeze'
import { minibatchEpochs as overMinibatches, type EpochOptions, type Update } from './learn'
import { followTarget } from './off-policy-rule'
import type { LearningConfig } from './off-policy-settings'
import { step, type Fields, type Flow, type PipelineState, type Step, type Steps } from './step'

type Inner = (flow: Flow) => Flow
type Branches = Readonly<Record<string, TensorTree>>

/** Multiplies the rewards that the agent learns from. The returns that a run reports stay the environment's own. */
export const scaleRewards = ({ rewardScale }: { readonly rewardScale: number }): Step<'scaleRewards', 'reward'> =>
  step('scaleRewards', ({ reward }: { reward: Tensor }) => ({ reward: reward.mul(rewardScale) }))

/** The top-level parts of the parameters that have these names. */
const partsOf = (params: TensorTree, names: readonly string[]): Branches => {
  const unknown = names.find((name) => !Object.hasOwn(params, name))
  if (unknown !== undefined) throw new InputError(unknownName('part of the parameters', unknown, Object.keys(params)))
  return Object.fromEntries(names.map((name) => [name, (params as Branches)[name]]))
}

/** One optimiser step on `part`, which `into` puts among the parameters. Every gradient of a pipeline is taken here. */
const descend = (
  flow: Flow,
  inner: Inner,
  optimizer: Optimizer,
  { part, into, slots }: { part: TensorTree; into: (part: TensorTree) => TensorTree; slots: TensorTree },
): { readonly after: Flow; readonly slots: OptimizerState; readonly loss: Tensor } => {
  const objective = (learned: TensorTree): [Tensor, { metrics: Metrics; steps?: TensorTree }] => {
    // Frozen parameters get no gradient, so they cost no backward pass, and do not count in a clipped norm.
    const params = mapFrozen(into(learned), flow.frozen, (leaf) => stopGradient(leaf))
    const { losses, metrics, state } = inner({ ...flow, state: { ...flow.state, params }, losses: [] })
    if (!losses?.length) throw new Error('None of the steps inside it gives a loss.')
    return [losses.reduce((sum, term) => sum.add(term)), { metrics, ...(state.steps && { steps: state.steps }) }]
  }
  const { value, aux, grads } = valueAndGrad(objective)(part)
  const { metrics, ...kept } = aux
  const stepped = optimizer.update(part, grads, slots as OptimizerState)
  const state = { ...flow.state, ...kept, params: into(stepped.params) }
  const batch = { ...flow.batch, updateCount: stepped.state.step }
  return { after: { ...flow, state, batch, metrics }, slots: stepped.state, loss: value }
}

/**
 * One optimiser step down the gradient of the sum of the losses that `steps` give, which it reports as `loss`. It keeps
 * `state.optimizer`, and adds `updateCount`, the int32 number of its steps so far.
 */
export const gradientStep = <S extends Steps>(
  optimizer: Optimizer,
  ...steps: S
): Step<'gradientStep', never, 'updateCount', S> => ({
  name: 'gradientStep',
  steps,
  init: (_key, state) => {
    if (state.optimizer) throw new InputError('A pipeline has one gradientStep. For a further one, use gradientStepOn.')
    return { ...state, optimizer: optimizer.init(state.params) }
  },
  run: (flow, inner) => {
    const whole = { part: flow.state.params, into: (params: TensorTree) => params, slots: flow.state.optimizer }
    const { after, slots, loss } = descend(flow, inner, optimizer, whole)
    return { ...after, state: { ...after.state, optimizer: slots }, metrics: { ...after.metrics, loss } }
  },
})

/**
 * A gradient step called `name` on one or several top-level `parts` of the parameters. It keeps `state.optimizers[name]`,
 * and reports its loss as `metric`, if that is given.
 */
export const gradientStepOn = <Name extends string, S extends Steps>(
  {
    name,
    parts,
    metric,
  }: { readonly name: Name; readonly parts: string | readonly string[]; readonly metric?: string },
  optimizer: Optimizer,
  ...steps: S
): Step<Name, never, 'updateCount', S> => {
  const partOf = ({ params }: PipelineState): TensorTree =>
    typeof parts === 'string' ? partsOf(params, [parts])[parts] : partsOf(params, parts)
  const keeping = (state: PipelineState, slot: string, slots: OptimizerState): PipelineState => ({
    ...state,
    optimizers: { ...(state.optimizers as Branches), [slot]: slots },
  })
  return {
    name,
    steps,
    init: (_key, state, slot) => keeping(state, slot, optimizer.init(partOf(state))),
    run: (flow, inner, slot) => {
      const { params, optimizers } = flow.state as Record<string, Branches>
      const into = (part: TensorTree): TensorTree => ({
        ...params,
        ...(typeof parts === 'string' ? { [parts]: part } : (part as Branches)),
      })
      const { after, slots, loss } = descend(flow, inner, optimizer, {
        part: partOf(flow.state),
        into,
        slots: optimizers[slot],
      })
      return updated(after, [keeping(after.state, slot, slots), metric ? { [metric]: loss } : {}])
    },
  }
}

/** For a loop: its inner steps as an update of the state. */
export const asUpdate =
  (flow: Flow, inner: Inner): Update<PipelineState, Fields> =>
  (key, before, batch) => {
    const { state, metrics } = inner({ ...flow, key, state: before, batch, metrics: {} })
    return [state, metrics]
  }

/** The flow after a loop or a branch. */
export const updated = (flow: Flow, [state, metrics]: readonly [PipelineState, Metrics]): Flow => ({
  ...flow,
  state,
  metrics: { ...flow.metrics, ...metrics },
})

/**
 * Runs `steps` on shuffled minibatches of a `[T, B, ...]` rollout, for several epochs. A minibatch is `[1, N, ...]`
 * single steps; or, if the agent has a memory, `[T, N, ...]` whole sequences. Scalar fields go to every minibatch.
 */
export const minibatchEpochs = <S extends Steps>(
  options: EpochOptions,
  ...steps: S
): Step<'minibatchEpochs', never, never, S> => ({
  name: 'minibatchEpochs',
  steps,
  run: (flow, inner) => {
    const rollout = Object.fromEntries(Object.entries(flow.batch).filter(([, field]) => (field as Tensor)?.rank !== 0))
    const sequences = rollout.memory ? transpose(rollout) : unsqueeze(flattenTime(rollout), 1)
    const update: Update<PipelineState, Fields> = (key, state, batch) =>
      asUpdate(flow, inner)(key, state, { ...flow.batch, ...transpose(batch) })
    return updated(flow, overMinibatches(flow.key, flow.state, update, options)(sequences))
  },
})

/** The result of `update` if it is `due`; otherwise `state`, and metrics of 0. Only leaves that change enter the branch. */
export const onlyIf = (
  due: Tensor,
  state: PipelineState,
  update: () => readonly [PipelineState, Metrics],
): [PipelineState, Metrics] => {
  const { leaves, structure } = flatten(state as TensorTree)
  // Under `jit` both branches are traced, in order, so the second knows what the first changed and reported.
  let [changed, reported]: [number[], Metrics] = [[], {}]
  const taken = (): [Tensor[], Metrics] => {
    const [after, metrics] = update()
    const now = flatten(after as TensorTree).leaves
    changed = [...now.keys()].filter((i) => now[i] !== leaves[i])
    reported = metrics
    return [changed.map((i) => now[i]), metrics]
  }
  const skipped = (): [Tensor[], Metrics] => [
    changed.map((i) => leaves[i]),
    map(reported, ({ shape, dtype }) => tf.zeros(shape, dtype)),
  ]
  const [results, metrics] = cond(due, taken, skipped)
  const merged = leaves.map((leaf, i) => results[changed.indexOf(i)] ?? leaf)
  return [unflatten(structure, merged) as PipelineState, metrics]
}

/** Runs `steps` after every `period`th gradient step. Their metrics count `period` times, and 0 in between. */
export const every = <S extends Steps>(period: number, ...steps: S): Step<'every', 'updateCount', never, S> => ({
  name: 'every',
  steps,
  run: (flow, inner) => {
    const update = (): readonly [PipelineState, Metrics] => asUpdate(flow, inner)(flow.key, flow.state, flow.batch)
    if (period === 1) return updated(flow, update())
    const due = (flow.batch.updateCount as Tensor).mod(int(period)).equal(0)
    const [state, metrics] = onlyIf(due, flow.state, update)
    return updated(flow, [state, map(metrics, (metric) => metric.mul(period))])
  },
})

/** Keeps `state.target`, a target network for the parameters or for some `parts` of them, by Polyak averaging. */
export const updateTarget = (
  config: Pick<LearningConfig, 'tau' | 'targetEvery'>,
  parts?: readonly string[],
): Step<'updateTarget', 'updateCount'> => {
  const online = ({ params }: PipelineState): TensorTree => (parts ? partsOf(params, parts) : params)
  return {
    ...step('updateTarget', ({ updateCount }: { updateCount: Tensor }, { state }) => ({
      state: { target: followTarget(state.target, online(state), updateCount, config) },
    })),
    init: (_key, state) => ({ ...state, target: online(state) }),
  }
}

/** Adds the batch's observations to the running moments that `normalizeObservations` standardises by. */
export const updateObservationMoments = (model: {
  observe(params: TensorTree, obs: TensorTree): TensorTree
}): Step<'updateObservationMoments', 'obs' | 'reward'> =>
  step('updateObservationMoments', (batch: { obs: TensorTree; reward: Tensor; valid?: Tensor }, { state }) => {
    const { obs, reward, valid } = batch
    const rows = valid ? validRows(obs, valid) : reshape(obs, [-1], reward.rank)
    return { state: { params: model.observe(state.params, rows) } }
  })

type Frames = { readonly obs: TensorTree; readonly nextObs: TensorTree }

/** The ST-DIM loss of the image encoder (Anand et al., 2019), if `stDimWeight` asks for it. */
export const stDimLoss = (model: {
  auxiliaryLoss?(params: TensorTree, frames: Frames): readonly [Tensor, Metrics]
}): Step<'stDimLoss', keyof Frames> =>
  step('stDimLoss', (frames: Frames, { state }) => {
    const [loss, metrics] = model.auxiliaryLoss?.(state.params, frames) ?? []
    return { loss, metrics }
  })
