import * as tf from '@tensorflow/tfjs'
import * as nn from 'tensorgrove/nn'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'
import fixture from '../fixtures/distributions.json'
import { expectClose } from '../support/tensors'
import { caseNamed, expectCase, expectPure, key, modes, noise, numbers, tensorsOf } from './support'

const terms = <D>(p: nn.Distribution & { kl: (other: D) => tf.Tensor }, q: D, x: tf.Tensor) => {
  const [log_prob, entropy, kl] = [p.logProb(x), p.entropy(), p.kl(q)]
  return { log_prob, entropy, kl, loss: log_prob.add(entropy.mul(0.5)).add(kl.mul(0.25)).sum() }
}

/** The reference is elementwise: each element is a draw of size 1. */
const alone = (x: tf.Tensor) => x.expandDims(-1)
const many = (row: number[]) => tf.tensor([row]).tile([4000, 1])

describe.each(modes)('distributions, $mode', ({ run }) => {
  it.each(['categorical', 'categorical_large_logits', 'categorical_masked'])('%s matches PyTorch', (name) => {
    // float32 holds logits near 1000 to 6e-5.
    const tolerance = name === 'categorical_large_logits' ? 2e-4 : 2e-5
    expectCase(
      run,
      caseNamed(fixture, name),
      ({ logits, other_logits, mask, action }) => {
        const p = nn.categorical(logits, mask)
        return { ...terms(p, nn.categorical(other_logits, mask), action), probs: p.probs() }
      },
      tolerance,
    )
  })

  it.each([
    ['normal', alone],
    ['diagonal_normal', (x: tf.Tensor) => x],
  ])('%s matches PyTorch', (name, shaped) => {
    expectCase(run, caseNamed(fixture, name), ({ mu, sigma, other_mu, other_sigma, x }) =>
      terms(nn.gaussian(shaped(mu), shaped(sigma)), nn.gaussian(shaped(other_mu), shaped(other_sigma)), shaped(x)),
    )
  })

  it('bernoulli matches PyTorch', () => {
    expectCase(run, caseNamed(fixture, 'bernoulli'), ({ logits, other_logits, x }) => ({
      ...terms(nn.bernoulli(alone(logits)), nn.bernoulli(alone(other_logits)), alone(x)),
      probs: nn.bernoulli(logits).probs(),
    }))
  })

  it.each(['tanh_normal', 'tanh_normal_saturated'])('%s matches PyTorch', (name) => {
    const reference = caseNamed(fixture, name)
    // Our key draws other noise than the recorded one. Moving the mean by sigma * (recorded - drawn) lands on the
    // recorded sample, and leaves the density off by a constant.
    const drawn = nn.gaussian(tf.zeros([4, 2]), tf.ones([2])).sample(key())
    const offset = drawn.square().sub(tensorsOf(reference.inputs).noise.square()).sum(-1).mul(0.5)
    expectCase(
      run,
      reference,
      ({ mu, sigma, noise }) => {
        const mean = mu.add(sigma.mul(noise.sub(drawn)))
        const { sample, logProb } = nn.tanhGaussian(mean, sigma).sampleWithLogProb(key())
        const log_prob = logProb.add(offset)
        return { pre_tanh: nn.gaussian(mean, sigma).sample(key()), action: sample, log_prob, loss: log_prob.sum() }
      },
      1e-4,
    )
  })

  it('tanh_normal_given_action matches PyTorch, and is finite on the bounds', () => {
    expectCase(
      run,
      caseNamed(fixture, 'tanh_normal_given_action'),
      ({ mu, sigma, action }) => {
        const log_prob = nn.tanhGaussian(mu, sigma).logProb(action)
        return { log_prob, loss: log_prob.sum() }
      },
      1e-4,
    )
    const edge = run((x: tf.Tensor) => nn.tanhGaussian(tf.zeros([2]), tf.ones([2])).logProb(x))(tf.tensor([-1, 1]))
    expect(numbers(edge).every(Number.isFinite)).toBe(true)
  })

  it.each([
    ['a mask', [0, 5, 0], [1, 0, 1]],
    ['a mask over NaN', [0, NaN, 0], [1, 0, 1]],
    ['a logit of -Infinity', [0, -Infinity, 0], undefined],
  ])('%s gives no NaN in entropy, KL or gradients', (_, logits, legal) => {
    const mask = legal && tf.tensor(legal, [3], 'bool')
    const evaluate = (x: tf.Tensor) => {
      const all = terms(nn.categorical(x, mask), nn.categorical(tf.zeros([3])), tf.scalar(0, 'int32'))
      return [all.loss, all] as const
    }
    const { aux, grads } = run(TT.valueAndGrad(evaluate))(tf.tensor(logits))
    expectClose(tf.stack([aux.log_prob, aux.entropy, aux.kl]), [-Math.LN2, Math.LN2, Math.log(1.5)])
    expectClose(grads, [0.5, 0, -0.5])
  })

  it('a row with no legal action is uniform, and passes no gradient', () => {
    const entropy = (logits: tf.Tensor) => nn.categorical(logits, tf.zeros([3])).entropy()
    const { value, grads } = run(TT.valueAndGrad(entropy))(tf.tensor([1, 2, 3]))
    expectClose(value, Math.log(3))
    expectClose(grads, [0, 0, 0])
  })

  it('categorical draws legal actions at their rates', () => {
    const p = nn.categorical(many([0, 9, Math.log(3)]), tf.tensor([1, 0, 1]))
    const draws = run(p.sample)(key())
    expect([draws.dtype, new Set(numbers(draws))]).toEqual(['int32', new Set([0, 2])])
    expectClose(draws.toFloat().mean(), 1.5, 0.025)
    expect(new Set(numbers(run(p.mode)()))).toEqual(new Set([2]))
  })

  it('gaussian and bernoulli draws have their moments', () => {
    const p = nn.gaussian(many([1, -2]), tf.tensor([0.5, 2]))
    const { mean, variance } = tf.moments(run(p.sample)(key()), 0)
    expectClose(tf.concat([mean, variance.sqrt()]), [1, -2, 0.5, 2], 0.04)
    expectClose(run(p.entropy)(), tf.fill([4000], Math.log(2 * Math.PI * Math.E)))
    const bits = nn.bernoulli(many([Math.log(3), -100]))
    expectClose(run(bits.sample)(key()).toFloat().mean(0), [0.75, 0], 0.02)
    expectClose(run(bits.mode)().slice(0, 1), tf.tensor([[1, 0]], [1, 2], 'int32'))
  })

  it('multiCategorical is the product of its choices', () => {
    const [counts, mask] = [[2, 1, 3], tf.tensor([1, 1, 1, 1, 0, 1])]
    const logits = tf.tensor([[1, 3, 1, 4, 9, 1]]).log()
    const evaluate = (x: tf.Tensor) => {
      const p = nn.multiCategorical(x, counts, mask)
      const all = terms(p, nn.multiCategorical(tf.zerosLike(x), counts, mask), tf.tensor([[1, 0, 2]]))
      return [all.log_prob.sum(), { ...all, mode: p.mode() }] as const
    }
    const { aux, grads } = run(TT.valueAndGrad(evaluate))(logits)
    const entropy = -[0.25, 0.75, 0.8, 0.2].reduce((sum, p) => sum + p * Math.log(p), 0)
    expectClose(tf.concat([aux.log_prob, aux.entropy, aux.kl]), [Math.log(0.15), entropy, Math.log(4) - entropy])
    expectClose(aux.mode, tf.tensor([[1, 0, 0]], [1, 3], 'int32'))
    expectClose(grads, [-0.25, 0.25, 0, -0.8, 0, 0.8])
    const [first, second] = tf.unstack(run(nn.multiCategorical(many([0, 0, 0, 0]), [2, 2]).sample)(key()), 1)
    expectClose(first.equal(second).toFloat().mean(), 0.5, 0.025, 'agreement of independent choices')
  })
})

describe('every distribution', () => {
  const [k, logits, std] = [key(), noise([3, 4]), tf.ones([4])]
  it.each(
    Object.entries({
      categorical: () => nn.categorical(logits, std),
      multiCategorical: () => nn.multiCategorical(logits, [1, 3]),
      gaussian: () => nn.gaussian(logits, std),
      bernoulli: () => nn.bernoulli(logits),
    }) as [string, () => nn.Distribution & { kl: (other: unknown) => tf.Tensor }][],
  )('%s leaves no tensor behind', (_, make) => {
    const x = make().sample(k)
    expectPure([() => make().sample(k), () => make().mode(), () => make().logProb(x), () => make().entropy()])
    expectPure([() => make().kl(make())])
  })

  it('refuses shapes that would broadcast', () => {
    expect(() => nn.categorical(logits).logProb(tf.zeros([3, 1]))).toThrow('expected shape [3], got [3, 1]')
    expect(() => nn.categorical(logits, tf.ones([3, 1]))).toThrow('mask: expected shape [3, 4], got [3, 1]')
    expect(() => nn.gaussian(logits, std).logProb(tf.zeros([3, 1]))).toThrow('expected shape [..., 4], got [3, 1]')
    expect(() => nn.gaussian(tf.zeros([3, 1]), tf.ones([3]))).toThrow('std: expected shape [3, 1], got [3]')
    expect(() => nn.multiCategorical(logits, [2, 3])).toThrow('expected shape [..., 5], got [3, 4]')
  })
})
