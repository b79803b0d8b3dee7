import * as tf from '@tensorflow/tfjs'
import * as T from 'tensorgrove/tree'
import * as TT from 'tensorgrove/ttensor'
import { expect } from 'vitest'
import { expectClose, expectNoLeak } from '../support/tensors'

export type Tensors = Record<string, tf.Tensor>

export interface Case {
  name: string
  params: object
  inputs: object
  outputs: object
  grads?: object
}

/** The two ways to run a function, for `describe.each`. */
export const modes = [
  {
    mode: 'eagerly',
    run: ((fn) => fn) as <Args extends unknown[], R>(fn: (...args: Args) => R) => (...args: Args) => R,
  },
  {
    mode: 'under jit',
    run: <Args extends unknown[], R>(fn: (...args: Args) => R): ((...args: Args) => R) => TT.jit(fn),
  },
]

export const key = (seed = 0) => TT.random.key(seed)
export const noise = (shape: number[], seed = 1) => TT.random.normal(key(seed), shape)
export const numbers = (x: tf.Tensor) => Array.from(x.dataSync())

export const caseNamed = (fixture: { cases: Case[] }, name: string) => fixture.cases.find((c) => c.name === name)!

export const tensorsOf = (arrays: object): Tensors =>
  Object.fromEntries(Object.entries(arrays).map(([name, values]) => [name, tf.tensor(values)]))

/** `compute` gives every recorded output, and its `loss` every recorded gradient. */
export const expectCase = (
  run: (typeof modes)[number]['run'],
  { inputs, outputs, grads = {} }: Case,
  compute: (inputs: Tensors) => Tensors,
  tolerance = 2e-5,
) => {
  const both = (all: Tensors) => {
    const varied = Object.fromEntries(Object.keys(grads).map((name) => [name, all[name]]))
    return { values: compute(all), slopes: TT.grad((some: Tensors) => compute({ ...all, ...some }).loss)(varied) }
  }
  const { values, slopes } = run(both)(tensorsOf(inputs))
  expect(Object.keys(grads)).not.toHaveLength(0)
  for (const [name, want] of Object.entries(tensorsOf(outputs))) expectClose(values[name], want, tolerance, name)
  for (const [name, want] of Object.entries(tensorsOf(grads))) expectClose(slopes[name], want, tolerance, `d/d ${name}`)
}

export const expectTreesClose = (got: unknown, want: unknown, tolerance = 1e-5) => {
  expect(T.flatten(got).structure).toEqual(T.flatten(want).structure)
  const wanted = T.leaves(want)
  T.entries(got).forEach(([path, leaf], i) => expectClose(leaf, wanted[i], tolerance, path.join('.')))
}

/** The gradient of `loss` agrees with a central difference along a random direction. */
export const expectGradient = <P>(run: (typeof modes)[number]['run'], loss: (params: P) => tf.Tensor, params: P) => {
  const { leaves, structure } = T.flatten(params as unknown)
  const tensors = leaves as tf.Tensor[]
  const direction = tensors.map((leaf, i) => noise(leaf.shape, 100 + i))
  const at = (distance: number) => {
    const moved = tensors.map((leaf, i) => leaf.add(direction[i].mul(distance)))
    return numbers(loss(T.unflatten(structure, moved) as P))[0]
  }
  const grads = T.leaves(run(TT.grad(loss))(params) as unknown) as tf.Tensor[]
  const slope = tf.addN(grads.map((grad, i) => grad.mul(direction[i]).sum()))
  expectClose(slope, (at(1e-3) - at(-1e-3)) / 2e-3, 1e-2, 'slope')
}

/** No call leaves a tensor behind, and disposing its result spares the arguments. */
export const expectPure = (calls: (() => unknown)[]) => {
  for (const call of calls) {
    tf.dispose(call() as tf.TensorContainer) // Lets a compiled program be cached first.
    expectNoLeak(call)
  }
}
