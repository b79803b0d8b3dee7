import * as tf from '@tensorflow/tfjs'
import fc from 'fast-check'
import { byteBox, discrete, withFrames } from 'tensorgrove/envs'
import * as rl from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'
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

describe('a buffer that stores a frame once', () => {
  const [capacity, count, length] = [13, 3, 2]
  // The frames of `camera` lie along its last axis, as those of frameStack do, and those of `screen` along its first.
  const observation = {
    camera: withFrames(byteBox([2, count]), { count, axis: 1 }),
    screen: withFrames(byteBox([count, 2]), { count, axis: 0 }),
    level: byteBox([]),
  }
  const spec = { id: 'Stacks', observation, action: discrete(2) }
  const options = { capacity, envs: ENVS, alpha: 1, bytes: rl.observedBytes(spec) }
  const [plain, shared] = [undefined, observation].map((stacks) => {
    const own = rl.transitionBuffer(spec, { ...options, stacks })
    type State = ReturnType<typeof own.init>
    const read = (state: State) => {
      const drawn = own.sample(TT.random.key(1), state, 16, { beta: 0.5 })
      const folded = rl.nStepAt(own, state, drawn.ids, { n: 3, gamma: 0.5 })
      return { drawn, folded, all: own.get(state, everyId), sequences: rl.sequencesAt(own, state, everyId, { length }) }
    }
    return { ...own, add: TT.jit(own.add), delete: TT.jit(own.delete), read: TT.jit(read) }
  })

  // Few values, so that frames are often equal by chance.
  const frame = fc.array(fc.constantFrom(0, 7, 255), { minLength: 2, maxLength: 2 })
  const stack = fc.array(frame, { minLength: count, maxLength: count })
  const never = fc.constant(null)
  const rollouts = (odd) => {
    const move = fc.record({ frame, first: fc.option(frame, { freq: 2 }), obs: odd, nextObs: odd, priority: fc.nat(8) })
    const rollout = fc.array(move, { minLength: length * ENVS, maxLength: length * ENVS })
    return fc.array(rollout, { minLength: 1, maxLength: MOST / length / ENVS, size: 'max' })
  }

  /** A move slides its environment's stack, and with `first` ends the episode. It may put others in place of the stacks. */
  const stepsOf = (all) => {
    const stacks = Array(ENVS).fill(Array(count).fill([1, 2]))
    const column = (values, dtype?) => tf.tensor(values, undefined, dtype).reshape([length, ENVS])
    const observed = (frames) => {
      const screen = tf.tensor(frames).reshape([length, ENVS, count, 2])
      return { screen, camera: tf.sub(255, screen).transpose([0, 1, 3, 2]), level: screen.max([2, 3]) }
    }
    return all.map((moves) => {
      const pairs = moves.map((move, i) => {
        const obs = move.obs ?? stacks[i % ENVS]
        const nextObs = move.nextObs ?? [...obs.slice(1), move.frame]
        stacks[i % ENVS] = move.first ? Array(count).fill(move.first) : nextObs
        return [obs, nextObs]
      })
      const [obs, nextObs] = [0, 1].map((side) => observed(pairs.map((pair) => pair[side])))
      const reward = column(moves.map(({ priority }) => priority))
      const ends = column(
        moves.map(({ first }) => first !== null),
        'bool',
      )
      const [terminated, truncated] = [reward.less(4), reward.greaterEqual(4)].map((kind) => kind.logicalAnd(ends))
      return { obs, nextObs, reward, action: terminated.toInt(), terminated, truncated }
    })
  }
  const after = (own, all) => all.reduce((state, steps) => own.add(state, steps, steps.reward), own.init())

  it('gives the batches of a plain one, however short the episodes', () => {
    const law = fc.property(rollouts(never), id, (moves, deleted) => {
      const all = stepsOf(moves)
      const [one, other] = [plain, shared].map((own) => own.read(own.delete(after(own, all), ints([deleted]))))
      expect(TT.toArrays(other)).toEqual(TT.toArrays(one))
    })
    fc.assert(law, { numRuns: 25 })
  })

  it('keeps the newest steps exactly if stacks do not slide, and says so if that is fewer', () => {
    let overruns = 0
    const law = fc.property(rollouts(fc.option(stack, { freq: 2 })), (moves) => {
      const all = stepsOf(moves)
      const [whole, state] = [after(plain, all), after(shared, all)]
      const [next, kept, most] = [state.next, state.filled, whole.filled].map((scalar) => scalar.arraySync())
      expect(kept).toBeGreaterThanOrEqual(ENVS)
      if (kept < most) expect(state.frames.overrun.arraySync()).toBe(1)
      overruns += Number(kept < most)
      const dropped = tf.where(everyId.less(next - kept), everyId, ints([-1]))
      const [one, other] = [plain.read(plain.delete(whole, dropped)), shared.read(state)]
      expect(TT.toArrays(other)).toEqual(TT.toArrays(one))
      expect(shared.fromBytes(shared.toBytes(state))._tag).toBe('Right')
    })
    fc.assert(law, { numRuns: 25 })
    expect(overruns).toBeGreaterThan(0)
  })
})
