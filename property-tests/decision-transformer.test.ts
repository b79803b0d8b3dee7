import * as tf from '@tensorflow/tfjs'
import fc from 'fast-check'
import * as envs from 'tensorgrove/envs'
import * as rl from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { expect, it } from 'vitest'
import { decisionTransformer } from '../src/rl/algorithms/offline/decision-transformer'
import { key, noise } from '../test/nn/support'
import { expectClose } from '../test/support/tensors'

const LENGTH = 5
const FIELDS = ['returnToGo', 'obs', 'action']
const spec = { id: 'Any-v0', observation: envs.box([2]), action: envs.box([1]) }
const settings = { features: 4, heads: 2, layers: 2, timesteps: 8, context: 3, normalizeObservations: false }
const config = rl.dt.codec.decode({ ...settings, targetReturn: 0.5 }).right
const network = decisionTransformer(spec, config)

const seed = fc.nat(1000)
const paramsOf = TT.jit(network.init)
const episode = (seed) => ({
  returnToGo: noise([1, LENGTH], seed),
  obs: noise([1, LENGTH, 2], seed + 1),
  action: noise([1, LENGTH, 1], seed + 2),
  timestep: tf.range(0, LENGTH, 1, 'int32').expandDims(0),
})
const places = (holds) => tf.tensor([Array.from({ length: LENGTH }, (_, step) => holds(step))])
const read = TT.jit((params, steps, valid) => network.read(params, network.tokens(params, steps), valid))
const outputs = (params, steps, valid) =>
  read(params, steps, valid)
    .reshape([3 * LENGTH, -1])
    .arraySync()

/** `steps`, with other values in the tokens for whose position `changes` holds. */
const altered = (steps, other, changes) => ({
  ...steps,
  ...Object.fromEntries(
    FIELDS.map((name, at) => [
      name,
      TT.where(
        places((step) => changes(3 * step + at)),
        other[name],
        steps[name],
      ),
    ]),
  ),
})

it('no token sees the future, with any padding, and a real one sees the token before it', () => {
  const law = (seed, first, padding) => {
    const [params, steps, valid] = [paramsOf(key(seed)), episode(seed), places((step) => step >= padding)]
    const before = outputs(params, steps, valid)
    const after = (changes) => outputs(params, altered(steps, episode(seed + 3), changes), valid)
    expect(after((token) => token >= first).slice(0, first)).toEqual(before.slice(0, first))
    if (first > 3 * padding) expect(after((token) => token === first - 1)[first]).not.toEqual(before[first])
  }
  fc.assert(fc.property(seed, fc.integer({ min: 1, max: 3 * LENGTH - 1 }), fc.nat(LENGTH - 1), law), { numRuns: 50 })
})

it('no real token sees the padding', () => {
  const law = (seed, padding) => {
    const [params, steps, valid] = [paramsOf(key(seed)), episode(seed), places((step) => step >= padding)]
    const other = altered(steps, episode(seed + 3), (token) => token < 3 * padding)
    expect(outputs(params, other, valid).slice(3 * padding)).toEqual(outputs(params, steps, valid).slice(3 * padding))
  }
  fc.assert(fc.property(seed, fc.integer({ min: 1, max: LENGTH - 1 }), law), { numRuns: 20 })
})

it('the rolling context acts as the network does on the last steps of the episode', () => {
  const agent = rl.dt.agent(spec, config)
  const [init, exploit] = [TT.jit((key) => agent.init(key).params), TT.jit(agent.exploit)]
  const predict = TT.jit((params, steps, valid) => network.policy(params, read(params, steps, valid), steps.obs).mode())
  // An untrained agent takes returns to lie from 0 to 1.
  const rewards = fc.array(fc.integer({ min: -9, max: 9 }), { minLength: LENGTH, maxLength: LENGTH })
  const law = (seed, cents) => {
    const [params, steps, actions, owed] = [init(key(seed)), episode(seed), [], [0.5]]
    let memory = agent.memory.start(1)
    tf.unstack(steps.obs, 1).forEach((obs, step) => {
      const decision = exploit(key(step), params, obs, memory)
      memory = agent.memory.rewarded(decision.memory, tf.tensor([cents[step] / 100]))
      actions.push(decision.action)
      owed.push(owed[step] - cents[step] / 100)
    })
    const played = { ...steps, action: tf.stack(actions, 1), returnToGo: tf.tensor([owed.slice(0, -1)]) }
    actions.forEach((action, now) => {
      const valid = places((step) => step > now - config.context)
      expectClose(action, predict(params.learned.network, played, valid).slice(now, 1), 1e-6)
    })
  }
  fc.assert(fc.property(seed, rewards, law), { numRuns: 5 })
})
