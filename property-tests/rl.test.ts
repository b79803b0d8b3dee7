import * as tf from '@tensorflow/tfjs'
import fc from 'fast-check'
import { gae, nStepReturns, retrace } from 'tensorgrove/rl'
import { it } from 'vitest'
import { expectClose } from '../test/support/tensors'

const amount = fc.integer({ min: -20, max: 20 }).map((n) => n / 4)
const share = fc.nat(10).map((n) => n / 10)
const rare = fc.nat(3).map((n) => n === 3)
const step = fc.record({
  reward: amount,
  value: amount,
  nextValue: amount,
  logRatio: amount,
  terminated: rare,
  truncated: rare,
})
const episodes = fc.array(step, { minLength: 1, maxLength: 10 })
const batchOf = (steps) =>
  Object.fromEntries(Object.keys(steps[0]).map((name) => [name, tf.tensor(steps.map((s) => [s[name]]))])) as never

/** The steps from `start` to the end of their episode. */
const restOfEpisode = <Step extends { terminated: boolean; truncated: boolean }>(steps: Step[], start: number) => {
  const rest = steps.slice(start)
  return rest.slice(0, rest.findIndex((s) => s.terminated || s.truncated) + 1 || undefined)
}
const errorOf = (s, gamma: number) => s.reward + (s.terminated ? 0 : gamma * s.nextValue) - s.value

it('a generalised advantage is the discounted sum of TD errors to the end of its episode', () => {
  const law = fc.property(episodes, share, share, (steps, gamma, lambda) => {
    const expected = steps.map((_, start) =>
      restOfEpisode(steps, start).reduce((sum, s, k) => sum + (gamma * lambda) ** k * errorOf(s, gamma), 0),
    )
    expectClose(gae(batchOf(steps), { gamma, lambda }), expected)
  })
  fc.assert(law, { numRuns: 40 })
})

it('an n-step return is n discounted rewards and a value, or fewer where its episode ends', () => {
  const law = fc.property(episodes, share, fc.integer({ min: 1, max: 12 }), (steps, gamma, n) => {
    const expected = steps.map((_, start) => {
      const window = restOfEpisode(steps, start).slice(0, n)
      const last = window[window.length - 1]
      return window.reduceRight((later, s) => s.reward + gamma * later, last.terminated ? 0 : last.nextValue)
    })
    expectClose(nStepReturns(batchOf(steps), { gamma, n }), expected)
  })
  fc.assert(law, { numRuns: 40 })
})

it('a Retrace target is Q plus the TD errors, each weighted by the traces after the first step', () => {
  const law = fc.property(episodes, share, share, (steps, gamma, lambda) => {
    const expected = steps.map(({ value }, start) => {
      const rest = restOfEpisode(steps, start)
      const weight = (k: number) =>
        rest.slice(1, k + 1).reduce((w, s) => w * gamma * lambda * Math.min(1, Math.exp(s.logRatio)), 1)
      return rest.reduce((sum, s, k) => sum + weight(k) * errorOf(s, gamma), value)
    })
    expectClose(retrace(batchOf(steps), { gamma, lambda }), expected)
  })
  fc.assert(law, { numRuns: 40 })
})
