// The steps that every family shares.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { partAt } from '../../envs/spaces-mask'
import { polyak, type Optimizer, type OptimizerState } from '../../nn'
import { entries, flatten, map, unflatten, type Path } from '../../tree'
import { cond, reshape, stopGradient, transpose, unsqueeze, valueAndGrad, type TensorTree } from '../../ttensor'
import { int } from '../../ttensor/integers'
import type { Metrics } from '../core/agent'
import { InputError, unknownName } from '../core/input-error'
import { flattenTime, validRows } from '../core/time'
import { mapFrozen } from './freeze'
import { withPart } from './layout'
import { minibatchEpochs as overMinibatches, type EpochOptions } from './learn'
import type { LearningConfig } from './off-policy-settings'
import { loop, step, type PipelineState, type Step, type Steps } from './step'

type Branches = Readonly<Record<string, TensorTree>>

/** Multiplies the rewards that the agent learns from. The returns that a run reports stay the environment's own. */
export const scaleRewards = ({ rewardScale }: { readonly rewardScale: number }): Step<'scaleRewards', 'reward'> =>
  step('scaleRewards', ({ reward }: { reward: Tensor }) => ({ reward: reward.mul(rewardScale) }))

/** One top-level part of the parameters, or a record of several. Without it, all the parameters. */
type PartNames = string | readonly string[]

const partsOf = (params: TensorTree, parts?: PartNames): TensorTree => {
  if (!parts) return params
  const unknown = [parts].flat().find((name) => !Object.hasOwn(params, name))
  if (unknown !== undefined) throw new InputError(unknownName('part of the parameters', unknown, Object.keys(params)))
  const all = params as Branches
  return typeof parts === 'string' ? all[parts] : Object.fromEntries(parts.map((name) => [name, all[name]]))
}

const withParts = (params: TensorTree, parts: PartNames | undefined, values: TensorTree): TensorTree =>
  parts
    ? { ...(params as Branches), ...(typeof parts === 'string' ? { [parts]: values } : (values as Branches)) }
    : values

/**
 * A gradient step called `name` on `parts` of the parameters. It keeps `state.optimizers[name]`, or without `parts`
 * `state.optimizer`, and reports its loss as `metric`, if that is given. Every gradient of a pipeline is taken here.
 */
export const gradientStepOn = <Name extends string, S extends Steps>(
  { name, parts, metric }: { readonly name: Name; readonly parts?: PartNames; readonly metric?: string },
  optimizer: Optimizer,
  ...steps: S
): Step<Name, never, 'updateCount', S> => {
  const slotOf = (own: string): Path => (parts ? ['optimizers', own] : ['optimizer'])
  return {
    name,
    steps,
    init: (_key, state, own) => {
      if (!partAt(state, slotOf(own))) return withPart(state, slotOf(own), optimizer.init(partsOf(state.params, parts)))
      throw new InputError('A pipeline has one gradientStep. For a further one, use gradientStepOn, with parts.')
    },
    run: (flow, inner, own) => {
      const { params } = flow.state
      const objective = (learned: TensorTree): [Tensor, { metrics: Metrics; steps?: TensorTree }] => {
        // Frozen parameters get no gradient, so they cost no backward pass, and do not count in a clipped norm.
        const traced = mapFrozen(withParts(params, parts, learned), flow.frozen, (leaf) => stopGradient(leaf))
        const { losses, metrics, state } = inner({ ...flow, state: { ...flow.state, params: traced }, losses: [] })
        if (!losses?.length) throw new Error('None of the steps inside it gives a loss.')
        return [losses.reduce((sum, term) => sum.add(term)), { metrics, ...(state.steps && { steps: state.steps }) }]
      }
      const part = partsOf(params, parts)
      const { value: loss, aux, grads } = valueAndGrad(objective)(part)
      const { metrics, ...kept } = aux
      const stepped = optimizer.update(part, grads, partAt(flow.state, slotOf(own)) as OptimizerState)
      const state = { ...flow.state, ...kept, params: withParts(params, parts, stepped.params) }
      return {
        ...flow,
        state: withPart(state, slotOf(own), stepped.state),
        batch: { ...flow.batch, updateCount: stepped.state.step },
        metrics: metric ? { ...metrics, [metric]: loss } : metrics,
      }
    },
  }
}

/**
 * One optimiser step down the gradient of the sum of the losses that `steps` give, which it reports as `loss`. It keeps
 * `state.optimizer`, and adds `updateCount`, the int32 number of its steps so far.
 */
export const gradientStep = <S extends Steps>(
  optimizer: Optimizer,
  ...steps: S
): Step<'gradientStep', never, 'updateCount', S> =>
  gradientStepOn({ name: 'gradientStep', metric: 'loss' }, optimizer, ...steps)

/**
 * Runs `steps` on shuffled minibatches of a `[T, B, ...]` rollout, for several epochs. A minibatch is `[1, N, ...]`
 * single steps; or, if the agent has a memory, `[T, N, ...]` whole sequences. Scalar fields go to every minibatch.
 */
export const minibatchEpochs = <S extends Steps>(
  options: EpochOptions,
  ...steps: S
): Step<'minibatchEpochs', never, never, S> =>
  loop('minibatchEpochs', steps, (update, { key, state, batch }) => {
    const rollout = Object.fromEntries(Object.entries(batch).filter(([, field]) => (field as Tensor)?.rank !== 0))
    const sequences = rollout.memory ? transpose(rollout) : unsqueeze(flattenTime(rollout), 1)
    const onMinibatch: typeof update = (at, before, rows) => update(at, before, { ...batch, ...transpose(rows) })
    return overMinibatches(key, state, onMinibatch, options)(sequences)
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
export const every = <S extends Steps>(period: number, ...steps: S): Step<'every', 'updateCount', never, S> =>
  loop('every', steps, (update, { key, state, batch }) => {
    if (period === 1) return update(key, state, batch)
    const due = (batch.updateCount as Tensor).mod(int(period)).equal(0)
    const [after, metrics] = onlyIf(due, state, () => update(key, state, batch))
    return [after, map(metrics, (metric) => metric.mul(period))]
  })

/**
 * Keeps `state.target`, a target network for the parameters or for some `parts` of them. Once in every `targetEvery`
 * gradient steps it moves a share `tau` of the way to them (Polyak averaging).
 */
export const updateTarget = (
  { tau, targetEvery }: Pick<LearningConfig, 'tau' | 'targetEvery'>,
  parts?: readonly string[],
): Step<'updateTarget', 'updateCount'> => ({
  ...step('updateTarget', ({ updateCount }: { updateCount: Tensor }, { state: { params, target } }) => {
    const moved = (): TensorTree => polyak(target, partsOf(params, parts), tau)
    return {
      state: {
        target: targetEvery === 1 ? moved() : cond(updateCount.mod(int(targetEvery)).equal(0), moved, () => target),
      },
    }
  }),
  init: (_key, state) => ({ ...state, target: partsOf(state.params, parts) }),
})

type Observing = { observe(params: TensorTree, obs: TensorTree): TensorTree }
type Observed = { readonly obs: TensorTree; readonly reward: Tensor; readonly valid?: Tensor }

const observing = (model: Observing, params: TensorTree, { obs, reward, valid }: Observed): TensorTree =>
  model.observe(params, valid ? validRows(obs, valid) : reshape(obs, [-1], reward.rank))

/** Adds the batch's observations to the running moments that `normalizeObservations` standardises by. */
export const updateObservationMoments = (model: Observing): Step<'updateObservationMoments', 'obs' | 'reward'> =>
  step('updateObservationMoments', (batch: Observed, { state }) => ({
    state: { params: observing(model, state.params, batch) },
  }))

/** Starts those moments, a target network's too, at the first rollout's, so that no update sees the raw units. */
export const initObservationMoments = (model: Observing): Step<'initObservationMoments', 'obs' | 'reward'> =>
  step('initObservationMoments', (rollout: Observed, { state }) => {
    const [, count] = entries(state.params).find(([path]) => path.at(-3) === 'moments' && path.at(-1) === 'count') ?? []
    if (!count) return {}
    const started = (): [PipelineState, Metrics] => {
      const params = observing(model, state.params, rollout)
      const follow = (leaf: Tensor, path: Path): Tensor =>
        path.at(-3) === 'moments' ? (partAt(params, path) as Tensor) : leaf
      return [{ ...state, params, ...(state.target && { target: map(state.target, follow) }) }, {}]
    }
    return { state: onlyIf(count.equal(0), state, started)[0] }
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
