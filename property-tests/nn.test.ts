import * as tf from '@tensorflow/tfjs'
import fc from 'fast-check'
import * as nn from 'tensorgrove/nn'
import { expect, it } from 'vitest'
import { key, noise, numbers } from '../test/nn/support'
import { expectClose } from '../test/support/tensors'

const seed = fc.nat(1000)
const size = fc.integer({ min: 1, max: 4 })
const few = { numRuns: 25 }

it('a layer treats each item of a batch alone, whatever the leading axes', () => {
  const layers = [
    nn.mlp({ inputs: 2, hidden: [3], outputs: 2 }),
    nn.convNet({ shape: [3, 4, 2], outputs: 2, activation: 'tanh' }),
    nn.residualBlock({ features: 2, kernel: 3, normalize: true }),
    nn.attention({ features: 2, heads: 2 }),
  ] as nn.Layer<unknown>[]
  const law = (layer: nn.Layer<unknown>, batch: number[], seed: number) => {
    const [params, x] = [layer.init(key(seed)), noise([...batch, 3, 4, 2], seed)]
    const items = tf.unstack(x.reshape([-1, 3, 4, 2])).map((item) => layer.apply(params, item))
    expectClose(layer.apply(params, x), tf.stack(items).reshape([...batch, ...items[0].shape]))
  }
  fc.assert(fc.property(fc.constantFrom(...layers), fc.array(size, { maxLength: 2 }), seed, law), few)
})

it('no token of causal attention sees the future, whatever is padding', () => {
  const law = (real: boolean[], cut: number, heads: number, seed: number) => {
    const [length, seen, features] = [real.length, 1 + (cut % (real.length - 1)), 2 * heads]
    const layer = nn.attention({ features, heads, causal: true })
    const [params, x] = [layer.init(key(seed)), noise([length, features], seed)]
    const changed = tf.concat([x.slice(0, seen), noise([length - seen, features], seed + 1).mul(100)])
    const past = (tokens: tf.Tensor) => layer.apply(params, tokens, { mask: tf.tensor(real) }).slice(0, seen)
    expectClose(past(changed), past(x), 0)
  }
  fc.assert(fc.property(fc.array(fc.boolean(), { minLength: 2, maxLength: 6 }), fc.nat(), size, seed, law), few)
})

it('masking actions is the same as removing them', () => {
  const action = fc.record({ logit: fc.integer({ min: -300, max: 300 }), legal: fc.boolean() })
  const actions = fc.array(action, { minLength: 1, maxLength: 6 }).filter((all) => all.some(({ legal }) => legal))
  fc.assert(
    fc.property(actions, seed, (all, seed) => {
      const masked = nn.categorical(tf.tensor(all.map((a) => a.logit)), tf.tensor(all.map((a) => a.legal)))
      const removed = nn.categorical(tf.tensor(all.filter((a) => a.legal).map((a) => a.logit)))
      expectClose(
        numbers(masked.probs()).filter((_, i) => all[i].legal),
        removed.probs(),
      )
      expectClose(masked.entropy(), removed.entropy())
      expect(all[numbers(masked.sample(key(seed)))[0]].legal).toBe(true)
    }),
  )
})

it('clipping keeps the direction of a step and bounds its length', () => {
  const values = fc.array(fc.integer({ min: -50, max: 50 }), { minLength: 1, maxLength: 4 })
  fc.assert(
    fc.property(values, values, fc.integer({ min: 1, max: 80 }), (a, b, maxNorm) => {
      const optimizer = nn.withClipping(nn.sgd({ learningRate: 1 }), maxNorm)
      const params = { a: tf.zeros([a.length]), b: tf.zeros([b.length]) }
      const moved = optimizer.update(params, { a: tf.tensor(a), b: tf.tensor(b) }, optimizer.init(params)).params
      const scale = Math.min(1, maxNorm / Math.hypot(...a, ...b))
      expectClose(
        tf.concat([moved.a, moved.b]),
        [...a, ...b].map((x) => -x * scale),
      )
    }),
  )
})
