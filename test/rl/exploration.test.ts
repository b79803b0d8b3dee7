import * as tf from '@tensorflow/tfjs'
import { box, discrete } from 'tensorgrove/envs'
import { adam, linearSchedule } from 'tensorgrove/nn'
import * as rl from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'
import { expectPure, key, modes, numbers } from '../nn/support'
import { expectClose } from '../support/tensors'

const DRAWS = 8000
// The best action is illegal. At temperature 2 the legal ones weigh 1, 2 and 5.
const row = tf.tensor([0, 2 * Math.log(2), 50, 2 * Math.log(5)])
const mask = tf.tensor([true, true, false, true])
const q = row.broadcastTo([DRAWS, 4])
const shares = (action: tf.Tensor) => tf.oneHot(action, 4).toFloat().mean(0)

const rules = {
  greedy: [(_key, values) => rl.greedy(values, mask), [0, 0, 0, 1]],
  epsilonGreedy: [(k, values) => rl.epsilonGreedy(k, values, { epsilon: 0.3, mask }), [0.1, 0.1, 0, 0.8]],
  boltzmann: [(k, values) => rl.boltzmann(k, values, { temperature: 2, mask }), [0.125, 0.25, 0, 0.625]],
  maxBoltzmann: [(k, values) => rl.maxBoltzmann(k, values, { epsilon: 0.8, temperature: 2, mask }), [0.1, 0.2, 0, 0.7]],
  // Equal counts make it Boltzmann at the temperature scale / sqrt(count).
  boltzmannGumbel: [
    (k, values) => tf.tidy(() => rl.boltzmannGumbel(k, values, { counts: tf.fill([4], 9), scale: 6, mask }).action),
    [0.125, 0.25, 0, 0.625],
  ],
} as const

describe.each(Object.entries(rules))('%s', (_, [choose, expected]) => {
  it('draws with the probabilities of its formula, the same eagerly and compiled, and never an illegal action', () => {
    const action = choose(key(), q)
    expectClose(shares(action), expected, 0.015)
    expect(numbers(action)).not.toContain(2)
    expectClose(TT.jit(choose)(key(), q), action, 0)
    const [k, one] = [key(), row.expandDims()]
    expectPure([() => choose(k, one)])
  })
})

it('takes a legal action however low its value, and survives extreme temperatures', () => {
  expectClose(rl.greedy(tf.tensor([[5, -Infinity, 1]]), tf.tensor([[0, 1, 0]])), [1])
  expectClose(rl.boltzmann(key(), tf.tensor([[1e30, 2e30]]), { temperature: 1e-20 }), [1])
  expect(() => rl.epsilonGreedy(key(), q, { epsilon: 2 })).toThrow(/epsilon must be from 0 to 1/)
  expect(() => rl.epsilonGreedy(key(), q, { epsilon: tf.ones([4]) })).toThrow(/epsilon.*\[8000\], got \[4\]/)
})

it('lets each agent explore on its own, at its own rate', () => {
  const team = tf.tensor([0, 0, 0, 1]).broadcastTo([DRAWS, 3, 4])
  const best = rl
    .epsilonGreedy(key(), team, { epsilon: tf.tensor([0, 0.4, 0.8]) })
    .equal(3)
    .toFloat()
  expectClose(best.mean(0), [1, 0.7, 0.4], 0.015)
  expectClose(best.prod(1).mean(), 0.7 * 0.4, 0.015)
})

it.each(modes)('tries each legal action once before any twice, and counts them, $mode', ({ run }) => {
  const pull = (counts: tf.Tensor, k: TT.Key) =>
    [rl.boltzmannGumbel(k, row.expandDims(), { counts, mask }).counts, null] as const
  expectClose(run((k: TT.Key) => TT.scan(pull, tf.zeros([4]), TT.random.keys(k, 3))[0])(key()), [1, 1, 0, 1])
})

it.each(modes)('adds Gaussian noise of the given deviation, within its clip, $mode', ({ run }) => {
  const { mean, variance } = tf.moments(
    run(rl.gaussianNoise)(key(), tf.ones([DRAWS, 2]), { std: tf.tensor([0.5, 2]) }),
    0,
  )
  expectClose(tf.concat([mean, variance.sqrt()]), [1, 1, 0.5, 2], 0.03)
  const clipped = run(rl.gaussianNoise)(key(), tf.ones([100]), { std: 1, clip: 0.25 })
  expectClose(tf.stack([clipped.min(), clipped.max()]), [0.75, 1.25])
  expect(() => rl.gaussianNoise(key(), tf.ones([3]), { std: tf.ones([3, 1]) })).toThrow(/std/)
})

it('gives Ornstein-Uhlenbeck noise its stationary variance and its correlation, and restarts it', () => {
  const drift = (noise: tf.Tensor, k: TT.Key) =>
    [rl.ornsteinUhlenbeck(k, noise, { std: 2, theta: 0.4, dt: 0.5 }), null] as const
  const [settled] = TT.jit((k: TT.Key) => TT.scan(drift, tf.zeros([DRAWS]), TT.random.keys(k, 40)))(key())
  const variance = 2 / (1 - 0.8 ** 2)
  expectClose(settled.square().mean(), variance, 0.04)
  expectClose(settled.mul(drift(settled, key(1))[0]).mean(), 0.8 * variance, 0.04)
  expectClose(
    rl.ornsteinUhlenbeck(key(), tf.ones([2, 2]), { std: 0, reset: tf.tensor([true, false]) }),
    [0, 0, 0.85, 0.85],
  )
})

it.each(modes)('lowers a rate as the score rises, but not below the annealed one, $mode', ({ run }) => {
  const atLeast = linearSchedule({ from: 1, to: 0, steps: 10 })
  const schedule = rl.scoreSchedule({ from: 1, to: 0.2, minScore: 100, maxScore: 200, window: 4, atLeast })
  const after = (state, scores: number[], ended: boolean[]) =>
    run(schedule.update)(state, tf.tensor(scores), tf.tensor(ended))
  const late = (state) => run(schedule.value)(state, tf.scalar(10))
  const idle = after(schedule.init(), [500], [false])
  const half = after(idle, [140, 160, NaN], [true, true, false])
  const solved = after(half, new Array(6).fill(300), new Array(6).fill(true))
  const relapsed = after(solved, [0, 0], [true, true])
  expectClose(tf.stack([idle, half, solved, relapsed].map(late)), [1, 0.6, 0.2, 0.6])
  expectClose(schedule.value(solved, tf.scalar(3)), 0.7)
})

it('is curious about transitions that it has not learned', () => {
  const module = rl.curiosity({ id: 'Line', observation: box([1]), action: discrete(2) }, { features: 8, hidden: [32] })
  const walk = (k: TT.Key, stride: number) => {
    const [obs, action] = [
      TT.random.uniform(k, [16, 4, 1], -1, 1),
      TT.random.integer(TT.random.fold(k, 1), [16, 4], 0, 2),
    ]
    return { obs, action, nextObs: obs.add(action.expandDims(2).sub(0.5).mul(stride)), reward: tf.zeros([16, 4]) }
  }
  const optimizer = adam({ learningRate: 3e-3 })
  const update = (state, k: TT.Key) => rl.gradientStep(module.loss, optimizer)(k, state, walk(k, 1))
  const learn = TT.jit((k: TT.Key) => TT.scan(update, rl.learner(module.init(k), optimizer), TT.random.keys(k, 800)))
  const [{ params }, { inverseLoss }] = learn(key())
  const [familiar, novel] = [1, -1].map((stride) => module.bonus(params, walk(key(1), stride)))
  expect(familiar.shape).toEqual([16, 4])
  expect(numbers(inverseLoss).at(-1)).toBeLessThan(0.05)
  expect(numbers(novel.mean())[0]).toBeGreaterThan(20 * numbers(familiar.mean())[0])
})
