import * as tf from '@tensorflow/tfjs'
import fc from 'fast-check'
import { pipe } from 'fp-ts/lib/function.js'
import { autoReset, environments, episodeStatistics, sampleSpace, timeLimit } from 'tensorgrove/envs'
import { leaves } from 'tensorgrove/tree'
import { gather, random } from 'tensorgrove/ttensor'
import { expect, it } from 'vitest'
import { counter } from '../test/envs/counter'
import { expectClose } from '../test/support/tensors'

it.each(environments)('a step of $spec.id does not depend on the rest of the batch', (env) => {
  const law = fc.property(fc.nat(), fc.nat(4), (seed, row) => {
    const [resetKey, actionKey, key] = random.split(random.key(seed), 3)
    const [{ state }, action] = [env.reset(resetKey, 5), sampleSpace(actionKey, env.spec.action, 5)]
    const together = leaves(gather(env.step(key, state, action), [row]))
    const alone = leaves(env.step(key, gather(state, [row]), gather(action, [row])))
    alone.forEach((leaf, i) => expectClose(leaf, together[i], 0))
  })
  fc.assert(law, { numRuns: 15 })
})

it('every episode lasts until it terminates or meets the limit, whatever its neighbours do', () => {
  const length = fc.integer({ min: 1, max: 6 })
  const law = fc.property(fc.array(length, { minLength: 1, maxLength: 4 }), length, (lengths, limit) => {
    const env = pipe(counter(lengths), timeLimit(limit), episodeStatistics, autoReset)
    const key = random.key(0)
    let { state } = env.reset(key, lengths.length)
    for (let time = 0; time < 13; time++) {
      const step = env.step(key, state, tf.ones([lengths.length]))
      const ages = lengths.map((own) => (time % Math.min(own, limit)) + 1)
      expect(step.episode.length.arraySync()).toEqual(ages)
      expect(step.terminated.arraySync()).toEqual(ages.map((age, i) => Number(age === lengths[i])))
      expect(step.truncated.arraySync()).toEqual(ages.map((age) => Number(age === limit)))
      state = step.state
    }
  })
  fc.assert(law, { numRuns: 15 })
})
