import * as tf from '@tensorflow/tfjs'
import { pipe } from 'fp-ts/lib/function.js'
import * as envs from 'tensorgrove/envs'
import { autoReset, box, discrete, environment, episodeStatistics, multiDiscrete, timeLimit } from 'tensorgrove/envs'
import { entries, get, leaves, map } from 'tensorgrove/tree'
import { jit } from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'
import { actionMaskSpace } from '../../../src/envs/spaces-mask'
import { plainProblem, toPlain } from '../../../src/envs/spaces-plain'
import reference from '../../fixtures/features.json'
import { expectClose, expectNoLeak } from '../../support/tensors'
import { counter } from '../counter'
import { compiledRollout, key, randomly, rollout, zoo } from '../support'

/** Steps of `n` rows that all play `action`, with auto-reset. */
const play = (env, length, { n = 1, action = 1 } = {}) =>
  rollout(autoReset(env), n, length, () => tf.fill([n], action, 'float32'))(key)

/** Observes `value` once reset, and from then on the action. */
const showing = (space, value) =>
  environment({
    spec: { id: 'Show', observation: space, action: space },
    reset: (_key, n) => ({ state: tf.zeros([n]), obs: map(value, tf.clone) }),
    step: (_key, state, obs) => ({ state, obs, reward: state, terminated: state.less(0), truncated: state.less(0) }),
  })

const every = {
  timeLimit: timeLimit(2),
  episodeStatistics,
  openWith: envs.openWith({ move: 0, force: [0, 0] }, 0, 2),
  episodicLife: envs.episodicLife(({ obs }) => obs.body.gear),
  clipActions: envs.clipActions,
  rescaleActions: envs.rescaleActions,
  mapAction: envs.mapAction({ move: discrete(3) }, ({ move }) => ({ move, force: tf.zeros([move.size, 2]) })),
  repeatAction: envs.repeatAction(2, { maxPool: true }),
  mapReward: envs.mapReward(tf.sign),
  delayReward: envs.delayReward(2),
  normalizeRewards: envs.normalizeRewards(),
  normalizeObservations: envs.normalizeObservations(),
  mapObservation: envs.mapObservation({ actionMask: zoo.spec.observation.actionMask }, ({ actionMask }) => ({
    actionMask,
  })),
  scaleObservations: envs.scaleObservations,
  resizeImages: envs.resizeImages(2, 3, { gray: true }),
  flattenObservations: envs.flattenObservations,
  frameStack: envs.frameStack(3),
  withPreviousStep: envs.withPreviousStep,
}

describe.each(Object.entries(every))('%s', (name, wrap) => {
  const env = autoReset(wrap(zoo))

  it('runs alike eagerly and compiled, within its spaces', () => {
    const [eager, compiled] = [rollout(env, 3, 4)(key), compiledRollout(env, 3, 4)]
    for (const [path, leaf] of entries(eager)) expectClose(get(compiled, path), leaf, 1e-4, path.join('.'))
    const [{ observation }, data] = [env.spec, map(eager.finalObs, (leaf) => leaf.dataSync())]
    for (let row = 0; row < 12; row++) {
      expect(plainProblem(observation, toPlain(observation, data, row), 'obs', { bounds: true })).toBeUndefined()
    }
    const layout = (batch) => map(batch, ({ dtype, shape }) => [dtype, shape])
    expect(layout(env.reset(key, 3).obs)).toEqual(layout(envs.sampleSpace(key, observation, 3)))
  })

  it('keeps the mask and the picture, and leaves its arguments and no other tensor behind', () => {
    const { state, obs } = env.reset(key, 3)
    const action = randomly(env, 3)(key, obs)
    expect(actionMaskSpace(env.spec)).toEqual(zoo.spec.observation.actionMask)
    expect(env.render!(state).shape).toEqual([3, 2, 2, 3])
    expectNoLeak(() => env.reset(key, 3, state))
    expectNoLeak(() => env.step(key, state, action))
    expect(leaves({ state, action }).some((leaf) => leaf.isDisposed)).toBe(false)
  })

  if (['episodeStatistics', 'clipActions', 'rescaleActions', 'mapAction', 'mapReward'].includes(name)) return
  it('refuses to go after autoReset', () => {
    expect(() => rollout(wrap(autoReset(zoo)), 1, 1)(key)).toThrow(`${name}: put it before autoReset`)
  })
})

describe('episodes', () => {
  it('openWith plays from the least to the most moves, and none that ends the episode', () => {
    const counts = (length, ...moves) =>
      new Set(
        envs
          .openWith(
            0,
            ...moves,
          )(counter([length]))
          .reset(key, 100)
          .obs.count.dataSync(),
      )
    expect(counts(99, 1, 3)).toEqual(new Set([1, 2, 3]))
    expect(counts(99)).toEqual(new Set([1]))
    expect(counts(3, 5)).toEqual(new Set([2]))
  })

  it('episodicLife ends an episode at each lost life, and the game only at its own end', () => {
    const steps = play(
      pipe(
        counter([5]),
        envs.episodicLife(({ state }) => state.div(2).floor().neg()),
      ),
      7,
    )
    expectClose(steps.terminated, [0, 1, 0, 1, 1, 0, 1])
    expectClose(steps.obs.count, [1, 2, 3, 4, 0, 1, 2])
  })

  it('episodicLife starts a new game when a time limit outside it ends the episode', () => {
    const env = pipe(
      counter([99]),
      envs.episodicLife(({ state }) => tf.onesLike(state)),
      timeLimit(2),
    )
    expectClose(play(env, 4).obs.count, [1, 0, 1, 0])
  })

  it('episodeStatistics reports the rewards of the innermost one', () => {
    const steps = play(
      pipe(
        counter([2]),
        episodeStatistics,
        envs.mapReward((reward) => reward.mul(10)),
        episodeStatistics,
      ),
      3,
    )
    expectClose(steps.reward, [10, 10, 10])
    expectClose(steps.episode.return, [1, 2, 1])
  })
})

describe('actions and rewards', () => {
  it('repeatAction sums rewards, and stops each row at the end of its own episode', () => {
    const steps = play(envs.repeatAction(3)(counter([4, 2])), 2, { n: 2 })
    expectClose(steps.reward, [
      [3, 2],
      [1, 2],
    ])
    expectClose(steps.finalObs.count, [
      [3, 2],
      [4, 2],
    ])
    expectClose(steps.terminated, [
      [0, 1],
      [1, 1],
    ])
  })

  it('repeatAction keeps a truncation apart from a termination that would have followed', () => {
    const steps = play(pipe(counter([3]), timeLimit(2), envs.repeatAction(4)), 1)
    expectClose(tf.concat([steps.truncated, steps.terminated]), [1, 0])
  })

  it('repeatAction pools the last two observations only', () => {
    const falling = envs.mapObservation(box([1]), ({ count }) => count.neg())(counter([99, 3]))
    expectClose(play(envs.repeatAction(4, { maxPool: true })(falling), 1, { n: 2 }).finalObs, [-3, -2])
  })

  it('rescaleActions stretches -1 to 1 over the bounds of each element', () => {
    const env = envs.rescaleActions(showing(box([3], [0, -4, 1], [1, 2, 3]), tf.zeros([1, 3])))
    expect(env.spec.action).toEqual(box([3], -1, 1))
    expectClose(env.step(key, tf.zeros([1]), tf.tensor([[-1, 0, 7]])).obs, [0, -1, 3])
  })

  it('delayReward pays all that is owed by the end of each episode', () => {
    expectClose(play(envs.delayReward(2)(counter([5])), 8).reward, [0, 2, 0, 2, 1, 0, 2, 0])
  })
})

describe('observations', () => {
  const first = (wrap, space, value) => {
    const env = wrap(showing(space, value))
    return { space: env.spec.observation, obs: env.reset(key, 1).obs }
  }

  it('frameStack lets no frame of one episode into the next, and keeps the final stack', () => {
    const steps = play(envs.frameStack(3)(counter([3])), 4)
    expectClose(steps.obs.count, [
      [0, 0, 1],
      [0, 1, 2],
      [0, 0, 0],
      [0, 0, 1],
    ])
    expectClose(steps.finalObs.count.gather(2), [1, 2, 3])
  })

  it('frameStack joins channels, and their bounds', () => {
    const env = envs.frameStack(2)(showing(box([2, 2], 0, [1, 2, 3, 4]), tf.zeros([1, 2, 2])))
    expect(env.spec.observation).toEqual(box([2, 4], 0, [1, 2, 1, 2, 3, 4, 3, 4]))
    expectClose(
      env.step(
        key,
        env.reset(key, 1).state,
        tf.tensor([
          [
            [1, 2],
            [3, 4],
          ],
        ]),
      ).obs,
      [0, 0, 1, 2, 0, 0, 3, 4],
    )
    expect(envs.frameStack(2)(zoo).spec.observation.body.gear).toEqual(multiDiscrete([4, 4]))
  })

  it('withPreviousStep starts each episode from zeros', () => {
    const { obs, finalObs } = play(envs.withPreviousStep(counter([2])), 3, { action: 5 })
    expectClose(obs.previousAction, [2, 0, 2])
    expectClose(obs.previousReward, [5, 0, 5])
    expectClose(finalObs.previousReward, [5, 5, 5])
  })

  it('scaleObservations maps the bounds onto 0 and 1', () => {
    expectClose(
      first(envs.scaleObservations, box([3], [-2, 0, 7], [2, 255, 7]), tf.tensor([[1, 255, 7]])).obs,
      [0.75, 1, 0],
    )
  })

  it('resizeImages averages neighbours, and weighs colours by their brightness', () => {
    const image = tf.tensor([200, 0, 0, 0, 0, 0, 0, 100, 0, 0, 100, 40], [1, 1, 4, 3])
    const { space, obs } = first(envs.resizeImages(1, 2, { gray: true }), box([1, 4, 3], 0, 255), image)
    expect(space).toEqual(box([1, 2, 1], 0, 255))
    expectClose(obs, [29.9, 58.7 + 2.28])
  })

  it('flattenObservations joins leaves in key order, with choices one-hot', () => {
    const spaces = { c: box([1], -5, 5), b: multiDiscrete([2, 2]), a: discrete(3) }
    const value = { c: tf.tensor([[4]]), b: tf.tensor([[1, 0]]).toInt(), a: tf.tensor([2]).toInt() }
    const { space, obs } = first(envs.flattenObservations, spaces, value)
    expect(space).toEqual(box([8], [0, 0, 0, 0, 0, 0, 0, -5], [1, 1, 1, 1, 1, 1, 1, 5]))
    expectClose(obs, [0, 0, 1, 0, 1, 1, 0, 4])
  })
})

describe('running statistics', () => {
  it.each(reference.cases.filter(({ fn }) => fn === 'RunningMeanStd'))('match $name', ({ params, inputs, outputs }) => {
    const batches = Object.values(inputs).map((batch) => tf.tensor(batch))
    const env = envs.normalizeObservations()(showing(box(params.shape), batches[0]))
    let now = env.reset(key, batches[0].shape[0])
    batches.forEach((batch, i) => {
      if (i > 0) now = jit(env.step)(key, { ...now.state, inner: tf.zeros([batch.shape[0]]) }, batch)
      const { mean, variance, count } = now.state.lasting
      expectClose(
        [mean, variance, count].map((x) => x.arraySync()),
        [outputs.mean[i], outputs.var[i], outputs.count[i]],
      )
      expectClose(now.obs, batch.sub(outputs.mean[i]).div(outputs.std[i]))
    })
  })

  const normalized = envs.normalizeObservations()(counter([2]))

  it.each([
    ['alone', normalized, (state) => state],
    ['inside other wrappers', pipe(normalized, envs.repeatAction(1), timeLimit(9), autoReset), (state) => state.inner],
  ])('survive resets, and apply to the first observation of the next episode: %s', (_, env, own) => {
    const steps = play(env, 4, { n: 3 })
    // Each row saw 0, 1, 2, 1, 2.
    const { mean, variance, count } = own(steps.state).lasting.count
    expectClose(
      [mean, variance, count].map((x) => x.arraySync()),
      [1.2, 0.56, 15],
      1e-4,
    )
    expectClose(steps.obs.count.gather(3).mean(), -1.2 / Math.sqrt(0.56), 1e-3)
  })

  it('can be frozen, from a state or from plain numbers', () => {
    const { lasting } = play(normalized, 4).state
    const env = envs.normalizeObservations({ frozen: lasting })(counter([9]))
    tf.dispose(lasting)
    expectClose(
      play(env, 3).obs.count,
      [1, 2, 3].map((x) => (x - 1.2) / Math.sqrt(0.56)),
      1e-3,
    )
    const plain = envs.normalizeObservations({ frozen: { count: { mean: [1], variance: 4 } }, clip: 1 })(counter([9]))
    expectClose(play(plain, 4).obs.count, [0, 0.5, 1, 1], 1e-3)
  })

  it('scale rewards by the deviation of the discounted return, which starts afresh with each episode', () => {
    const steps = play(envs.normalizeRewards({ discount: 0.5 })(counter([2])), 4, { n: 50, action: 2 })
    // The returns were 2, 3, 2, 3, whose deviation is 0.5. The first reward met no spread, and was clipped.
    expectClose(steps.reward.mean(1), [10, 4, 2 / Math.sqrt(2 / 9), 4], 1e-3)
    expectClose(play(envs.normalizeRewards({ frozen: steps.state.lasting })(counter([2])), 3).reward, [2, 2, 2], 1e-3)
  })
})

it.each([
  [() => envs.frameStack(0), 'frameStack: the number of frames is a positive integer, got 0'],
  [() => envs.repeatAction(1.5), 'got 1.5'],
  [() => envs.delayReward(-1), 'got -1'],
  [() => envs.openWith(0, 3, 2), 'the most moves is an integer from 3, got 2'],
  [() => envs.openWith(2)(envs.cartPole), 'openWith: action must be a whole number from 0 to 1, but is 2'],
  [() => envs.scaleObservations(counter([1])), /scaleObservations.*count.*finite bounds/],
  [() => envs.rescaleActions(showing(box([1], 0), null)), 'finite bounds'],
  [() => envs.resizeImages(8, 8)(envs.cartPole), 'CartPole-v1 observes no [H, W, C] box'],
  [() => envs.resizeImages(8, 8, { gray: true })(envs.breakout), 'gray needs 3 channels'],
  [() => envs.normalizeObservations({ frozen: { mean: [0, 0], variance: 1 } })(envs.cartPole), /frozen\.mean.*1 or 4/],
  [() => envs.normalizeObservations({ frozen: {} })(counter([1])), /frozen\.count\.mean/],
  [() => envs.normalizeRewards({ frozen: { mean: 0, variance: -1 } }), /frozen\.variance.*from 0/],
  [() => envs.normalizeRewards({ discount: 2 }), 'discount is from 0 to 1'],
  [() => envs.normalizeObservations({ clip: 0 }), 'clip is a positive number'],
])('refuses bad settings: %#', (make, message) => expect(make).toThrow(message))
