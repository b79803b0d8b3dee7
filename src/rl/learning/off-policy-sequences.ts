import type { Tensor } from '@tensorflow/tfjs'
import { int } from '../../ttensor/integers'
import type { Decision, Memory, Transitions } from '../core/agent'
import type { ConfigOf } from '../core/algorithm'
import { setting } from '../core/setting'
import { rowsOf } from '../core/time'
import { sequencesAt } from '../replay/windows'
import { following } from '../returns/backup'
import { nStepReturns } from '../returns/n-step'
import type { OffPolicyModel } from './off-policy'
import { replayOf, type Replaying, type RolloutFields } from './off-policy-replay'
import type { OffPolicyConfig } from './off-policy-settings'
import type { Step, Steps } from './step'
import type { Parts } from './variant'

export const sequenceSettings = {
  sequenceLength: setting.integer(1, 1024)(20, 'Length of a replayed sequence. Each overlaps the next by half.'),
  burnIn: setting.integer(0, 1024)(10, 'Burn-in: steps before a sequence that only refresh the recurrent state.'),
}

/** A decision whose memory counts the steps of its episode, in int32. */
type Timed = Decision & { readonly memory: { readonly time: Tensor } }

/** `[T, B, ...]`. Rows outside the episode are zeros, and not `valid`. */
export type Rows<D extends Decision> = Transitions<D> & { readonly valid: Tensor }

export type SequenceBatch<D extends Decision> = {
  /** The burn-in, if there is one. */
  readonly before?: Rows<D>
  readonly steps: Rows<D>
  /** `[B]`: multiplies each sequence's loss. */
  readonly weight: Tensor
}

/** `[T, B]` n-step returns, each of which stops at the last valid row of its sequence. */
export const sequenceReturns = (
  { reward, terminated, valid }: Rows<Decision>,
  nextValue: Tensor,
  { nStep: n, gamma }: Readonly<Record<'nStep' | 'gamma', number>>,
): Tensor => nStepReturns({ reward, terminated, truncated: following(valid).logicalNot(), nextValue }, { n, gamma })

/**
 * Batches of sequences, with the memory from before each step. They begin at an episode's first step and every half
 * length after it (Kapturowski et al., 2019), so a sequence's priority is that of its first step.
 */
export const sequenceBatches = <D extends Timed>(
  { sequenceLength: length, burnIn }: ConfigOf<typeof sequenceSettings>,
  memory: Memory<D['memory']>,
): Replaying<SequenceBatch<D>> => ({
  extras: () => ({ memory: rowsOf(memory.start(1), 0) }),
  where: (items) => (items as Transitions<D>).memory.time.mod(int(Math.ceil(length / 2))).equal(int(0)),
  read: (buffer, state, { ids, weight }) => {
    const { items, valid } = sequencesAt(buffer, state, ids, { length, burnIn })
    const rows = { ...items, valid } as Rows<D>
    return { ...(burnIn > 0 && { before: rowsOf(rows, 0, burnIn) }), steps: rowsOf(rows, burnIn, length), weight }
  },
})

/**
 * As `replay`, with `[T, B, ...]` sequences for batches. `valid` is false for rows outside the episode, `weight` is `[B]`,
 * and `before` holds the rows of the burn-in, if there is one.
 */
export const replaySequences = <S extends Steps, D extends Timed>(
  parts: Parts<OffPolicyConfig & ConfigOf<typeof sequenceSettings>, OffPolicyModel<D>>,
  ...steps: S
): Step<'replaySequences', RolloutFields | 'memory', never, S, RolloutFields | 'memory' | 'valid' | 'weight'> => {
  const batches = sequenceBatches<D>(parts.config, parts.model.memory!)
  const read: Replaying<unknown>['read'] = (...args) => {
    const { steps: rows, ...others } = batches.read(...args)
    return { ...rows, ...others }
  }
  return { ...replayOf<S, never>(parts, { ...batches, read }, steps), name: 'replaySequences' }
}
