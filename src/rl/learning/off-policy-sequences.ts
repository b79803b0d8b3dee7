import type { Tensor } from '@tensorflow/tfjs'
import { int } from '../../ttensor/integers'
import type { Decision, Transitions } from '../core/agent'
import type { ConfigOf } from '../core/algorithm'
import { setting } from '../core/setting'
import { rowsOf } from '../core/time'
import { sequencesAt } from '../replay/windows'
import type { OffPolicyModel } from './off-policy'
import { replayOf, type RolloutFields } from './off-policy-replay'
import type { OffPolicyConfig } from './off-policy-settings'
import type { Step, Steps } from './step'
import type { Parts } from './variant'

export const sequenceSettings = {
  sequenceLength: setting.integer(1, 1024)(20, 'Length of a replayed sequence. Each overlaps the next by half.'),
  burnIn: setting.integer(0, 1024)(10, 'Burn-in: steps before a sequence that only refresh the recurrent state.'),
}

/** A decision whose memory counts the steps of its episode, in int32. */
type Timed = Decision & { readonly memory: { readonly time: Tensor } }

type Rows<D extends Decision> = Transitions<D> & { readonly valid: Tensor }

/** `[T, B, ...]`. Rows outside the episode are zeros, and not `valid`. */
export type Sequences<D extends Decision = Decision> = Rows<D> & { readonly before?: Rows<D> }

/**
 * As `replay`, with `[T, B, ...]` sequences for batches. `valid` is false for rows outside the episode, `weight` is `[B]`,
 * and `before` holds the rows of the burn-in, if there is one. Sequences begin at an episode's first step and every half
 * length after it (Kapturowski et al., 2019), so a sequence's priority is that of its first step.
 */
export const replaySequences = <S extends Steps, D extends Timed>(
  parts: Parts<OffPolicyConfig & ConfigOf<typeof sequenceSettings>, OffPolicyModel<D>>,
  ...steps: S
): Step<'replaySequences', RolloutFields | 'memory', never, S, RolloutFields | 'memory' | 'valid' | 'weight'> => {
  const { sequenceLength: length, burnIn } = parts.config
  return replayOf('replaySequences', parts, steps, {
    extras: () => ({ memory: rowsOf(parts.model.memory!.start(1), 0) }),
    where: (items) => (items as Transitions<D>).memory.time.mod(int(Math.ceil(length / 2))).equal(int(0)),
    read: (buffer, state, { ids, weight }) => {
      const { items, valid } = sequencesAt(buffer, state, ids, { length, burnIn })
      const rows = { ...items, valid }
      return { ...(burnIn > 0 && { before: rowsOf(rows, 0, burnIn) }), ...rowsOf(rows, burnIn, length), weight }
    },
  })
}
