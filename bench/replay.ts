import * as tf from '@tensorflow/tfjs'
import { byteBox, cartPole, discrete } from 'tensorgrove/envs'
import { observedBytes, transitionBuffer, type ReplayState, type Transitions } from 'tensorgrove/rl'
import * as T from 'tensorgrove/tree'
import * as TT from 'tensorgrove/ttensor'
import { race, type Finding, type Suite } from './harness'

const [SMALL, LARGE] = [10_000, 1_000_000]
const [ENVS, ROLLOUT, BATCH] = [8, 32, 256]
/** Operations in one compiled call, so that the cost of the call itself does not hide theirs. */
const REPEATS = 50

type Loop = { readonly state: ReplayState<Transitions>; readonly key: TT.Key }

const rollout = (key: TT.Key): Transitions => {
  const obs = TT.random.uniform(key, [ROLLOUT, ENVS, 4])
  const reward = obs.sum(2)
  const [action, terminated, truncated] = [reward.toInt(), reward.less(1), reward.greater(3)]
  return { obs, action, reward, nextObs: obs.neg(), terminated, truncated }
}

/** A full prioritised buffer of CartPole's transitions, and three operations on it. */
const fullBuffer = (capacity: number) => {
  const buffer = transitionBuffer(cartPole.spec, { capacity, envs: ENVS, alpha: 0.6 })
  const repeated = (
    operation: (state: Loop['state'], key: TT.Key) => readonly [Loop['state'], unknown],
    times: number,
  ) =>
    TT.jit(
      ({ state, key }: Loop) => {
        const [next, now] = TT.random.split(key)
        const [after, results] = TT.scan(operation, state, TT.random.keys(now, times))
        return { loop: { state: after, key: next }, results }
      },
      { donate: [0] },
    )
  const add = (state: Loop['state'], key: TT.Key) =>
    [buffer.add(state, rollout(key), TT.random.uniform(key, [ROLLOUT, ENVS])), null] as const
  const programs = {
    add: repeated(add, REPEATS),
    // The sum makes every leaf of the batch be read.
    sample: repeated((state, key) => [state, TT.sum(TT.cast(buffer.sample(key, state, BATCH), 'float32'))], REPEATS),
    update: repeated((state, key) => {
      const ids = buffer.idsAt(state, TT.random.integer(key, [BATCH], 0, capacity))
      return [buffer.setPriorities(state, ids, TT.random.uniform(key, [BATCH])), null]
    }, REPEATS),
  }
  let loop: Loop = { state: TT.jit(buffer.init)(), key: TT.random.key(0) }
  const run = (name: keyof typeof programs) => () => {
    const after = programs[name](loop)
    loop = after.loop
    tf.dispose(after.results as tf.TensorContainer)
  }
  for (let added = 0; added < capacity; added += REPEATS * ROLLOUT * ENVS) run('add')()
  return { run, programs, loop: () => loop }
}

/** Typed arrays, and WebAssembly's memory: all that lies outside the JavaScript heap, which holds no element. */
const externalBytes = (): number => process.memoryUsage().external

const [FRAMES, SCREEN] = [4_000, [84, 84, 4]]

const bytesOf = ({ size, dtype }: tf.Tensor): number => size * (dtype === 'bool' ? 1 : 4)

/** The arena holds any copy of the buffer that adding or sampling makes. */
const pixelMemory = (): Finding => {
  const spec = { id: 'Screen', observation: byteBox(SCREEN), action: discrete(2) }
  const buffer = transitionBuffer(spec, { capacity: FRAMES, bytes: observedBytes(spec) })
  const step = (state: Loop['state'], key: TT.Key) => {
    const obs = TT.random.integer(key, [1, 1, ...SCREEN], 0, 256).toFloat()
    const [reward, flag] = [tf.zeros([1, 1]), tf.zeros([1, 1], 'bool')]
    const steps = { obs, nextObs: obs, action: reward.toInt(), reward, terminated: flag, truncated: flag }
    const after = buffer.add(state, steps)
    return [after, TT.sum(TT.cast(buffer.sample(key, after, 1).items, 'float32'))] as const
  }
  const [state, program] = [TT.jit(buffer.init)(), TT.jit(step, { donate: [0] })]
  const stored = T.leaves(state as TT.TensorTree).reduce((sum, leaf) => sum + bytesOf(leaf), 0)
  const used = stored + program.inspect(state, TT.random.key(0)).arenaBytes
  const raw = FRAMES * 2 * tf.util.sizeFromShape(SCREEN)
  tf.dispose(state as tf.TensorContainer)
  program.dispose()
  return {
    name: `Memory for ${FRAMES} transitions of 84x84x4 pixels, against one byte a pixel`,
    detail: `The state, and the arena of a program that adds and samples, take ${(used / 1e6).toFixed(1)} MB for ${(raw / 1e6).toFixed(1)} MB`,
    value: used / raw,
    unit: 'x',
    atMost: 1.05,
  }
}

/** Prioritised replay takes logarithmic time, and little memory beyond its data. */
export const replay: Suite = async () => {
  const small = fullBuffer(SMALL)
  const names = ['add', 'sample', 'update'] as const
  names.forEach((name) => small.run(name)())
  const before = externalBytes()
  const large = fullBuffer(LARGE)
  names.forEach((name) => large.run(name)())
  const used = externalBytes() - before
  const raw =
    LARGE *
    T.leaves(large.loop().state.items as TT.TensorTree).reduce((sum, leaf) => sum + bytesOf(leaf) / leaf.shape[0], 0)

  const costs = names.map((name): Finding => {
    const times = race({ small: small.run(name), large: large.run(name) })
    const shown = (milliseconds: number): string => `${((1000 * milliseconds) / REPEATS).toFixed(1)} µs`
    return {
      name: `Prioritised ${name} of ${BATCH} items: a capacity of a million against 10,000`,
      detail: `${shown(times.large)} against ${shown(times.small)}`,
      value: times.large / times.small,
      unit: 'x',
      atMost: 3,
    }
  })
  const memory: Finding = {
    name: "Memory for a million of CartPole's transitions, against their raw bytes",
    detail: `The process grew by ${(used / 1e6).toFixed(1)} MB for ${(raw / 1e6).toFixed(1)} MB, at one byte a bool`,
    value: used / raw,
    unit: 'x',
    atMost: 1.3,
  }
  return [...costs, memory, pixelMemory()]
}
