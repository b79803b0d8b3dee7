import * as tf from '@tensorflow/tfjs'
import { exponentialSchedule, popArt } from 'tensorgrove/nn'
import * as TT from 'tensorgrove/ttensor'
import { expect, it } from 'vitest'
import { fitReturns } from '../../examples/popart'
import reference from '../fixtures/popart.json'
import { testCases } from '../rl/reference'
import { expectClose } from '../support/tensors'
import { expectPure, key } from './support'

testCases(reference.cases, {
  PopArt: ({ weight, bias, x, targets }, p) => {
    const layer = popArt({ inputs: p.in_features, outputs: p.out_features, rate: p.beta })
    const start = { params: { weight: weight.transpose(), bias }, state: layer.initialState() }
    const step = (before: typeof start, batch: tf.Tensor) => {
      const { params, state } = layer.update(before.params, before.state, batch)
      const pred_after = layer.apply(params, x)
      const moments = {
        mu_after: state.mean,
        v_after: state.variance.add(state.mean.square()),
        sigma_after: layer.std(state),
      }
      const outputs = { pred_after, unnormalized_pred_after: layer.unnormalize(state, pred_after) }
      return [
        { params, state },
        { ...moments, ...outputs, weight_after: params.weight.transpose(), bias_after: params.bias },
      ] as const
    }
    const pred = layer.apply(start.params, x)
    return { pred, unnormalized_pred: layer.unnormalize(start.state, pred), ...TT.scan(step, start, targets)[1] }
  },
})

it('with debias, takes the moments of the first targets whole, however far from zero', () => {
  const layer = popArt({ inputs: 2, outputs: 1, debias: true })
  const [params, start, targets] = [layer.init(key()), layer.initialState(), tf.tensor([[99_999], [100_001]])]
  const { state } = layer.update(params, start, targets)
  expectClose(layer.normalize(state, targets), [-1, 1])
  expectPure([() => layer.update(params, start, targets), () => layer.normalize(state, targets)])
  expect(() => layer.update(params, start, tf.zeros([4]))).toThrow(/popArt.*\[\.\.\., 1\], got \[4\]/)
})

it('fits returns in the example, far better than a plain last layer', () => {
  const error = fitReturns({ adaptive: true })
  expect(error).toBeLessThan(0.2)
  expect(fitReturns({ adaptive: false })).toBeGreaterThan(2 * error)
})

it('anneals exponentially', () => {
  expectClose(exponentialSchedule({ from: 3, to: 1, steps: 10 })(tf.tensor([0, 10, 1e4])), [3, 1 + 2 / Math.E, 1])
})
