import * as tf from '@tensorflow/tfjs'
import type { Executable, KernelTime, Target } from './target'
import { typeOf } from './trace/backend'
import { withoutTape } from './trace/engine'
import { trace } from './trace/trace'

/** Traces `fn` for tensors like `examples`, and compiles it. The result takes the arguments alone. */
export const compile = (
  fn: (inputs: tf.Tensor[]) => readonly tf.Tensor[],
  examples: readonly tf.Tensor[],
  donated: readonly boolean[],
  target: Target,
): Executable => {
  const { program, implicit } = trace(fn, examples.map(typeOf), target)
  const executable = target.compile(program, donated)
  if (implicit.length === 0) return executable

  // A variable is read at each call. Any other tensor is held, since its owner may dispose it.
  const isVariable = (tensor: tf.Tensor): boolean => tensor instanceof tf.Variable
  const held = implicit.map((tensor) => (isVariable(tensor) ? tensor : tf.keep(withoutTape(() => tensor.clone()))))
  const complete = (inputs: readonly tf.Tensor[]): tf.Tensor[] => {
    for (const tensor of held) tensor.throwIfDisposed()
    return [...inputs, ...held]
  }
  const { run, profile, dispose } = executable
  return {
    ...executable,
    bind: undefined,
    run: (inputs) => run(complete(inputs)),
    profile: profile && ((inputs): KernelTime[] => profile(complete(inputs))),
    dispose: () => {
      dispose()
      tf.dispose(held.filter((tensor) => !isVariable(tensor)))
    },
  }
}
