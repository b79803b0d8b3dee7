import * as tf from '@tensorflow/tfjs'
import fc from 'fast-check'
import { tensorTree, tensorTrees, treeOf, treesOf } from 'tensorgrove/testing'
import * as T from 'tensorgrove/tree'
import { describe, expect, it } from 'vitest'

const layout = (t) => JSON.stringify(T.map(t, (x: tf.Tensor) => [x.dtype, x.shape]))

describe('treeOf', () => {
  it('reaches its depth limit, empty nodes and awkward keys', () => {
    const samples = fc.sample(treeOf(fc.nat(), { maxDepth: 2 }), 500)
    const paths = samples.flatMap((t) => T.entries(t).map(([path]) => path))
    expect(Math.max(...paths.map((path) => path.length))).toBe(2)
    expect(paths.flat()).toEqual(expect.arrayContaining(['__proto__', 'a.b', '']))
    expect(samples.some((t) => JSON.stringify(t).includes(':{}'))).toBe(true)
    expect(samples.every(Object.isFrozen)).toBe(true)
  })

  it('can leave out empty nodes', () => {
    const samples = fc.sample(treeOf(fc.nat(), { emptyNodes: false }), 200)
    expect(JSON.stringify(samples)).not.toContain('{}')
  })

  it('shrinks a failure to one leaf', () => {
    const { counterexample } = fc.check(fc.property(treeOf(fc.nat(100)), (t) => T.leaves(t).every((x) => x < 50)))
    expect(T.leaves(counterexample![0])).toEqual([50])
  })

  it('refuses a limit that no tree meets', () => {
    expect(() => treeOf(fc.nat(), { maxDepth: 0 })).toThrow('maxDepth must be a positive integer, got 0')
  })
})

it('treesOf gives one structure and different leaves', () => {
  const samples = fc.sample(treesOf(2, fc.nat()), 100)
  for (const [a, b] of samples) expect(T.flatten(a).structure).toEqual(T.flatten(b).structure)
  expect(samples.some(([a, b]) => JSON.stringify(a) !== JSON.stringify(b))).toBe(true)
})

describe('tensor trees', () => {
  it('share a fixed batch shape', () => {
    for (const t of fc.sample(tensorTree({ batchShape: [4, 2], dtypes: ['int32'] }), 30)) {
      const kinds = T.leaves(t).map((x) => `${x.dtype} ${x.shape.slice(0, 2)}`)
      expect(new Set(kinds)).toEqual(new Set(['int32 4,2']))
    }
  })

  it('share a generated batch shape, and their whole layout', () => {
    const batchShape = fc.tuple(fc.integer({ min: 1, max: 5 }))
    for (const [a, b] of fc.sample(tensorTrees(2, { batchShape }), 30)) {
      expect(new Set(T.leaves(a).map((x) => x.shape[0])).size).toBe(1)
      expect(layout(b)).toBe(layout(a))
    }
  })

  it('allocate only the tensors that they hand over', () => {
    const before = tf.memory().numTensors
    const count = fc.sample(tensorTree(), 30).flatMap((t) => T.leaves(t)).length
    expect(count).toBeGreaterThan(0)
    expect(tf.memory().numTensors - before).toBe(count)
  })
})
