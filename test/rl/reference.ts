import * as tf from '@tensorflow/tfjs'
import * as TT from 'tensorgrove/ttensor'
import { expect, it } from 'vitest'
import { modes, tensorsOf, type Tensors } from '../nn/support'
import { expectClose } from '../support/tensors'

type Compute = (inputs: Tensors, params) => Tensors

/** The reference's `traj_flag` marks every end of an episode, and `done` those that terminated. */
export const outcomeOf = ({ reward, done, traj_flag }: Tensors) => {
  const terminated = (done ?? tf.zerosLike(reward)).toBool()
  return { reward, terminated, truncated: (traj_flag ?? terminated).toBool().logicalAnd(terminated.logicalNot()) }
}

/** Steps whose `value` has one row more than their rewards. */
export const valuedSteps = (x: Tensors) => ({
  ...outcomeOf(x),
  value: x.value.slice(0, x.reward.shape[0]),
  nextValue: x.value.slice(1),
})

/** A test for each case, by its `fn`: all outputs but those `ignored`, and all gradients, eagerly and compiled. */
export const testCases = (
  cases,
  byFunction: Record<string, Compute>,
  { ignored = [] as string[], tolerance = 1e-5 } = {},
) => {
  const runs = cases.flatMap((example) => modes.map((mode) => ({ ...example, ...mode })))
  it.each(runs)('matches $name $mode', ({ fn, params, inputs, outputs, grads = {}, run }) => {
    const compute = (x: Tensors) => byFunction[fn](x, params)
    const both = (all: Tensors) => {
      const varied = Object.fromEntries(Object.keys(grads).map((name) => [name, all[name]]))
      const slopes = 'loss' in outputs ? TT.grad((some: Tensors) => compute({ ...all, ...some }).loss)(varied) : {}
      return { values: compute(all), slopes }
    }
    const { values, slopes } = run(both)(tensorsOf(inputs))
    const wanted = Object.entries(tensorsOf(outputs)).filter(([name]) => !ignored.includes(name))
    expect(wanted).not.toHaveLength(0)
    for (const [name, want] of wanted) expectClose(values[name], want, tolerance, name)
    for (const [name, want] of Object.entries(tensorsOf(grads)))
      expectClose(slopes[name], want, tolerance, `d/d ${name}`)
  })
}
