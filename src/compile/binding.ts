import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Values } from './graph/scalar'
import type { Binding, BindOptions, Executable } from './target'

/** A binding for any back end, by plain calls. `types` are those of all parameters. */
export const bindByRunning = (
  { run }: Executable,
  types: readonly Pick<Tensor, 'shape' | 'dtype'>[],
  given: readonly Tensor[],
  { carries, rows, length, stacks: earlier }: BindOptions,
): Binding => {
  const inputs = given.map((tensor) => tensor.clone())
  const stacks = Array.from({ length: rows }, (_, i) => (earlier ? tf.unstack(earlier[i]) : []))
  let [results, shown] = [[] as Tensor[], [] as Values[]]
  const replace = (list: Tensor[], i: number, tensor: Tensor): void => {
    list[i]?.dispose()
    list[i] = tensor
  }
  const dispose = (): void => tf.dispose([inputs, results, stacks])
  return {
    write: (i, values) => replace(inputs, i, tf.tensor(values.slice(), types[i].shape, types[i].dtype)),
    call: async () => {
      tf.dispose(results)
      results = run(inputs)
      shown = await Promise.all(results.slice(carries + rows).map((result) => result.data()))
    },
    read: (i, into) => into.set(shown[i - carries - rows]),
    store: (time) => stacks.forEach((stack, i) => replace(stack, time, results[carries + i].clone())),
    carry: () => results.slice(0, carries).forEach((result, i) => replace(inputs, i, result.clone())),
    finish: () => {
      const filled = (stack: Tensor[]): Tensor => tf.stack(Array.from({ length }, (_, time) => stack[time] ?? stack[0]))
      const last = inputs.slice(0, carries).map((tensor) => tensor.clone())
      const stacked = stacks[0]?.length ? stacks.map(filled) : undefined
      dispose()
      return { carries: last, stacks: stacked }
    },
    dispose,
  }
}
