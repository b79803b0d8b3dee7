import * as tf from '@tensorflow/tfjs'
import * as nn from 'tensorgrove/nn'
import { describe, expect, it } from 'vitest'
import fixture from '../fixtures/optimisers.json'
import { expectClose } from '../support/tensors'
import { caseNamed, expectPure, expectTreesClose, modes, tensorsOf } from './support'

const cosine = nn.cosineSchedule({ from: 0.1, to: 0.001, steps: 5 })
const shortCosine = nn.cosineSchedule({ from: 0.1, to: 0, steps: 3 })

const optimizers = {
  sgd: nn.sgd({ learningRate: 0.05 }),
  sgd_momentum: nn.sgd({ learningRate: 0.05, momentum: 0.9 }),
  sgd_nesterov_decay: nn.sgd({ learningRate: 0.05, momentum: 0.9, nesterov: true, weightDecay: 0.01 }),
  adam: nn.adam({ learningRate: 0.05 }),
  adam_l2_large_eps: nn.adam({ learningRate: 0.05, beta1: 0.8, beta2: 0.99, epsilon: 0.001, weightDecay: 0.1 }),
  adamw: nn.adamW({ learningRate: 0.05, weightDecay: 0.1 }),
  rmsprop: nn.rmsprop({ learningRate: 0.01 }),
  rmsprop_momentum_large_eps: nn.rmsprop({ learningRate: 0.01, decay: 0.9, epsilon: 0.01, momentum: 0.9 }),
  cosine: nn.sgd({ learningRate: cosine }),
  cosine_past_t_max: nn.sgd({ learningRate: shortCosine }),
}

const recorded = (name: string) => {
  const { inputs, outputs } = caseNamed(fixture, name)
  return tensorsOf({ ...inputs, ...outputs })
}

describe.each(modes)('optimisers, $mode', ({ run }) => {
  /** The parameter after each gradient. */
  const trajectory = (optimizer: nn.Optimizer, start: tf.Tensor, gradients: tf.Tensor[]) => {
    const update = run(optimizer.update<{ deep: { w: tf.Tensor } }>)
    let current = { params: { deep: { w: start } }, state: optimizer.init({ deep: { w: start } }) }
    const path = gradients.map((w) => (current = update(current.params, { deep: { w } }, current.state)).params.deep.w)
    expectClose(current.state.step, tf.scalar(gradients.length, 'int32'))
    return tf.stack(path)
  }

  it.each(Object.entries(optimizers))('%s matches PyTorch', (name, optimizer) => {
    const { param, gradients, param_after } = recorded(name)
    expectClose(trajectory(optimizer, param, tf.unstack(gradients)), param_after, 2e-6)
  })

  it('clipping matches PyTorch', () => {
    const { a, b, a_after, b_after } = recorded('clip_grad_norm')
    const optimizer = nn.withClipping(nn.sgd({ learningRate: 1 }), 1)
    const params = { a: tf.zeros([1, 2, 3]), b: tf.zeros([1, 2]) }
    const update = run(optimizer.update<{ a: tf.Tensor; b: tf.Tensor }>)
    for (let i = 0; i < 5; i++) {
      const moved = update(params, { a: a.slice(i, 1), b: b.slice(i, 1) }, optimizer.init(params)).params
      expectTreesClose(moved, { a: a_after.slice(i, 1).neg(), b: b_after.slice(i, 1).neg() })
    }
    expectTreesClose(update(params, params, optimizer.init(params)).params, params)
  })

  it('accumulation steps once on the mean of each pair of gradients', () => {
    const { param, gradients, param_after } = recorded('adam_l2_large_eps')
    const pairs = tf.unstack(gradients).flatMap((gradient) => [gradient.add(1), gradient.sub(1)])
    const steps = [param, ...tf.unstack(param_after)]
    const want = steps.slice(1).flatMap((after, i) => [steps[i], after])
    expectClose(trajectory(nn.withAccumulation(optimizers.adam_l2_large_eps, 2), param, pairs), tf.stack(want))
  })

  it('polyak moves the target by its rate', () => {
    const move = (rate: number) => run(nn.polyak<{ w: tf.Tensor }>)({ w: tf.scalar(4) }, { w: tf.scalar(8) }, rate).w
    expectClose(tf.stack([0, 0.25, 1].map(move)), [4, 5, 8], 0)
  })

  it('schedules follow their formulas', () => {
    const values = (schedule: nn.Schedule) => run(schedule)(tf.range(0, 6, 1, 'int32'))
    expectClose(values(cosine), recorded('cosine').lr, 1e-7)
    expectClose(values(shortCosine), recorded('cosine_past_t_max').lr, 1e-7)
    expectClose(values(nn.cosineSchedule({ from: 4, to: 0, steps: 5, warmup: 2 })), [0, 2, 4, 3, 1, 0])
    expectClose(values(nn.linearSchedule({ from: 9, to: 1, steps: 4 })), [9, 7, 5, 3, 1, 1])
    expectClose(values(nn.constantSchedule(2)), tf.fill([6], 2))
  })
})

describe('every optimiser', () => {
  const params = { a: tf.ones([2]), b: { c: tf.ones([3]) } }
  const wrapped = nn.withAccumulation(nn.withClipping(optimizers.adamw, 1), 2)

  it.each(Object.entries({ ...optimizers, wrapped }))('%s leaves no tensor behind', (_, optimizer) => {
    const state = optimizer.init(params)
    expectPure([() => optimizer.init(params), () => optimizer.update(params, params, state)])
  })

  it('names the cause of bad input', () => {
    const update = (grads: unknown) => () => optimizers.adam.update(params, grads, optimizers.adam.init(params))
    expect(update({ ...params, b: { c: tf.ones([1]) } })).toThrow(
      /adam gradient at .*b.*c.*expected shape \[3\], got \[1\]/,
    )
    expect(update({ a: params.a })).toThrow('lacks the key at b')
    expect(() => nn.adam({ learningRate: NaN })).toThrow('adam: learningRate must be zero or more, but is NaN')
    expect(() => nn.adam({ learningRate: 1, beta2: 1 })).toThrow('beta2 must be at least 0 and below 1')
    expect(() => nn.withClipping(optimizers.sgd, 0)).toThrow('maxNorm must be positive')
    expect(() => nn.linearSchedule({ from: 1, to: 0, steps: 0 })).toThrow('steps must be positive')
  })
})
