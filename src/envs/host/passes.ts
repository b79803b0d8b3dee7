// Runs a wrapped `reset` or `step`, which is pure and synchronous, around a host that is neither. A pass runs the whole
// function, compiled, with the host's answers so far. The host then makes each row's next call, and the pass is
// repeated, until no row has a call left.
import * as tf from '@tensorflow/tfjs'
import type { TensorTree } from '../../ttensor'
import { createJit } from '../../ttensor/jit'
import { tidy } from '../../ttensor/leafwise'
import type { Manager } from './manager'
import { dispose, readTree, type Data } from './read'
import { playTape, type Log, type Tape } from './tape'
import { Transcript } from './transcript'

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
  const [{ host }, transcript] = [manager, new Transcript(manager)]
  const pass = createJit(
    (tape: Tape, state: TensorTree | undefined, input: Input) =>
      playTape({ host, tape, isStep: kind === 'step' }, state, (start) => fn(start, input)),
    { name: `${host.spec.id}.${kind}` },
    Infinity,
  )

  const tape = (): Tape =>
    transcript.tapeOf(transcript.feeds.map(({ data, shape, dtype }) => tf.tensor(data.slice(), [...shape], dtype)))

  const run: Passes<Input, Result>['run'] = async (state, input, first = false) => {
    for (transcript.clear(); ; await transcript.settle()) {
      const { result, log } = tidy(() => pass(tape(), state, input))
      let isDone = false
      try {
        isDone = !transcript.ask((await readTree(log)) as Log<Data>, first)
        if (isDone) return result
      } finally {
        dispose(isDone ? log : [log, result])
      }
    }
  }

  return { run, compile: (state, input) => void tidy(() => pass.compile(tape(), state, input)), dispose: pass.dispose }
}
