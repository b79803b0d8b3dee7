// Pure code has no branches: it always calls, and then picks among the states with `where`. So a stand-in keeps count
// in its state, which wrappers pick along with their own. The state that comes out in the end tells, for each row, how
// many calls it has really made, and what it asked in the first that has no answer yet. This holds in loops too.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { entries, map, set, type Path, type Tree } from '../../tree'
import { concat, gather, random, where, type TensorTree } from '../../ttensor'
import { int } from '../../ttensor/integers'
import { elementOf } from '../spaces'
import { partAt } from '../spaces-mask'
import type { Host } from './host'
import { listening, type Answer, type Listener } from './stand-in'

/** Every leaf is `[B, ...]`. */
export type Log<Leaf = Tensor> = {
  /** int32: the calls made since the function began. */
  readonly calls: Leaf
  /** int32: the seed of the first unanswered call if that is a reset, and otherwise -1. */
  readonly seed: Leaf
  /** The action of that call, if it is a step. */
  readonly action: Tree<Leaf>
  /** bool: a reset got the answer to a step, or the reverse. */
  readonly strayed: Leaf
}

/** What the host has said so far: `answers[i]` is for each row's `i`-th call, of which `known` (int32 `[B]`) are real. */
export interface Tape {
  readonly answers: readonly (Answer & { readonly wasReset: Tensor })[]
  readonly known: Tensor
}

export const emptyLog = ({ spec }: Host, n: number): Log => ({
  calls: tf.zeros([n], 'int32'),
  seed: tf.fill([n], -1, 'int32'),
  action: map(spec.action, (space) => tf.zeros([n, ...elementOf(space).shape], elementOf(space).dtype)),
  strayed: tf.zeros([n], 'bool'),
})

/** Where the stand-in's log lies in the state of its wrappers. */
const logPath = ({ spec }: Host, state: TensorTree): Path => {
  const found = entries(state).filter(([path]) => path.at(-2) === 'hostLog' && path.at(-1) === 'calls')
  if (found.length === 1) return found[0][0].slice(0, -1)
  throw new Error(`The wrappers of ${spec.id} must keep its state once, but theirs holds it ${found.length} times.`)
}

const playback = (host: Host, { answers, known }: Tape, isStep: boolean): Listener => {
  const n = known.size
  const [all, rows] = [concat(answers), tf.range(0, n, 1, 'int32')]
  return (caller, call) => {
    if (caller !== host || (call.kind === 'reset' && call.n !== n)) {
      throw new Error(`The wrappers of ${host.spec.id} must call that one environment, with the whole batch.`)
    }
    if (isStep && !call.state) {
      throw new Error(`${host.spec.id} is reset within a step, so its wrappers must pass on reset's third argument.`)
    }
    const log = (call.state?.hostLog as Log | undefined) ?? emptyLog(host, n)
    const [isAnswered, isNext, isLater] = [tf.less, tf.equal, tf.greater].map((compare) => compare(log.calls, known))
    const index = log.calls.minimum(int(answers.length - 1))
    const answer = answers.length === 1 ? all : gather(all, index.mul(int(n)).add(rows))
    const asked =
      call.kind === 'reset'
        ? { seed: where(isNext, random.integer(call.key, [n], 0, 2 ** 31 - 1), log.seed) }
        : { action: where(isNext, call.action, log.action) }
    const isMisfit = call.kind === 'reset' ? answer.wasReset.logicalNot() : answer.wasReset
    const strayed = log.strayed.logicalOr(isAnswered.logicalAnd(isMisfit))
    return {
      state: { hostLog: { ...log, ...asked, calls: log.calls.add(int(1)), strayed } },
      obs: answer.obs,
      reward: where(isAnswered, answer.reward, 0),
      terminated: answer.terminated.logicalAnd(isAnswered),
      // Nothing after the next call matters yet, and a loop that plays until the end must stop.
      truncated: answer.truncated.logicalAnd(isAnswered).logicalOr(isLater),
    }
  }
}

/** Runs `fn` on `state` with the answers of `tape`. Gives its result, and the log in the state of that. */
export const playTape = <Result extends { readonly state: TensorTree }>(
  { host, tape, isStep }: { readonly host: Host; readonly tape: Tape; readonly isStep: boolean },
  state: TensorTree | undefined,
  fn: (state: TensorTree | undefined) => Result,
): { readonly result: Result; readonly log: Log } => {
  const start = state && (set(state, logPath(host, state), emptyLog(host, tape.known.size)) as TensorTree)
  const result = listening(playback(host, tape, isStep), () => fn(start))
  return { result, log: partAt(result.state, logPath(host, result.state)) as Log }
}
