import * as tf from '@tensorflow/tfjs'
import fc from 'fast-check'
import * as rl from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { expect, it } from 'vitest'
import { expectClose } from '../test/support/tensors'

const ints = (values: number[]) => tf.tensor1d(values, 'int32')
const [CAPACITY, ENVS, MOST] = [19, 2, 48]
const everyId = ints([...Array(MOST).keys()])
const flag = tf.scalar(false)
const example = { reward: tf.scalar(0), nextObs: tf.scalar(0), terminated: flag, truncated: flag }
const buffer = rl.replayBuffer(example, { capacity: CAPACITY, envs: ENVS, alpha: 1 })
const [add, remove, setPriorities] = [TT.jit(buffer.add), TT.jit(buffer.delete), TT.jit(buffer.setPriorities)]

const rare = fc.nat(5).map((n) => n === 5)
const step = fc.record({ reward: fc.integer({ min: -9, max: 9 }), terminated: rare, truncated: rare })
const id = fc.nat(MOST - 1)
const turn = fc.record({
  steps: fc.tuple(step, step),
  deleted: fc.option(id, { freq: 2 }),
  ranked: id,
  priority: fc.integer({ min: 1, max: 8 }),
})
const history = fc.array(turn, { minLength: 1, maxLength: MOST / ENVS, size: 'max' })

/** The state after these turns, and a plain map of what it should hold. */
const play = (turns) => {
  let state = buffer.init()
  const kept = new Map()
  let highest = 1
  for (const [time, { steps, deleted, ranked, priority }] of turns.entries()) {
    const items = steps.map((item, env) => ({ ...item, nextObs: time * ENVS + env }))
    const columns = Object.keys(example).map((name) => [name, tf.tensor([items.map((item) => item[name])])])
    state = add(state, Object.fromEntries(columns))
    state = setPriorities(remove(state, ints([deleted ?? -1])), ints([ranked]), tf.tensor([priority]))
    for (const item of items) kept.set(item.nextObs, { ...item, weight: highest }).delete(item.nextObs - CAPACITY)
    kept.delete(deleted)
    if (kept.has(ranked)) highest = Math.max(highest, (kept.get(ranked).weight = priority))
  }
  return { state, kept }
}

it('draws each item in proportion to its priority, and nothing else, after any history', () => {
  const draw = TT.jit((state: rl.ReplayState<typeof example>) =>
    tf
      .oneHot(buffer.sample(TT.random.key(0), state, 10_000).ids, MOST)
      .toFloat()
      .mean(0),
  )
  const law = fc.property(history, (turns) => {
    const { state, kept } = play(turns)
    const total = [...kept.values()].reduce((sum, { weight }) => sum + weight, 0)
    const shares = Array.from(draw(state).dataSync())
    expect(shares.map((share) => share > 0)).toEqual(shares.map((_, i) => kept.has(i)))
    expectClose(
      shares,
      shares.map((_, i) => (kept.get(i)?.weight ?? 0) / total),
      0.015,
    )
  })
  fc.assert(law, { numRuns: 40 })
})

it('a window holds the unbroken steps of one environment and one episode', () => {
  const windows = (state: rl.ReplayState<typeof example>) => ({
    sequence: rl.sequencesAt(buffer, state, everyId, { length: 3, burnIn: 2 }),
    folded: rl.nStepAt(buffer, state, everyId, { n: 3, gamma: 0.5 }),
  })
  const compiled = TT.jit(windows)
  const law = fc.property(history, rare, (turns, eagerly) => {
    const { state, kept } = play(turns)
    const { sequence, folded } = (eagerly ? windows : compiled)(state)
    const [ids, rewards] = [sequence.ids, sequence.items.reward].map((x) => x.transpose().arraySync() as number[][])
    const [reward, discount, nextObs] = [folded.reward, folded.discount, folded.nextObs].map((x) => x.dataSync())
    const joined = (from: number, to: number): boolean =>
      kept.has(from) &&
      (from === to || (!kept.get(from).terminated && !kept.get(from).truncated && joined(from + ENVS, to)))
    for (let anchor = 0; anchor < MOST; anchor++) {
      const expected = [-2, -1, 0, 1, 2]
        .map((offset) => anchor + offset * ENVS)
        .map((other) => (joined(Math.min(anchor, other), Math.max(anchor, other)) ? other : -1))
      expect([ids[anchor], rewards[anchor]]).toEqual([expected, expected.map((i) => kept.get(i)?.reward ?? 0)])
      if (!kept.has(anchor)) continue
      const ahead = expected.slice(2).flatMap((i) => kept.get(i) ?? [])
      const [sum, last] = [ahead.reduce((total, item, k) => total + 0.5 ** k * item.reward, 0), ahead.at(-1)]
      const want = [sum, last.terminated ? 0 : 0.5 ** ahead.length, last.nextObs]
      expectClose([reward[anchor], discount[anchor], nextObs[anchor]], want)
    }
  })
  fc.assert(law, { numRuns: 40 })
})

it('a buffer that packs bytes gives what one that does not gives', () => {
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(0, 127, 128, 255))
  const shape = fc.array(fc.integer({ min: 1, max: 5 }), { maxLength: 3 })
  const dtype = fc.constantFrom('float32', 'int32')
  const values = fc.array(byte, { minLength: 7 * 125, maxLength: 7 * 125 })
  const law = fc.property(shape, dtype, values, fc.boolean(), (shape, dtype, values, eagerly) => {
    const steps = tf.tensor(values.slice(0, 7 * tf.util.sizeFromShape(shape)), [7, 1, ...shape], dtype)
    const through = (bytes: boolean) => (steps: tf.Tensor) => {
      const own = rl.replayBuffer(tf.zeros(shape, dtype), { capacity: 5, bytes })
      const state = own.add(own.add(own.init(), steps.slice(0, 3)), steps.slice(3))
      return own.get(state, ints([0, 1, 2, 3, 4, 5, 6, 7]).reshape([2, 4]))
    }
    const packed = (eagerly ? through(true) : TT.jit(through(true)))(steps)
    expect(TT.toSafetensors(packed)).toEqual(TT.toSafetensors(through(false)(steps)))
  })
  fc.assert(law, { numRuns: 25 })
})
