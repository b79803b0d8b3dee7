import * as tf from '@tensorflow/tfjs'
import * as envs from 'tensorgrove/envs'
import * as rl from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'
import { tasks } from '../../bench/diagnostics/tasks'
import { inUnits, plainReturn, UNITS } from '../../bench/diagnostics/units'
import { learnerConfig } from '../../src/rl/algorithms/learner-config'
import { recipeOf } from '../../src/rl/api/stored/manifest'
import { expectClose } from '../support/tensors'

const key = TT.random.key(0)

describe('normalised rewards', () => {
  /** Each rollout is a list of steps of one environment: a reward, and 'end' or 'cut' after an episode's last. */
  const normalized = (rollouts, { gamma = 0.5, envs = 1 } = {}) => {
    const showing = rl.step('showing', ({ reward }) => ({ metrics: { priority: reward.flatten() } }))
    const moments = rl.steps.updateRewardMoments({ normalizeRewards: true, envs, gamma })
    const { init, learn } = rl.pipeline(moments, rl.steps.normalizeRewards(), showing)
    const advance = TT.jit((state, batch) => learn(key, state, batch))
    let state = init(key, tf.scalar(0))
    return rollouts.map((steps) => {
      const column = (read) => tf.tensor(steps.map((step) => [read([step].flat())]))
      const [after, { priority }] = advance(state, {
        reward: column(([reward]) => reward),
        terminated: column(([, end]) => end === 'end'),
        truncated: column(([, end]) => end === 'cut'),
      })
      state = after
      return priority
    })
  }
  const over = (values, divisor) => values.map((value) => value / divisor)
  const rms = (values) => Math.sqrt(values.reduce((sum, value) => sum + value ** 2, 0) / values.length)

  it('are centred while all episodes have one length, and no longer once they differ', () => {
    const [same, unlike] = normalized([
      [101, [103, 'end'], 100, [104, 'end']],
      [[100, 'end'], 100, [100, 'end'], 100],
    ])
    // Less their mean, 102, the rewards are -1, 1, -2 and 2.
    expectClose(same, over([-1, 1, -2, 2], rms([-1, 0.5, -2, 1])))
    expectClose(unlike, over([100, 100, 100, 100], rms([101, 153.5, 100, 154, 100, 100, 150, 100])))
  })

  it('are centred if no episode terminates, and their returns go on across a time limit', () => {
    expectClose(normalized([[[1, 'cut'], 3]])[0], over([-1, 1], rms([-1, 0.5])))
  })

  it('are not centred if one episode terminates where another went on', () => {
    expectClose(normalized([[[1, 'cut'], [3, 'end']]])[0], over([1, 3], rms([1, 3.5]))) // prettier-ignore
  })

  it('keep a constant cost, and stay 0 where there is none', () => {
    expectClose(normalized([[-0.1, -0.1]])[0], over([-1, -1], rms([1, 1.5])))
    expectClose(normalized([[0, 0]])[0], [0, 0])
  })

  it('keep a rare reward within four times the scale', () => {
    const [rewards] = normalized([[[0, 'end'], ...Array(98).fill(0), [7, 'end']]])
    expectClose(rewards.max(), 4)
  })

  it('are scaled alone for a batch of another size than the config says', () => {
    expectClose(normalized([[1, 3]], { envs: 4 })[0], over([1, 3], rms([1, 3.5])))
  })
})

describe('normalizeRewards', () => {
  const isOn = (algorithm, settings) => rl.checkSettings(algorithm.settings, settings).normalizeRewards

  it('is on, unless a setting in units of reward is given', () => {
    expect([
      isOn(rl.ppo, {}),
      isOn(rl.dqn, { huber: null, rndWeight: 0 }),
      isOn(rl.muzero, { temperature: 2 }),
    ]).toEqual([true, true, true])
    expect([
      isOn(rl.ppo, { rewardScale: 1 }),
      isOn(rl.c51, { minValue: 0 }),
      isOn(rl.muzero, { maxReward: 1 }),
    ]).toEqual([false, false, false])
    expect(isOn(rl.ppo, { rewardScale: 2, normalizeRewards: true })).toBe(true)
  })

  it('and other new defaults reach neither a stored run nor a learner that it names', () => {
    const first = { normalizeRewards: false, normalizeObservations: false, updates: 8, unrollSteps: 5, alpha: 0 }
    expect(recipeOf({ algorithm: 'muzero', config: {}, spec: envs.cartPole.spec }, {}).config).toMatchObject(first)
    expect(learnerConfig(rl.muzero, 'learner', {})).toMatchObject(first)
  })
})

describe('the defaults', () => {
  const task = (name) => tasks.find((known) => known.name === name)

  it.each([
    ['ppo', 'delay/discrete', 'large', 15_000],
    ['dqn', 'delay/discrete', 'small', 20_000],
    ['td3', 'context/continuous', 'large', 4000],
    ['gumbel-muzero', 'context/discrete', 'small', 3000],
  ])('of %s solve %s in %s units', async (id, name, units, steps) => {
    const env = inUnits(task(name), UNITS[units])
    const { policy } = await rl.train(
      rl.algorithms.find((known) => known.id === id),
      env,
      { steps },
    )
    expect(plainReturn(task(name), UNITS[units], await rl.evaluate(policy, env))).toBeGreaterThan(0.9)
  })

  it('of r2d2, which also sees its last reward, learn the same values in any units', async () => {
    const valueIn = async (units) => {
      let q
      const settings = { steps: 1536, coreSize: 4, hidden: [4], sequenceLength: 4, burnIn: 2, warmup: 256 }
      const onProgress = ({ metrics }) => void (q = metrics.q)
      await rl.train(
        rl.r2d2,
        inUnits(task('tracking/discrete'), units),
        { ...settings, epsilon: 1, alpha: 0 },
        { onProgress },
      )
      return q
    }
    expectClose(await valueIn(UNITS.large), await valueIn(UNITS.plain), 5e-3)
  })

  it("keep a planner's moments of the observations from weight decay", async () => {
    const settings = { steps: 512, weightDecay: 10, updates: 2, width: 4, simulations: 2 }
    const { policy } = await rl.train(rl.muzero, inUnits(task('bandit/discrete'), UNITS.large), settings)
    const { count, mean } = TT.toArrays(policy.params.model.moments.box0)
    expect([count, mean[0]]).toEqual([512, 50_000])
  })
})
