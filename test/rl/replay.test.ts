import { readFileSync } from 'node:fs'
import * as tf from '@tensorflow/tfjs'
import * as E from 'fp-ts/lib/Either.js'
import * as rl from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'
import { expectPure, key, modes, numbers } from '../nn/support'
import { expectClose } from '../support/tensors'

const ints = (values) => tf.tensor(values, undefined, 'int32')
const example = { x: tf.scalar(0), meta: { group: ints(0) } }
/** The items `from` to `to - 1`, each with its number as `x`, in groups of three. */
const counted = (from: number, to: number) => {
  const x = tf.range(from, to).reshape([-1, 1])
  return { x, meta: { group: x.div(3).floor().toInt() } }
}
/** A buffer to which the items 0 to `count - 1` were added one by one, so that each has its number as its id. */
const filled = (count: number, options: rl.ReplayOptions) => {
  const buffer = rl.replayBuffer(example, options)
  let state = buffer.init()
  for (let i = 0; i < count; i++) state = buffer.add(state, counted(i, i + 1))
  return { buffer, state }
}
const drawn = ({ items, valid }) =>
  [...new Set(numbers(items.x).filter((_, i) => valid.dataSync()[i]))].sort((a, b) => a - b)
const shares = ({ ids }, count: number) => tf.oneHot(ids, count).toFloat().mean(0)

describe.each(modes)('$mode', ({ run }) => {
  const draw = (buffer, state, options = {}, size = 200) =>
    run((s) => buffer.sample(key(), s, size, options))(state) as never as rl.SampledItems<typeof example>

  it.each([
    [1, 1],
    [1, 3],
    [2, 1],
    [2, 5],
    [5, 8],
    [15, 15],
    [16, 20],
    [17, 17],
  ])('with capacity %i, after %i items, draws just the newest', (capacity, count) => {
    const { buffer, state } = filled(count, { capacity, alpha: 1 })
    const batch = draw(buffer, state)
    expect(drawn(batch)).toEqual([...Array(count).keys()].slice(-capacity))
    expectClose(batch.ids, numbers(batch.items.x))
    expectClose(batch.weight, tf.ones([200]))
  })

  it('marks draws from an empty buffer as not valid, and ignores their ids', () => {
    const { buffer, state } = filled(0, { capacity: 3, alpha: 1 })
    const { valid, weight, ids } = draw(buffer, state, {}, 2)
    expectClose(tf.stack([valid.toFloat(), weight]), [0, 0, 0, 0])
    expectClose(buffer.count(run(buffer.setPriorities)(state, ids, tf.ones([2]))), 0)
  })

  it('draws by priority to the power alpha, with importance weights, and gives new items the highest', () => {
    const { buffer, state } = filled(3, { capacity: 300, alpha: 0.5 })
    const ranked = run(buffer.add)(
      run(buffer.setPriorities)(state, ints([0, 1, 2]), tf.tensor([1, -16, 1])),
      counted(3, 4),
    )
    const batch = draw(buffer, ranked, { beta: 0.5 }, 4000)
    expectClose(shares(batch, 4), [0.1, 0.4, 0.1, 0.4], 0.02)
    expectClose(
      batch.weight,
      numbers(batch.ids).map((id) => (id % 2 ? 0.5 : 1)),
    )
    expectClose(shares(draw(buffer.view({ uniform: true }), ranked, {}, 4000), 4), [0.25, 0.25, 0.25, 0.25], 0.02)
  })

  it('keeps items of zero priority, and is not poisoned by NaN or infinity', () => {
    const { buffer, state } = filled(3, { capacity: 3, alpha: 1 })
    for (const priorities of [
      [0, 0, 0],
      [NaN, Infinity, 1],
      [3e38, 3e38, 3e38],
    ]) {
      const batch = draw(buffer, run(buffer.setPriorities)(state, ints([0, 1, 2]), tf.tensor(priorities)))
      expect(drawn(batch)).toEqual([0, 1, 2])
      expectClose(batch.weight, tf.ones([200]))
    }
  })

  it('never draws a deleted item, and lets no late write revive it or touch its successor', () => {
    const { buffer, state } = filled(6, { capacity: 4, alpha: 1 })
    const ids = ints([0, 3, 77, -5])
    const deleted = run(buffer.delete)(state, ints([3, 3, 1]))
    const late = run(buffer.update)(run(buffer.setPriorities)(deleted, ids, tf.fill([4], 1e9)), ids, {
      x: tf.fill([4], -1),
    })
    expect(drawn(draw(buffer, late))).toEqual([2, 4, 5])
    expectClose(run(buffer.count)(late), 3)
    expect(drawn(draw(buffer, buffer.add(late, counted(6, 8))))).toEqual([4, 5, 6, 7])
  })

  it('gets by id and by position, and updates metadata alone', () => {
    const { buffer, state } = filled(6, { capacity: 4 })
    const ids = run(buffer.idsAt)(state, ints([0, -1, 4, -5]))
    const { items, valid } = run(buffer.get)(run(buffer.update)(state, ints([5]), { meta: { group: ints([9]) } }), ids)
    expect(TT.toArrays({ items, valid })).toEqual({
      items: { x: [2, 5, 0, 0], meta: { group: [0, 9, 0, 0] } },
      valid: [true, true, false, false],
    })
  })

  it('narrows by range, by content and by views, which stack', () => {
    const { buffer, state } = filled(10, { capacity: 8 })
    const even = buffer.view({ where: ({ x }) => x.mod(2).equal(0) })
    expect(drawn(draw(buffer, state, { range: [1, 3] }))).toEqual([3, 4])
    expect(drawn(draw(even, state, { range: [-5] }))).toEqual([6, 8])
    expect(drawn(draw(even.view({ range: [0, -3] }), state))).toEqual([2, 4, 6])
    expectClose(even.count(state), 4)
  })

  it('draws without repeats, and marks what it cannot fill', () => {
    const { buffer, state } = filled(3, { capacity: 4 })
    const batch = draw(buffer, state, { distinct: true }, 7)
    expect(drawn(batch)).toEqual([0, 1, 2])
    expect(numbers(batch.valid)).toEqual([1, 1, 1, 0, 0, 0, 0])
  })

  it('draws whole groups, each once', () => {
    const { buffer, state } = filled(8, { capacity: 8 })
    const options = { by: (items) => items.meta.group, groups: 4, size: 3, distinct: true }
    const batch = run((s: typeof state) => buffer.sampleGroups(key(), s, options))(state)
    expect(TT.unstack(batch).map(drawn).sort()).toEqual([[], [0, 1, 2], [3, 4, 5], [6, 7]])
  })

  it('drops items that are used up or stale, and counts afresh in a reused slot', () => {
    const middleware = { uses: rl.useLimit(2), age: rl.stalenessLimit(3) }
    const { buffer, state } = filled(3, { capacity: 3, middleware })
    const use = run(buffer.markUsed)
    const twice = use(use(state, ints([0, 1, 1])), ints([0]))
    expect(drawn(draw(buffer, twice))).toEqual([1, 2])
    expect(drawn(draw(buffer, use(buffer.add(twice, counted(3, 4)), ints([3]))))).toEqual([3])
  })

  it('goes on when ids start again from zero', () => {
    const { buffer, state } = filled(3, { capacity: 3 })
    const last = 3 * Math.floor(2 ** 30 / 3) - 1
    const wrapped = run(buffer.add)(run(buffer.add)({ ...state, next: ints(last - 2) }, counted(3, 6)), counted(6, 7))
    const ids = run(buffer.idsAfter)(ints([last]), ints([-2, -1, 0, 1, 2]))
    expectClose(run(buffer.get)(wrapped, ids).items.x, [0, 4, 5, 6, 0])
    expect(new Set(numbers(draw(buffer, wrapped).ids))).toEqual(new Set([last - 1, last, 0]))
  })
})

it('names what is wrong with its input', () => {
  const { buffer, state } = filled(1, { capacity: 4 })
  expect(() => buffer.add(state, { ...counted(0, 2), x: tf.zeros([2]) })).toThrow(
    /add at x: expected float32\[2, 1\], got float32\[2\]/,
  )
  expect(() => buffer.add(state, { x: tf.zeros([2, 1]) } as never)).toThrow(/meta\.group/)
  expect(() => buffer.add(state, counted(0, 5))).toThrow(/5 steps do not fit a capacity of 4/)
  expect(() => buffer.update(state, ints([0]), { y: tf.zeros([1]) } as never)).toThrow(
    /at y: the buffer has no such leaf/,
  )
  expect(() => buffer.get(state, tf.zeros([1]))).toThrow(/expected an int32 tensor/)
  expect(() => rl.replayBuffer(example, { capacity: 2, envs: 4 })).toThrow(/capacity must be from envs/)
})

it('changes no argument, and leaves no tensor', () => {
  const { buffer, state } = filled(3, { capacity: 4, alpha: 1, middleware: { uses: rl.useLimit(1) } })
  const [k, ids, steps, x, bytes] = [key(), ints([1]), counted(3, 5), tf.ones([1]), buffer.toBytes(state)]
  expectPure([
    buffer.init,
    () => buffer.add(state, steps),
    () => buffer.sample(k, state, 2, { range: [1] }),
    () => buffer.sampleGroups(k, state, { by: (items) => items.meta.group, groups: 1, size: 1 }),
    () => buffer.get(state, ids),
    () => buffer.update(state, ids, { x }),
    () => buffer.setPriorities(state, ids, x),
    () => buffer.delete(state, ids),
    () => buffer.markUsed(state, ids),
    () => E.toUnion(buffer.fromBytes(bytes)),
  ])
  expect(buffer.toBytes(state)).toEqual(bytes)
})

describe('files', () => {
  const options = { capacity: 4, alpha: 1, middleware: { uses: rl.useLimit(2) } }
  const buffer = rl.replayBuffer(example, options)
  const file = readFileSync(new URL('../fixtures/replay-v1.safetensors', import.meta.url))
  const problem = (reader, bytes) => (E.toUnion(reader.fromBytes(bytes)) as Error).message

  it('reads version 1, in which items 0 to 5 were added, 3 deleted, 4 given priority 2, and 5 used once', () => {
    const state = E.toUnion(buffer.fromBytes(file)) as rl.ReplayState<typeof example>
    expectClose(shares(buffer.sample(key(), state, 4000), 6), [0, 0, 0.25, 0, 0.5, 0.25], 0.02)
    expect(drawn(buffer.sample(key(), buffer.markUsed(state, ints([4, 5])), 50))).toEqual([2, 4])
  })

  it('restores a compiled state exactly', () => {
    const large = rl.replayBuffer(example, { capacity: 5000, alpha: 0.7 })
    const state = TT.jit(() => large.add(large.init(), counted(0, 3000), TT.random.uniform(key(), [3000, 1])))()
    const restored = E.toUnion(large.fromBytes(large.toBytes(state)))
    expect(TT.equals(restored as typeof state, state)).toBe(true)
  })

  it('refuses other buffers, other versions and damage', () => {
    const { tree, metadata } = E.toUnion(TT.fromSafetensors(file)) as TT.Safetensors
    const edited = (leaves, header = {}) => TT.toSafetensors({ ...tree, ...leaves }, { ...metadata, ...header })
    expect(problem(rl.replayBuffer(example, { ...options, capacity: 9 }), file)).toMatch(/capacity is "4", not "9"/)
    expect(problem(rl.replayBuffer({ ...example, x: tf.zeros([2]) }, options), file)).toMatch(
      /items\.x: expected float32\[5, 2\]/,
    )
    expect(problem(buffer, edited({}, { version: '4' }))).toMatch(/version is "4"/)
    expect(problem(buffer, edited({ filled: ints(7) }))).toMatch(/damaged/)
    expect(problem(buffer, edited({ weights: { level0: tf.tensor([1, NaN]).pad([[0, 14]]) } }))).toMatch(/damaged/)
    expect(problem(buffer, file.subarray(0, -3))).toMatch(/Cannot read/)
  })
})
