import * as tf from '@tensorflow/tfjs'
import fc from 'fast-check'
import { gae } from 'tensorgrove/rl'
import { it } from 'vitest'
import { expectClose } from '../test/support/tensors'

const amount = fc.integer({ min: -20, max: 20 }).map((n) => n / 4)
const share = fc.nat(10).map((n) => n / 10)
const rare = fc.nat(3).map((n) => n === 3)
const step = fc.record({ reward: amount, value: amount, nextValue: amount, terminated: rare, truncated: rare })

it('a generalised advantage is the discounted sum of TD errors to the end of its episode', () => {
  const law = fc.property(fc.array(step, { minLength: 1, maxLength: 10 }), share, share, (steps, gamma, lambda) => {
    const expected = steps.map((_, start) => {
      const rest = steps.slice(start)
      const end = rest.findIndex((s) => s.terminated || s.truncated)
      const errors = rest
        .slice(0, end + 1 || undefined)
        .map((s) => s.reward + (s.terminated ? 0 : gamma * s.nextValue) - s.value)
      return errors.reduce((sum, error, k) => sum + (gamma * lambda) ** k * error, 0)
    })
    const columns = Object.keys(steps[0]).map((name) => [name, tf.tensor(steps.map((s) => [s[name]]))])
    expectClose(gae(Object.fromEntries(columns), { gamma, lambda }), expected)
  })
  fc.assert(law, { numRuns: 40 })
})
