import * as tf from '@tensorflow/tfjs'
import { cartPole } from 'tensorgrove/envs'
import { transitionBuffer, type ReplayState, type Transitions } from 'tensorgrove/rl'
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

/** Prioritised replay takes logarithmic time, and little memory beyond its data. */
export const replay: Suite = async () => {
  const small = fullBuffer(SMALL)
  const names = ['add', 'sample', 'update'] as const
  names.forEach((name) => small.run(name)())
  const before = externalBytes()
  const large = fullBuffer(LARGE)
  names.forEach((name) => large.run(name)())
  const used = externalBytes() - before
  const bytesOf = (leaf: tf.Tensor): number => (leaf.size / leaf.shape[0]) * (leaf.dtype === 'bool' ? 1 : 4)
  const raw = LARGE * T.leaves(large.loop().state.items as TT.TensorTree).reduce((sum, leaf) => sum + bytesOf(leaf), 0)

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
  return [...costs, memory]
}
