import { box, discrete, maskSpace } from 'tensorgrove/envs'
import * as rl from 'tensorgrove/rl'
import { describe, expect, it } from 'vitest'
import { expectClose } from '../../support/tensors'
import { columnMeans, crossEntropy, mean, mlp, oneHot, range, relu, softmax, sum } from './plain'
import { agentOf, DISCRETE, expectDescent, expectMetrics, GAMMA, LARGE_BATCH, SAMPLED, STEP, STEPS } from './support'

const q = (params, x) => mlp(params.head.actions, x)
const squares = (xs, ys) => xs.map((x, i) => (x - ys[i]) ** 2)

/** Each step ends an episode, so that A2C's value target is the reward that it was given. */
const ENDING = STEPS.map((step) => ({ ...step, logProb: 0, terminated: true }))

/** One update of A2C, whose bonus has seen two batches with a mean squared error of 5. */
const withBonus = (name, settings) => {
  const chosen = { 'scale.batches': 2, 'scale.meanSquare': 5 }
  const { state, learn } = agentOf(
    rl.a2c,
    DISCRETE,
    { rolloutLength: 3, bonusLearningRate: 0.01, ...settings },
    { chosen },
  )
  const { after, metrics } = learn({ steps: ENDING })
  const expectPaid = (errors, weight) => {
    const meanSquare = (2 * 5 + mean(errors.map((error) => error ** 2))) / 3
    const bonuses = errors.map((error) => (weight * error) / Math.sqrt(meanSquare))
    const values = STEPS.map(({ obs }) => mlp(state.params.critic.mlp, obs)[0])
    const rewards = STEPS.map(({ reward }, t) => reward + bonuses[t])
    expectMetrics(metrics, { [name]: mean(bonuses), valueLoss: mean(squares(values, rewards)) })
    expectMetrics(after.steps[name].scale, { batches: 3, meanSquare })
  }
  return { before: state.steps[name], after: after.steps[name], metrics, expectPaid }
}

it('rndBonus: pays for the error of predicting a fixed network at the standardised next observation', () => {
  const { before, after, expectPaid } = withBonus('rndBonus', { rndWeight: 0.7 })
  const arrivals = STEPS.map(({ nextObs }) => nextObs)
  const centre = columnMeans(arrivals)
  const variance = columnMeans(arrivals.map((x) => squares(x, centre)))
  const inputs = arrivals.map((x) => x.map((value, i) => (value - centre[i]) / Math.sqrt(variance[i])))
  const errors = (params) => inputs.map((x) => mean(squares(mlp(params.mlp, x, relu), mlp(before.target.mlp, x, relu))))
  const { params } = before.predictor
  expectPaid(errors(params), 0.7)
  expectDescent((own) => mean(errors(own)), params, after.predictor.params, after.predictor.optimizer.mean, 1e-3)
  expect(after.target).toEqual(before.target)
})

it('curiosityBonus: pays for the error of a forward model, in features that only the inverse model trains', () => {
  const { before, after, expectPaid } = withBonus('curiosityBonus', { curiosityWeight: 0.7 })
  const old = before.module.params
  const embed = (params, x) => mlp(params.embed, x, relu)
  const surprises = (params) =>
    STEPS.map(({ obs, action, nextObs }) => {
      const predicted = mlp(params.forward, [...embed(old, obs), ...oneHot(action, 3)], relu)
      return sum(squares(predicted, embed(old, nextObs))) / 2
    })
  const guesses = (params) =>
    STEPS.map(({ obs, action, nextObs }) =>
      crossEntropy(oneHot(action, 3), mlp(params.inverse, [...embed(params, obs), ...embed(params, nextObs)], relu)),
    )
  expectPaid(surprises(old), 0.7)
  const loss = (params) => 0.2 * mean(surprises(params)) + 0.8 * mean(guesses(params))
  expectDescent(loss, old, after.module.params, after.module.optimizer.mean, 1e-3)
})

describe('hindsight', () => {
  const spec = { id: 'Line', observation: { achievedGoal: box([1]), desiredGoal: box([1]) }, action: discrete(3) }
  const at = (place, goal) => ({ achievedGoal: [place], desiredGoal: [goal] })
  const move = (from, to, goal, flags = {}) => ({
    obs: at(from, goal),
    action: 1,
    reward: 9,
    nextObs: at(to, goal),
    ...flags,
  })

  /** Each of `cases` is `[probability, from, goal, reward, discount, to]`: a transition that DQN should regress on. */
  const expectReplayed = (steps, settings, cases) => {
    const given = { hindsight: 1, double: false, rolloutLength: steps.length, batchSize: LARGE_BATCH, rewardScale: 2 }
    const { state, learn } = agentOf(rl.dqn, spec, { ...given, ...settings })
    const [online, { target }] = [state.params.learned, state.learning]
    expect(sum(cases.map(([chance]) => chance))).toBeCloseTo(1)
    const term = (params, [chance, from, goal, reward, discount, to]) =>
      (chance * (2 * reward + discount * Math.max(...q(target, [to, goal])) - q(params, [from, goal])[1]) ** 2) / 2
    const loss = (params) => sum(cases.map((own) => term(params, own)))
    const { after, metrics } = learn({ steps })
    expectMetrics(metrics, { loss: loss(online) }, SAMPLED)
    expectDescent(loss, online, after.params.learned, after.learning.optimizer.mean, SAMPLED)
  }

  // One episode goes 0, 1, 2 in vain. The next goes from -2 to -1, and is still under way.
  const TWO_EPISODES = [move(0, 1, 3), move(1, 2, 3, { truncated: true }), move(-2, -1, -3)]

  it('aims a share of the steps at what the same episode achieved then or later', () =>
    expectReplayed(TWO_EPISODES, { hindsight: 0.75 }, [
      [1 / 8, 0, 1, 1, 0, 1],
      [1 / 8, 0, 2, 0, GAMMA, 1],
      [1 / 4, 1, 2, 1, 0, 2],
      [1 / 4, -2, -1, 1, 0, -1],
      [1 / 12, 0, 3, 0, GAMMA, 1],
      [1 / 12, 1, 3, 0, GAMMA, 2],
      [1 / 12, -2, -3, 0, GAMMA, -1],
    ]))

  it('ends an n-step return at the new goal', () =>
    expectReplayed(TWO_EPISODES, { nStep: 2 }, [
      [1 / 6, 0, 1, 1, 0, 1],
      [1 / 6, 0, 2, GAMMA, 0, 2],
      [1 / 3, 1, 2, 1, 0, 2],
      [1 / 3, -2, -1, 1, 0, -1],
    ]))

  it('looks no further than its horizon, and bootstraps past a goal that does not terminate', () =>
    expectReplayed(TWO_EPISODES, { hindsightHorizon: 1, goalTerminates: false }, [
      [1 / 3, 0, 1, 1, GAMMA, 1],
      [1 / 3, 1, 2, 1, GAMMA, 2],
      [1 / 3, -2, -1, 1, GAMMA, -1],
    ]))

  it('keeps a failure terminal, and a real success within the tolerance', () =>
    expectReplayed(
      [move(0, 1, 3, { terminated: true }), move(1, 2, 2.2, { terminated: true })],
      { hindsight: 0.5, goalTolerance: 0.3 },
      [
        [1 / 4, 0, 1, 1, 0, 1],
        [1 / 4, 0, 3, 0, 0, 1],
        [1 / 4, 1, 2, 1, 0, 2],
        [1 / 4, 1, 2.2, 1, 0, 2],
      ],
    ))

  it('is refused where there are no goals', () =>
    expect(() => agentOf(rl.dqn, DISCRETE, { hindsight: 0.8 })).toThrow(
      /achievedGoal and desiredGoal.*Discrete is box/,
    ))
})

describe('Boltzmann exploration', () => {
  const spec = { ...DISCRETE, observation: { x: box([2]), actionMask: maskSpace(DISCRETE.action) } }
  const chosen = {
    'learned.head.actions.layer1.weight': 0,
    'learned.head.actions.layer1.bias': [1, 5, 2],
    iteration: 1e6,
  }
  const [low, high] = softmax([1 / 2, 2 / 2])

  it.each([
    ['boltzmann', [low, 0, high]],
    ['max-boltzmann', [0.5 * low, 0, 0.5 * high + 0.5]],
  ])('%s draws legal actions by the softmax of their values', (exploration, wanted) => {
    const { act } = agentOf(rl.dqn, spec, { exploration, boltzmannTemperature: 2, epsilon: 0.5 }, { chosen })
    const [{ action }] = act('explore', [{ obs: { x: STEP.obs, actionMask: [true, false, true] } }], 2 ** 15)
    const shares = range(3).map((a) => mean(action.map((taken) => Number(taken === a))))
    expectClose(shares, wanted, SAMPLED)
  })

  it('is refused beside noisy networks', () =>
    expect(() => agentOf(rl.dqn, DISCRETE, { exploration: 'boltzmann', noisy: true })).toThrow('cannot be combined'))
})
