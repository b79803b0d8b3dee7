import * as TT from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'

// prettier-ignore
const t = TT.fromArrays({ a: [[1, 7, 7], [9, 0, 2]], b: { c: [[4], [6], [5]] } })

describe.each([
  ['eagerly', (fn) => fn],
  ['under jit', TT.jit],
])('%s', (_, compiled) => {
  const run = (fn, tree = t) => TT.toArrays(compiled(fn)(tree))

  it('finds the first extreme, as an int32 index', () => {
    expect(run(TT.perLeaf.argMax())).toEqual({ a: 3, b: { c: 1 } })
    expect(run(TT.perLeaf.argMax(-1))).toEqual({ a: [1, 0], b: { c: [0, 0, 0] } })
    expect(run(TT.perLeaf.argMin(0, true))).toEqual({ a: [[0, 1, 1]], b: { c: [[0]] } })
    expect(run(TT.perLeaf.argMax(), TT.fromArrays({ flag: [false, true], one: 3 }))).toEqual({ flag: 1, one: 0 })
    expect(compiled(TT.perLeaf.argMin(0))(t).a.dtype).toBe('int32')
  })

  it('reshapes whole leaves', () => {
    expect(run(TT.perLeaf.reshape([-1]))).toEqual({ a: [1, 7, 7, 9, 0, 2], b: { c: [4, 6, 5] } })
    expect(run(TT.perLeaf.reshape({ a: [6], b: [1, -1] })).b).toEqual({ c: [[4, 6, 5]] })
  })

  it('gathers by a tree of indices', () => {
    const indices = { a: -1, b: TT.fromArrays([2, 0], 'int32') }
    expect(run(TT.gather(indices))).toEqual({ a: [9, 0, 2], b: { c: [[5], [4]] } })
    expect(run((tree) => TT.gather(tree, { a: 2, b: 0 }, 1))).toEqual({ a: [7, 2], b: { c: [4, 6, 5] } })
  })

  it('takes NaN for close to NaN only when asked', () => {
    const pair = TT.fromArrays({ a: [NaN, NaN, 1, 1], b: [NaN, 1, NaN, 1] })
    expect(run(({ a, b }) => TT.isClose(a, b, { equalNaN: true }), pair)).toEqual([true, false, false, true])
    expect(run(({ a, b }) => TT.isClose(a, b), pair)).toEqual([false, false, false, true])
  })
})

it('counts elements', () => {
  expect([TT.size(t), TT.size({}), TT.size(TT.zeros({ none: [0, 3], one: [] }))]).toEqual([9, 0, 1])
})

it.each([
  [() => TT.gather(t, { a: 2, b: 2 }), 'gather at a: an index must be a whole number from -2 to 1, got 2'],
  [() => TT.gather(t, { a: 0, b: 0 }, 2), 'gather at a: shape [2, 3] has no axis 2'],
  [() => TT.perLeaf.reshape(t, [2, -1]), 'perLeaf.reshape at b.c: shape [3, 1] cannot become [2, -1]'],
  [() => TT.reshape(t.a, [6]), 'perLeaf.reshape replaces whole shapes'],
  [() => TT.perLeaf.argMax(TT.zeros([0])), 'shape [0] has no element'],
])('names the leaf at fault, case %#', (call, message) => {
  expect(call).toThrow(message)
})
