// Each test here writes an algorithm's objective from its paper, on plain numbers. One compiled update must then report
// that objective, and follow its gradient. Only public entry points are used, and the layout of the stored state.
import * as tf from '@tensorflow/tfjs'
import { box, discrete } from 'tensorgrove/envs'
import { checkSettings } from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { expect } from 'vitest'
import { formerDefaults } from '../../../src/rl/core/config'
import { expectClose } from '../../support/tensors'
import { dot, range } from './plain'

export const GAMMA = 0.9
export const DISCRETE = { id: 'Discrete', observation: box([2]), action: discrete(3) }
export const CONTINUOUS = { id: 'Continuous', observation: box([2]), action: box([1], -1, 1) }
export const STEP = { obs: [0.5, -1], action: 1, reward: 0.7, nextObs: [-0.3, 0.8] }

/** Three consecutive steps. */
export const STEPS = [
  STEP,
  { obs: [-0.3, 0.8], action: 0, reward: -1.2, nextObs: [1, 0.4] },
  { obs: [1, 0.4], action: 2, reward: 2, nextObs: [-0.9, -0.6] },
]

/** An update that draws noise gets a batch so large that it meets the objective's expectation, to within `SAMPLED`. */
export const LARGE_BATCH = 2 ** 17
export const SAMPLED = 1e-2
const EXACT = 1e-4
const RATE = 0.01

/** One unclipped step of Adam on tiny networks. Whatever defines an algorithm keeps its default. */
export const TINY = {
  ...{ hidden: [3], activation: 'tanh', normalizeObservations: false, popArt: false, gamma: GAMMA },
  ...{ learningRate: RATE, anneal: false, maxGradNorm: 1e6, weightDecay: 0 },
  ...{ envs: 1, rolloutLength: 1, capacity: 8, warmup: 0, updates: 1, batchSize: 1, epochs: 1, minibatches: 1 },
}

const isRecord = (x) => typeof x === 'object' && !Array.isArray(x) && !(x instanceof tf.Tensor)

/** Arrays are leaves. `fn` gets a leaf and its dotted path. */
const mapLeaves = (tree, fn, path = []) =>
  isRecord(tree)
    ? Object.fromEntries(Object.keys(tree).map((key) => [key, mapLeaves(tree[key], fn, [...path, key])]))
    : fn(tree, path.join('.'))

const leafAt = (tree, path) => path.split('.').reduce((node, key) => node[key], tree)
const flat = (leaf) => [leaf].flat(Infinity)
const mapNumbers = (leaf, fn) => (Array.isArray(leaf) ? leaf.map((part) => mapNumbers(part, fn)) : fn(leaf))
export const toPlain = (tensors) => mapLeaves(tensors, (leaf) => leaf.arraySync())

/** Numbers from -1 to 1 that depend on `name` alone. */
export const arbitrary = (name, count) => {
  const seed = [...name].reduce((hash, letter) => (hash * 31 + letter.charCodeAt(0)) % 9973, 0)
  return range(count).map((i) => (Math.sin(seed + 12.9898 * i) * 43758.5453) % 1)
}

/** Records, in lists of lists, as one record of tensors. Whole actions and times are int32. */
const stacked = (records) =>
  mapLeaves(flat(records)[0], (_first, path) => {
    const values = mapNumbers(records, (record) => leafAt(record, path))
    const isInteger = /\b(action|time|timestep)\b/.test(path) && flat(values).every(Number.isInteger)
    return tf.tensor(values, undefined, isInteger ? 'int32' : undefined)
  })

const ongoing = (step) => ({ terminated: false, truncated: false, ...step })

/** Runs `use` with `fn` compiled, and frees all that either makes. */
const compiled = (fn, use) => {
  const program = TT.jit(fn)
  try {
    return tf.tidy(() => use(program))
  } finally {
    program.dispose()
  }
}

const isParameter = (path) => /\.(weight|bias|scale|table|logStd)$/.test(path)

/** Makes the first state of an agent anew, with arbitrary parameters and the `chosen` leaves. */
const stateMaker = (agent, chosen) => {
  const unused = new Set(Object.keys(chosen))
  const valuesOf = (leaf, path) => {
    if (/optimizer.*\.(mean|square)\.|replay/.test(path)) return leaf.dataSync()
    const name = Object.keys(chosen).find((end) => `.${path}`.endsWith(`.${end}`))
    unused.delete(name)
    if (name) return typeof chosen[name] === 'number' ? Array(leaf.size).fill(chosen[name]) : flat(chosen[name])
    return isParameter(path) ? arbitrary(path, leaf.size) : leaf.dataSync()
  }
  const makerOf = (leaf, path) => {
    const values = Array.from(valuesOf(leaf, path))
    return () => tf.tensor(values, leaf.shape, leaf.dtype)
  }
  const makers = compiled(agent.init, (init) => mapLeaves(init(TT.random.key(0)), makerOf))
  expect([...unused], 'chosen paths that the state lacks').toEqual([])
  return () => mapLeaves(makers, (make) => make())
}

/**
 * An agent whose parameters are arbitrary, so that a target network differs from the learned one. `chosen` replaces
 * the leaves of the state whose paths end in its keys; a number fills one. All that goes in and out is plain numbers.
 */
export const agentOf = (algorithm, spec, settings = {}, { chosen = {}, env = undefined } = {}) => {
  const tiny = Object.entries(TINY).filter(([name]) => name in algorithm.settings)
  const config = checkSettings(algorithm.settings, {
    ...formerDefaults(algorithm.settings),
    ...Object.fromEntries(tiny),
    ...settings,
  })
  const agent = algorithm.agent(spec, config, { env })
  const start = stateMaker(agent, chosen)

  /**
   * One update, on the `steps` of one environment, on those of several `envs`, or on a `dataset`. Where a batch is one
   * of a few draws, `drawing` names the one that is meant by its metrics, and keys are tried until it comes up.
   */
  const learn = ({ steps, envs = steps && [steps], dataset, drawing = {} }) =>
    compiled(agent.learn, (update) => {
      const state = start()
      const rollout = envs ? stacked(envs[0].map((_, t) => envs.map((own) => ongoing(own[t])))) : {}
      const logged = dataset?.map((step) => ongoing({ returnToGo: 0, timestep: 0, ...step }))
      const data = logged && { steps: stacked(logged), statistics: state.params.statistics }
      const seen = new Set()
      for (const seed of range(32)) {
        const [after, metrics] = update(TT.random.key(seed), state, rollout, data).map(toPlain)
        if (Object.entries(drawing).every(([name, x]) => Math.abs(metrics[name] - x) < EXACT * (1 + Math.abs(x)))) {
          return { after, metrics }
        }
        seen.add(JSON.stringify(metrics))
      }
      expect.fail(`no update has the metrics ${JSON.stringify(drawing)}, but only\n${[...seen].join('\n')}`)
    })

  /** The decisions of `count` episodes that each meet these `steps`, `{ obs, reward? }`: one list for each step. */
  const act = (how, steps, count = 1) =>
    compiled(agent[how], (decide) => {
      const { params } = start()
      let memory = agent.memory?.start(count)
      return steps.map((step, t) => {
        const { obs, reward } = mapLeaves(stacked([step]), (leaf) => leaf.broadcastTo([count, ...leaf.shape.slice(1)]))
        const { memory: next, ...decision } = decide(TT.random.key(t), params, obs, memory)
        memory = reward ? agent.memory.rewarded(next, reward) : next
        return toPlain(decision)
      })
    })

  return { config, state: tf.tidy(() => toPlain(start())), learn, act }
}

/** Each of `wanted` is among the metrics. */
export const expectMetrics = (metrics, wanted, tolerance = EXACT) => {
  for (const [name, value] of Object.entries(wanted)) expectClose(metrics[name], value, tolerance, name)
}

/**
 * Adam's first step has gone down `loss`, a function of parameters like `before`. Its first moment is then a tenth of
 * the gradient, which is compared with a finite difference along an arbitrary direction in each leaf. What `loss` reads
 * from elsewhere than its argument is held fixed, as by a stop-gradient.
 */
export const expectDescent = (loss, before, after, moments, tolerance = EXACT) => {
  const [here, delta] = [loss(before), 1e-7]
  let steepest = 0
  mapLeaves(before, (leaf, path) => {
    const gradient = flat(leafAt(moments, path)).map((moment) => 10 * moment)
    const direction = arbitrary(`along ${path}`, gradient.length).map((x) => Math.sign(x) / 2 + x / 2)
    let i = 0
    const nudged = mapNumbers(leaf, (x) => x + delta * direction[i++])
    const slope = (loss(mapLeaves(before, (other, at) => (at === path ? nudged : other))) - here) / delta
    expectClose(dot(gradient, direction), slope, 2 * tolerance, `gradient of ${path}`)
    steepest = Math.max(steepest, Math.abs(slope))

    const [from, to] = [flat(leaf), flat(leafAt(after, path))]
    const clear = range(from.length).filter((at) => Math.abs(gradient[at]) > 1e-3)
    const moves = clear.map((at) => (to[at] - from[at]) / RATE)
    expectClose(
      moves,
      clear.map((at) => -Math.sign(gradient[at])),
      0.01,
      `step of ${path}`,
    )
  })
  expect(steepest, 'the steepest slope').toBeGreaterThan(10 * tolerance)
}

/** The learned parameters and their moments, in a state of an off-policy or offline agent with one optimiser. */
export const learnedIn = ({ params, learning }) => [params.learned, learning.optimizer.mean]

/** A target network has moved a share `tau` of the way from `before` to `online`. */
export const expectPolyak = (before, after, online, tau) =>
  mapLeaves(before, (leaf, path) => {
    const goal = flat(leafAt(online, path))
    const wanted = flat(leaf).map((x, i) => x + tau * (goal[i] - x))
    expectClose(leafAt(after, path), wanted, 1e-6, `target ${path}`)
  })
