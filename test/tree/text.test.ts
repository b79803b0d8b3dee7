import * as tf from '@tensorflow/tfjs'
import * as E from 'fp-ts/lib/Either.js'
import * as T from 'tensorgrove/tree'
import { describe, expect, it } from 'vitest'

describe('show', () => {
  it('gives shapes and dtypes without reading data', () => {
    const disposed = tf.zeros([2, 3])
    disposed.dispose()
    const t = { obs: { 'a.b': disposed, step: tf.scalar(1, 'int32') }, none: {}, rest: T.raw({ list: [1, 'two', 3n] }) }
    expect(T.show(t).split('\n')).toEqual([
      'tree',
      '├── none: {}',
      '├── obs',
      '│   ├── "a.b": float32[2, 3]',
      '│   └── step: int32[]',
      '└── rest: raw({list: [1, "two", 3n]})',
    ])
  })

  it.each([
    [{}, 'tree: {}'],
    ['a\nb', '"a\\nb"'],
    ['x'.repeat(1000), `"${'x'.repeat(80)}"...`],
    [new Uint8Array(100), 'Uint8Array [0, 0, 0, 0, 0, 0, 0, 0, ... 92 more]'],
    [new Map([[1, 2]]), 'Map(1)'],
    [new Date(0), 'Date(1970-01-01T00:00:00.000Z)'],
    [Math.abs, 'function abs'],
    [new (class Robot {})(), 'Robot'],
  ])('keeps a bare value to one short line (%#)', (value, text) => expect(T.show(value)).toBe(text))

  it('hangs a leaf of several lines under its first', () => {
    expect(T.show({ a: 'p\nq', b: 'r' }, (text) => text)).toBe('tree\n├── a: p\n│      q\n└── b: r')
  })
})

describe('JSON', () => {
  it('writes raw records and typed arrays as plain data', () => {
    expect(T.toJson({ r: T.raw({ b: 1, a: null }), v: Int8Array.of(1, 2) })).toBe('{"r":{"a":null,"b":1},"v":[1,2]}')
    expect(T.toJson({ a: 1 }, { indent: 2 })).toBe('{\n  "a": 1\n}')
  })

  it.each([
    [{ x: { c: NaN } }, 'NaN at x.c'],
    [{ a: [1, undefined] }, 'undefined at a["1"]'],
    [{ a: 1n }, '1n at a'],
    [{ a: tf.zeros([2]) }, 'float32[2] at a'],
  ])('refuses what it would lose (%#)', (t, message) =>
    expect(() => T.toJson(t)).toThrow(`JSON cannot hold ${message}`),
  )

  it('reads a frozen tree, after a byte-order mark too', () => {
    const t = E.toUnion(T.fromJson('\uFEFF{"x": {"list": [{"k": 1}]}}\r\n'))
    expect(T.entries(t)).toEqual([[['x', 'list'], [{ k: 1 }]]])
    expect(Object.isFrozen(t.x)).toBe(true)
  })

  it('reads bytes in UTF-8 and in marked UTF-16', () => {
    const utf16 = () => Buffer.from('\uFEFF{"a": "café"}', 'utf16le')
    for (const bytes of [Buffer.from('{"a": "café"}'), utf16(), utf16().swap16()])
      expect(T.fromJson(bytes)).toEqual(E.right({ a: 'café' }))
  })

  it.each([
    ['{"a": 1,}', /^Invalid JSON/],
    ['', /^Invalid JSON/],
    [Buffer.from('"café"', 'latin1'), /not valid utf-8/],
    ['{"k":'.repeat(50_000) + '1' + '}'.repeat(50_000), /^Nesting too deep/],
  ])('returns an error for bad text (%#)', (text, message) => expect(T.fromJson(text).left.message).toMatch(message))
})
