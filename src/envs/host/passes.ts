// Runs a wrapped `reset` or `step`, which is pure and synchronous, around a host that is neither. A pass runs the whole
// function, compiled, with the host's answers so far. The host then makes each row's next call, and the pass is
// repeated, until no row has a call left.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { TensorTree } from '../../ttensor'
import { createJit } from '../../ttensor/jit'
import { tidy } from '../../ttensor/leafwise'
import { mapTensors } from '../../ttensor/skeleton'
import { toPlain } from '../spaces-plain'
import type { Manager } from './manager'
import { dispose, readTree, type Data } from './read'
import { playTape, type Log, type Tape } from './tape'

export interface Passes<Input, Result> {
  /** `first` says that any resets begin a new series of episodes. */
  run(state: TensorTree | undefined, input: Input, first?: boolean): Promise<Result>
  compile(state: TensorTree, input: Input): void
  dispose(): void
}

export const inPasses = <Input, Result extends { readonly state: TensorTree }>(
  manager: Manager,
  kind: 'reset' | 'step',
  fn: (state: TensorTree | undefined, input: Input) => Result,
): Passes<Input, Result> => {
  const { host, slots } = manager
  const pass = createJit(
    (tape: Tape, state: TensorTree | undefined, input: Input) =>
      playTape({ host, tape, isStep: kind === 'step' }, state, (start) => fn(start, input)),
    { name: `${host.spec.id}.${kind}` },
    Infinity,
  )

  const answerOf = (rows: readonly number[], seeds: ArrayLike<number> = []): Tape['answers'][number] => {
    const wasReset = Uint8Array.from(slots, (_, row) => Number(seeds[row] >= 0))
    return { ...manager.answer(rows), wasReset: tf.tensor1d(wasReset, 'bool') }
  }

  /** The answers are padded to a power of two, so that a few programs serve any number of calls. */
  let blank: Tape['answers'][number] | undefined
  const tapeOf = (answers: Tape['answers'], known: Int32Array): Tape => {
    const length = 2 ** Math.ceil(Math.log2(Math.max(answers.length, 1)))
    const padding = (blank ??= mapTensors(answerOf([]), tf.keep))
    return { answers: Array.from({ length }, (_, i) => answers[i] ?? padding), known: tf.tensor1d(known.slice()) }
  }

  const run: Passes<Input, Result>['run'] = async (state, input, first = false) => {
    const [answers, known] = [[] as Tape['answers'][number][], new Int32Array(slots.length)]
    let latest: { result?: Result; log: Log<Tensor> } | undefined
    try {
      for (;;) {
        dispose(latest)
        latest = tidy(() => pass(tapeOf(answers, known), state, input))
        const { calls, seed, action, strayed } = (await readTree(latest.log)) as Log<Data>
        const rows = [...slots.keys()].filter((row) => calls[row] > known[row])
        // A wrapper may leave out a step that ended the episode. The next step then ends it again.
        const wentBack = slots.some((slot, row) => strayed[row] || (calls[row] < known[row] && !slot.hasEnded))
        if (wentBack || rows.some((row) => known[row] < answers.length)) {
          throw new Error(`A wrapper of ${host.spec.id} went back to an earlier state, as only a pure environment can.`)
        }
        if (rows.length === 0) break
        await manager.each(rows, (slot, row) => {
          known[row]++
          return seed[row] >= 0 ? slot.reset(seed[row], first) : slot.step(toPlain(host.spec.action, action, row))
        })
        answers.push(answerOf(rows, seed))
      }
      const { result, log } = latest
      latest = { log }
      return result!
    } finally {
      dispose([answers, latest])
    }
  }

  return {
    run,
    compile: (state, input) => {
      tidy(() => pass.compile(tapeOf([], new Int32Array(slots.length)), state, input))
    },
    dispose: () => {
      pass.dispose()
      dispose(blank)
      blank = undefined
    },
  }
}
