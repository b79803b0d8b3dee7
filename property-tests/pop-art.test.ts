import * as tf from '@tensorflow/tfjs'
import fc from 'fast-check'
import { popArt } from 'tensorgrove/nn'
import { random } from 'tensorgrove/ttensor'
import { it } from 'vitest'
import { expectClose } from '../test/support/tensors'

const batch = fc.record({
  seed: fc.nat(),
  center: fc.integer({ min: -30, max: 30 }),
  spread: fc.constantFrom(0, 1e-3, 1, 1e3),
})

it('PopArt preserves its outputs through any updates', () => {
  const rates = fc.constantFrom(1e-3, 0.1, 0.5, 1)
  const law = fc.property(
    fc.nat(),
    rates,
    fc.boolean(),
    fc.array(batch, { minLength: 1, maxLength: 5 }),
    (seed, rate, debias, batches) =>
      tf.tidy(() => {
        const layer = popArt({ inputs: 3, outputs: 2, rate, debias })
        const x = random.normal(random.key(seed + 1), [4, 3])
        const outputs = ({ params, state }) => layer.unnormalize(state, layer.apply(params, x))
        const start = { params: layer.init(random.key(seed)), state: layer.initialState() }
        const end = batches.reduce(({ params, state }, { seed, center, spread }) => {
          return layer.update(params, state, random.normal(random.key(seed), [8, 2]).mul(spread).add(center))
        }, start)
        // An output is a difference of numbers as large as the mean, and float32 rounds those.
        const largest = Math.max(...batches.map(({ center, spread }) => Math.abs(center) + spread))
        expectClose(outputs(end), outputs(start), 2e-6 * (1 + largest))
      }),
  )
  fc.assert(law, { numRuns: 60 })
})
