// A step of a rollout in stateful environments, as one pure function. It begins where the host has answered: it ends
// the step under way, resets, acts, and finds what the next step asks of the host. So the usual step is a single pass,
// and one that resets takes two. If a log shows calls that have no answer yet, the rest of the result is void.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Env } from '../../envs'
import { ended } from '../../envs/env'
import { halvesOf } from '../../envs/host/driver'
import type { Host } from '../../envs/host/host'
import { emptyLog, playTape, type Log, type Tape } from '../../envs/host/tape'
import { cond, random, type Key, type TensorTree } from '../../ttensor'
import { int } from '../../ttensor/integers'
import type { Actor, Decision, Memory } from '../core/agent'
import { experience, nextMemory, type Rollout, type World } from '../learning/collect'

/** What the agent chose, and the key of the step that takes it. */
export type Move = { readonly key: Key; readonly decision: Decision }

/** `move` is that of step `time` (int32). At -1 it is a blank, and the pass only acts. */
export type Position = { readonly world: World; readonly move: Move; readonly time: Tensor }

/** `keys` has one for each step. */
export type Given = { readonly params: TensorTree; readonly keys: Key }

/**
 * What a pass shows: whether this step and its resets made just the calls that were answered, and if not their logs;
 * the log of the next step; and the rows whose episodes end.
 */
export const SHOWN = { isExact: 0, step: 1, reset: 2, next: 3, ended: 4 } as const

export interface Playing {
  /** With `episode` in its steps. */
  readonly env: Env
  readonly host: Host
  readonly n: number
  readonly actor: Actor
  readonly memory?: Memory
}

/** With the keys of a compiled rollout. */
export const moveIn = (actor: Actor, { params, keys }: Given, { obs, memory }: World, time: Tensor): Move => {
  const [actKey, key] = random.split(tf.gather(keys, time))
  return { key, decision: actor(actKey, params, obs, memory) }
}

const isAnswered = ({ calls }: Log, { known }: Tape): Tensor => calls.lessEqual(known).all()

const isExact = ({ calls, strayed }: Log, { known }: Tape): Tensor =>
  calls.equal(known).logicalAnd(strayed.logicalNot()).all()

export const hostedStep = (
  { env, host, n, actor, memory }: Playing,
  { world, move, time }: Position,
  given: Given,
  tapes: Readonly<Record<'step' | 'reset', Tape>>,
): { carry: Position; row: Rollout<Decision>; shown: readonly unknown[] } => {
  const { advance, restart } = halvesOf(env, n)
  const play = (
    tape: Tape,
    { state }: World,
    { key, decision }: Move,
  ): ReturnType<typeof playTape<ReturnType<typeof advance>>> =>
    playTape({ host, tape, isStep: true }, state, (start) => advance(start, [key, decision.action]))

  const isUnderWay = time.greaterEqual(int(0))
  const { result: step, log } = play(tapes.step, world, move)
  const hasStepped = isAnswered(log, tapes.step)

  const unchanged = { result: { state: step.state, obs: step.obs }, log: emptyLog(host, n) }
  const restarted = (): typeof unchanged =>
    playTape({ host, tape: tapes.reset, isStep: false }, step.state, (start) => restart(start, [move.key, step]))
  const mustReset = isUnderWay.logicalAnd(hasStepped).logicalAnd(ended(step).any())
  const reset = 'finalObs' in step ? unchanged : cond(mustReset, restarted, () => unchanged)

  const reached = { ...reset.result, ...nextMemory(memory, world, move.decision, step) }
  const next = cond<World>(
    isUnderWay,
    () => reached,
    () => world,
  )
  const later = time.add(int(1))
  const isWhole = isUnderWay.logicalNot().logicalOr(hasStepped.logicalAnd(isAnswered(reset.log, tapes.reset)))
  const acted = cond(
    isWhole.logicalAnd(later.less(int(given.keys.shape[0]))),
    () => {
      const chosen = moveIn(actor, given, next, later)
      return { move: chosen, log: play({ ...tapes.step, known: tf.zeros([n], 'int32') }, next, chosen).log }
    },
    () => ({ move, log: emptyLog(host, n) }),
  )

  const result = { finalObs: step.obs, ...step } as unknown as Parameters<typeof experience>[2]
  return {
    carry: { world: next, move: acted.move, time: later },
    row: experience(world, move.decision, result),
    shown: [
      isExact(log, tapes.step).logicalAnd(isExact(reset.log, tapes.reset)),
      log,
      reset.log,
      acted.log,
      ended(step),
    ],
  }
}
