// Every public function, called as no compiler would allow: each argument in turn wrong, missing or out of place.
import * as tf from '@tensorflow/tfjs'
import * as O from 'fp-ts/lib/Option.js'
import * as S from 'fp-ts/lib/string.js'
import * as io from 'io-ts'
import * as display from 'tensorgrove/display'
import * as envs from 'tensorgrove/envs'
import * as mcts from 'tensorgrove/mcts'
import * as nn from 'tensorgrove/nn'
import * as rl from 'tensorgrove/rl'
import * as T from 'tensorgrove/tree'
import * as TT from 'tensorgrove/ttensor'
import { afterAll, expect, it, vi } from 'vitest'

const key = TT.random.key(0)
const [x, row, zero, index] = [tf.ones([2, 2]), tf.ones([2]), tf.scalar(0), tf.zeros([2], 'int32')]
const [t, batch, flags] = [{ a: 1, b: { c: 2 } }, { a: x, b: { c: row } }, tf.ones([2], 'bool')]
const same = (value) => value
const WRONG = [undefined, null, 3, 'a', [1, 2], { other: x }, x]

/** What the engine says, which names no argument of ours. */
const BARE = /Cannot (read|destructure|convert|use|set)|is not (a function|iterable|defined)|Invalid array|\[object/

const sizes = { inputs: 2, outputs: 2 }
const [dense, gru, sgd] = [nn.dense(sizes), nn.gru(sizes), nn.sgd({ learningRate: 1 })]
const ramp = { from: 1, to: 0, steps: 2 }
const root = { embedding: row, logits: x, value: row }
const model = { root, step: () => ({ ...root, reward: row, discount: 1 }) }
const searchTree = mcts.emptyTree(root, 2)
const { cartPole, ticTacToe } = envs
const [image, generative] = [tf.zeros([1, 4, 4, 3]), { size: 2, hidden: [2] }]
const line = { a: { x: [0], y: [0] } }

const ends = tf.zeros([2, 2], 'bool')
const steps = { reward: x, terminated: ends, truncated: ends, value: x, nextValue: x, logRatio: x }
const [backup, now] = [
  { reward: row, discount: row },
  { logProb: row, entropy: row, value: row },
]
const [weights, qStep] = [
  { valueWeight: 1, entropyWeight: 1 },
  { ...backup, q: x, nextQ: x, action: index },
]
const atoms = rl.support({ min: 0, max: 1, size: 2 })
const buffer = rl.transitionBuffer(cartPole.spec, { capacity: 2 })
const brief = { envs: 1, rolloutLength: 1, steps: 1 }
const { policy } = await rl.train(rl.randomBaseline, cartPole, brief)
const agent = rl.randomBaseline.agent(cartPole.spec, { ...brief, seed: 0 })

/** A right call of each function. Those that are not listed get wrong arguments all the same. */
// prettier-ignore
const CALLS = [
  [T, {
    'map filter partition reduceNodes edit clone hash': [t, same], show: [t, String], mask: [t, true], reduce: [t, 0, same],
    'get has remove': [t, ['a']], 'set modify delay': [t, ['a'], same], 'select exclude': [t, [['a']]], rename: [t, ['a'], ['d']],
    unflatten: [T.flatten(t).structure, [1, 2]], fromEntries: [T.entries(t)], 'equals diff': [t, t, Object.is],
    'treelize treelizeMethod': [same, {}], operators: [{}, {}], subside: [[t, t], {}], rise: [{ a: [1] }, [null]],
    'everyLeaf everyNode codec': [io.unknown], validate: [t, io.unknown], toJson: [t, {}], fromJson: ['1'],
    traverse: [O.Applicative], getEq: [S.Eq], getShow: [S.Show], 'getSemigroup getMonoid': [S.Semigroup],
    setAt: [{ a: [1] }, 0, 2], invoke: [t, 'toFixed', 1],
  }],
  [TT, {
    'add dot equals minimum': [batch, batch], matMul: [x, x], isClose: [batch, batch, {}], clamp: [batch, 0, 1], cast: [batch, 'int32'],
    'stack concat': [[batch, batch], 0], 'unstack unsqueeze': [batch, 0], squeeze: [image, 0], 'split chunk': [batch, 1, 0], slice: [batch, 0, 1, 0],
    gather: [batch, [0], 0], scatter: [batch, [0], 1], where: [flags, batch, 0], booleanMask: [batch, flags], shuffle: [batch, key],
    reshape: [batch, [1, 2], 1], expand: [batch, [1]], transpose: [x, [1, 0]], pad: [batch, [[1, 1]], 0], minibatches: [batch, 1, {}],
    batchShape: [batch, 1], fromVector: [row, row], fromArrays: [t, 'int32'], 'zeros ones spec': [[2], 'int32'], full: [[2], 1, 'int32'],
    'randomUniform randomInteger': [key, [2], 0, 2], 'randomUniformLike randomIntegerLike': [key, batch, 0, 2], randomNormal: [key, [2]],
    'grad valueAndGrad vmap lift': [same], jit: [same, {}], scan: [(carry) => [carry, null], x, 1, {}],
    cond: [tf.scalar(true), () => x, () => x], whileLoop: [() => tf.scalar(false), same, x, { maxIterations: 1 }],
    assertSameShape: ['f', { x }], toSafetensors: [batch, {}],
  }],
  [TT.perLeaf, { 'sum max argMax argMin': [batch, 0, true], reshape: [batch, [-1]], dot: [batch, batch] }],
  [TT.random, {
    'keys split fold permutation': [key, 2], 'bits normal gumbel': [key, [2]], 'uniform integer': [key, [2], 0, 2],
    bernoulli: [key, [2], 0.5], categorical: [key, x],
  }],
  [nn, {
    'dense noisyDense gru lstm popArt': [sizes], mlp: [{ ...sizes, hidden: [2] }], conv: [{ ...sizes, kernel: 1 }],
    'layerNorm batchNorm residualBlock': [{ features: 2 }], embedding: [{ count: 2, features: 2 }], attention: [{ features: 2, heads: 1 }],
    transformerBlock: [{ features: 2, heads: 1, feedForward: dense }], swiGlu: [{ features: 2, hidden: 2 }], bidirectional: [gru],
    mixtureOfExperts: [{ features: 2, experts: [dense, dense] }], mixer: [{ agents: 2, stateSize: 2 }], sequential: [dense, same],
    convNet: [{ shape: [4, 4, 3], outputs: 2 }], convVae: [{ shape: [4, 4, 3], latents: 2, channels: [2] }], encoder: [envs.box([2]), {}],
    initAll: [key, { dense }], dropout: [key, x, 0.5], categorical: [x, x.toBool()], multiCategorical: [x, [2], x.toBool()],
    'gaussian tanhGaussian': [x, x], 'diffusion flowMatching': [generative], energyGuide: [nn.diffusion(generative), {}],
    'sgd adam adamW rmsprop': [{ learningRate: 1 }], 'withClipping withAccumulation': [sgd, 1], polyak: [batch, batch, 1],
    'linearSchedule cosineSchedule exponentialSchedule': [ramp],
  }],
  [envs, {
    'box byteBox integerBox': [[2], 0, 1], withChannels: [envs.box([2, 2]), 'first'], withFrames: [envs.byteBox([2]), { count: 2, axis: 0 }], actionMask: [{ action_mask: x }, { observation: { action_mask: envs.box([2]) }, action: envs.discrete(2) }],
    maskSpace: [envs.discrete(2)], sampleSpace: [key, envs.discrete(2), 2, x.toBool()],
    environment: [cartPole], driver: [cartPole, 1], game: [ticTacToe], versus: [ticTacToe, envs.perfectTicTacToe, {}],
    perfectTicTacToe: [key, ticTacToe.start(key, 1)], 'matrixGame zeroSumGame': ['id', [[1]]], gomoku: [{ size: 3, length: 3 }],
    'mapAction mapObservation': [envs.discrete(2), same], repeatAction: [2, {}], resizeImages: [2, 2, {}], openWith: [0, 1, 1],
    stateful: [{ spec: cartPole.spec, create: same }], multiAgent: [envs.twoStepGame],
  }],
  [envs.features, { 'buckets lookup multiHot': [x, [1]], 'linearBuckets sqrtBuckets binary sinusoids': [x, 2], fromUnitRange: [x, 0, 1, {}] }],
  [mcts, {
    search: [key, model, { simulations: 1, strategy: mcts.uct() }], emptyTree: [root, 1], subtree: [searchTree, index, 1],
    sampledActions: [key, () => x, 1], withChance: [{ root, act: model.step, resolve: model.step }],
  }],
  [rl, {
    'gae lambdaReturns monteCarloReturns upgoReturns vTrace retrace nStepReturns nStepReward': [steps, { gamma: 1, lambda: 1, n: 1 }],
    nextValues: [(obs) => obs, { nextObs: x, truncated: ends }, x], support: [{ min: 0, max: 1, size: 2 }], 'rescaleValue unscaleValue huber': [x, 1],
    'epsilonGreedy boltzmann maxBoltzmann boltzmannGumbel': [key, x, { epsilon: 0, temperature: 1, counts: x }], greedy: [x, ends],
    'gaussianNoise ornsteinUhlenbeck': [key, x, { std: 1 }], scoreSchedule: [{ from: 1, to: 0, minScore: 0, maxScore: 1 }],
    'a2cLoss ppoLoss': [now, { ...now, advantage: row, valueTarget: row }, { ...weights, clip: 1 }], policyGradientLoss: [row, { advantage: row }],
    comaLoss: [{ logits: x, q: x }, { action: index, valueTarget: row }, weights], c51Loss: [{ ...backup, logProbs: x, nextProbs: x }, atoms],
    quantileLoss: [{ ...backup, quantiles: x, fractions: row, nextQuantiles: x }, {}], 'infoNceLoss dynamicsLoss': [x, x, {}],
    fractionLoss: [{ fractions: tf.ones([3]), atFractions: tf.ones([1]), atMidpoints: row }], atAction: [x, index], tdTarget: [backup, row],
    'explorationLoss klLoss thoughtConsistencyLoss weightedMean': [x, x], policyValueLoss: [{ logits: x, value: row }, { policy: x, value: row }, {}],
    tdError: [{ ...backup, value: row, nextValue: row }, {}], 'qError munchausenError': [{ ...qStep, targetQ: x }, { temperature: 1, alpha: 1 }],
    stDim: [nn.encoder(envs.box([4, 4, 3])), {}], replayBuffer: [batch, { capacity: 2 }], transitionBuffer: [cartPole.spec, { capacity: 2 }, {}],
    'sequencesAt nStepAt': [buffer, buffer.init(), index, { length: 1, n: 1, gamma: 1 }], learner: [batch, sgd], minibatchEpochs: [key, batch, same, {}],
    'policyNetwork valueNetwork curiosity': [cartPole.spec, { hidden: [2], activation: 'relu' }], toDataset: [{ obs: x, action: index }, undefined],
    offlineAgent: [cartPole.spec, brief, { init: same, exploit: same, update: same }, same], trainingFor: [agent, cartPole], step: ['a', same],
    algorithm: [{ id: 'a', settings: {}, agent: same }], variant: [rl.dqn, { id: 'a' }], withLearner: [rl.psro, rl.dqn], checkSettings: [{}, {}],
    withSettings: [rl.randomBaseline, policy, {}, {}], train: [rl.randomBaseline, cartPole, brief, {}], exploitability: [envs.rockPaperScissors, ({ actionMask }) => actionMask],
    'evaluate collect': [policy, cartPole, { episodes: 1 }], recordEpisode: [policy, cartPole, { maxLength: 1 }],
  }],
  [display, { toGif: [image, {}], 'toDot toHtml': [t, {}], searchToDot: [searchTree, {}] }],
]

/** Functions that the library returns. */
const METHODS = {
  'env.reset': [cartPole.reset, key, 2],
  'env.step': [cartPole.step, key, cartPole.reset(key, 2).state, index],
  'game.start': [ticTacToe.start, key, 2],
  'game.play': [ticTacToe.play, key, ticTacToe.start(key, 2), index],
  'game.standing': [ticTacToe.standing, ticTacToe.start(key, 2)],
  'game.observe': [ticTacToe.observe, ticTacToe.start(key, 2), index],
  'gru.step': [gru.step, gru.init(key), x, x],
  schedule: [nn.linearSchedule(ramp), zero],
  ...Object.fromEntries(
    [
      ...['timeLimit', 'frameStack', 'delayReward', 'repeatAction', 'openWith'].map((name) => [name, 1]),
      ...['mapReward', 'episodicLife'].map((name) => [name, same]),
      ...['normalizeObservations', 'normalizeRewards'].map((name) => [name, {}]),
    ].map(([name, option]) => [`${name}()`, [envs[name](option), cartPole]]),
  ),
}

const rightCall = (calls, name) => Object.entries(calls).find(([names]) => names.split(' ').includes(name))?.[1]

const [, nnCalls] = CALLS.find(([module]) => module === nn)
const made = (name) => nn[name](...rightCall(nnCalls, name))
const sequence = tf.ones([1, 2, 2])
const LAYER_INPUTS = {
  'dense noisyDense mlp layerNorm residualBlock swiGlu mixtureOfExperts sequential encoder': x,
  'gru lstm bidirectional attention transformerBlock': sequence,
  conv: tf.ones([1, 1, 1, 2]),
  convNet: image,
  embedding: index,
  mixer: { values: x, state: x },
}
for (const [names, input] of Object.entries(LAYER_INPUTS)) {
  for (const name of names.split(' ')) METHODS[`${name}.apply`] = [made(name).apply, made(name).init(key), input]
}
for (const name of ['sgd', 'adam', 'withClipping', 'withAccumulation']) {
  METHODS[`${name}.update`] = [made(name).update, batch, batch, made(name).init(batch)]
}
for (const name of ['categorical', 'multiCategorical', 'gaussian', 'tanhGaussian']) {
  METHODS[`${name}.logProb`] = [made(name).logProb, made(name).mode()]
  if (made(name).kl) METHODS[`${name}.kl`] = [made(name).kl, made(name)]
}

const wrongCalls = (right) => {
  if (!right) return [[], ...WRONG.flatMap((a) => [[a], [a, a]])]
  const fields = (arg) => (T.isNode(arg) ? Object.keys(arg).map((name) => ({ ...arg, [name]: undefined })) : [])
  return right.flatMap((arg, i) => [
    ...[...WRONG, ...fields(arg)].map((wrong) => right.with(i, wrong)),
    right.slice(0, i),
    ...(i > 0 ? [right.with(i, right[i - 1]).with(i - 1, arg)] : []),
  ])
}

const bareErrors = async (fn, right) => {
  const found = []
  if (right) await fn(...right)
  for (const args of wrongCalls(right)) {
    try {
      await fn(...args)
    } catch (error) {
      if (BARE.test(error.message)) found.push(`(${args.map((arg) => T.show([arg]).slice(1, -1))}) ${error.message}`)
    }
  }
  return found
}

const silenced = ['log', 'warn'].map((name) => vi.spyOn(console, name).mockImplementation(() => {}))
afterAll(() => silenced.forEach((spy) => spy.mockRestore()))

/** These load large peers or run for long, even on nonsense. */
const SLOW = ['toSvg', 'searchToSvg', 'linePlot', 'scatterPlot']

const exported = CALLS.flatMap(([module, calls]) =>
  Object.entries(module)
    .filter(([name, fn]) => typeof fn === 'function' && !name.endsWith('Error') && !SLOW.includes(name))
    .map(([name, fn]) => [name, fn, rightCall(calls, name)]),
)

it.each([...exported, ...Object.entries(METHODS).map(([name, [fn, ...right]]) => [name, fn, right])])(
  '%s explains wrong arguments',
  async (_, fn, right) => {
    tf.engine().startScope()
    expect(await bareErrors(fn, right).finally(() => tf.engine().endScope())).toEqual([])
  },
)

it.each([
  [() => T.unflatten(T.entries(t)), 'unflatten: structure must be the one that flatten gave (fromEntries takes'],
  [() => T.unflatten(T.flatten(t).structure), 'unflatten: values must be an array, but is undefined'],
  [() => T.get(t), 'get: path must be an array of keys'],
  [() => T.select(t, ['a']), 'select: paths must be an array of paths'],
  [() => TT.reshape(x), 'reshape: shape must be an array of numbers, but is float32[2, 2]'],
  [() => TT.gather(undefined, [0]), 'gather: expected a tensor, got undefined'],
  [() => TT.isClose(x, x, 1e-3), 'isClose: tolerance must be a record, but is 0.001'],
  [() => TT.add(batch, { a: x }), 'tree 1 has {a, b}, tree 2 has {a} (in add)'],
  [() => nn.adam(1e-3), 'adam: options must be a record, but is 0.001'],
  [() => nn.linearSchedule({ steps: 1 }), 'linearSchedule: from must be a number, but is undefined'],
  [() => dense.apply(x, dense.init(key)), 'dense: params must be the tree that init made, with bias, weight'],
  [
    () => envs.maskSpace({ move: envs.discrete(2) }),
    'maskSpace: action must be a space, such as discrete(2), but is {move:',
  ],
  [() => envs.gomoku(9), 'gomoku: options must be a record, but is 9'],
  [() => envs.normalizeObservations(cartPole), 'the environment goes to the result'],
  [() => envs.autoReset('CartPole-v1'), 'autoReset: env must be an environment, but is "CartPole-v1"'],
  [() => cartPole.step(1), 'step(key, state, action): key must be a key'],
  [
    () => cartPole.step(key, cartPole.reset(key, 2), index),
    "state must be the environment's own, with elapsed, inner.",
  ],
  [() => rl.gae(steps, { gamma: 1 }), 'gae: options must be a record with gamma, lambda, but is {gamma'],
  [() => rl.train('ppo', cartPole), 'train: algorithm must be an algorithm, such as ppo, but is "ppo"'],
  [() => rl.evaluate({ policy }, cartPole), 'evaluate: policy must be a policy, such as run.policy'],
  [() => mcts.search(model, key, {}), 'search: key must be a key'],
  [() => display.toSvg(t, null), 'toSvg: options must be a record, but is null'],
  [() => display.searchToSvg(model), "needs its result's tree"],
  [() => display.linePlot(line, null), 'linePlot: options must be a record, but is null'],
  [() => display.scatterPlot(line, 'title'), 'scatterPlot: options must be a record, but is "title"'],
])('names the function, the argument and the cause, case %#', async (call, message) => {
  await expect(async () => call()).rejects.toThrow(message)
})
