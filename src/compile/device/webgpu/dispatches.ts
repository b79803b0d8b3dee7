// Barriers order the stages of one workgroup, at far less cost than dispatches do. So small stages, and whole loops of
// them, share a dispatch.
import { DISPATCH, LONGEST_SUBMIT, TILING_GAIN, timeInWorkgroup, timeOnGpu, UNITS } from './cost'
import { bindingsOf, isLoop, leavesOf, totalOf, type Command, type Stage } from './stages'
import type { Loop } from './task'

/** One stage for the whole GPU; or a sequence for one workgroup, or for one in each round of a parallel loop. */
export type Dispatch = { readonly nanoseconds: number } & (
  { readonly stage: Stage } | { readonly sequence: readonly Command[]; readonly parallel?: Loop<Command> }
)

/** A longer shader is slow to compile. */
const MOST_TASKS = 256

const timeOf = (sequence: readonly Command[]): number => totalOf(sequence, ({ tasks }) => timeInWorkgroup(tasks))

const fits = (sequence: readonly Command[], nanoseconds: number, mostBuffers: number): boolean => {
  const stages = leavesOf(sequence)
  const tasks = stages.reduce((sum, stage) => sum + stage.tasks.length, 0)
  return nanoseconds <= LONGEST_SUBMIT && tasks <= MOST_TASKS && bindingsOf(stages) <= mostBuffers
}

/** Undefined if the loop's rounds would do better together, as whole batches. */
const inParallel = (parallel: Loop<Command>, mostBuffers: number): Dispatch | undefined => {
  const { body: sequence, length } = parallel
  const nanoseconds = Math.ceil(length / UNITS) * timeOf(sequence)
  const together = totalOf(sequence, () => DISPATCH) + nanoseconds / TILING_GAIN
  return nanoseconds < together && fits(sequence, nanoseconds, mostBuffers)
    ? { sequence, parallel, nanoseconds }
    : undefined
}

/** How `commands` are best sent. Undefined if a parallel loop among them is not worth a dispatch of its own. */
export const dispatchesOf = (commands: readonly Command[], mostBuffers: number): Command<Dispatch>[] | undefined => {
  const sent: Command<Dispatch>[] = []
  /** The commands of the last dispatch, if more may join them. */
  let open: Command[] = []
  for (const command of commands) {
    let apart: Command<Dispatch> | undefined
    if (!isLoop(command)) apart = { stage: command, nanoseconds: timeOnGpu(command.tasks) }
    else if (command.isParallel) apart = inParallel(command, mostBuffers)
    else {
      const body = dispatchesOf(command.body, mostBuffers)
      apart = body && { ...command, body }
    }
    if (!apart) return undefined

    const nanoseconds = timeOf([command])
    const hasParallel = leavesOf<Dispatch>([apart]).some((dispatch) => 'parallel' in dispatch)
    const isSmall =
      !hasParallel &&
      nanoseconds < totalOf<Dispatch>([apart], (dispatch) => DISPATCH + dispatch.nanoseconds) &&
      fits([command], nanoseconds, mostBuffers)
    const longer = [...open, command]
    if (isSmall && open.length > 0 && fits(longer, timeOf(longer), mostBuffers)) {
      sent[sent.length - 1] = { sequence: (open = longer), nanoseconds: timeOf(longer) }
    } else {
      open = isSmall ? [command] : []
      sent.push(isSmall && isLoop(command) ? { sequence: open, nanoseconds } : apart)
    }
  }
  return sent
}
