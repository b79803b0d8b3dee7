import { readFileSync } from 'node:fs'
import * as tf from '@tensorflow/tfjs'
import { getOrElseW, isLeft } from 'fp-ts/lib/Either.js'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, test, vi } from 'vitest'
import { expectNoLeak } from '../support/tensors'
import { snapshot } from './operations'

/** A file laid out by the published format: a 64-bit length, a JSON header, and the data. */
const file = (header: object | string, data: ArrayBufferView = new Uint8Array()) => {
  const json = Buffer.from(typeof header === 'string' ? header : JSON.stringify(header))
  const length = Buffer.alloc(8)
  length.writeBigUInt64LE(BigInt(json.length))
  return Buffer.concat([length, json, new Uint8Array(data.buffer, data.byteOffset, data.byteLength)])
}
const single = (dtype: string, data) =>
  file({ x: { dtype, shape: [data.length], data_offsets: [0, data.byteLength] } }, data)
const open = (bytes) => getOrElseW((error: Error) => expect.fail(error.message))(TT.fromSafetensors(bytes))
const refusal = (bytes) => {
  const result = TT.fromSafetensors(bytes)
  return isLeft(result) ? result.left.message : expect.fail('the file was accepted')
}
const headerOf = (bytes: Uint8Array) => {
  const length = Number(Buffer.from(bytes).readBigUInt64LE())
  return { length, header: JSON.parse(Buffer.from(bytes.subarray(8, 8 + length)).toString()) }
}

const stored = {
  'a.b': ['bool', [3], [1, 0, 1]],
  a: { b: ['float32', [1, 2], [1.5, -2]], empty: {} },
  step: ['int32', [], [7]],
}
const sample = TT.fromArrays({
  'a.b': [true, false, true],
  a: { b: [[1.5, -2]], empty: {} },
  step: tf.scalar(7, 'int32'),
})

describe('our files', () => {
  test('a version 1 file still opens', () => {
    const { tree, metadata } = open(readFileSync(new URL('../fixtures/tree-v1.safetensors', import.meta.url)))
    expect([snapshot(tree), metadata]).toEqual([stored, { note: 'café' }])
  })

  test('follow the format, with aligned data and dotted names', () => {
    const bytes = TT.toSafetensors(sample, { note: 'café' })
    const {
      length,
      header: { __metadata__, ...tensors },
    } = headerOf(bytes)
    expect(length % 8).toBe(0)
    expect(tensors).toEqual({
      'a.b': { dtype: 'F32', shape: [1, 2], data_offsets: [0, 8] },
      step: { dtype: 'I32', shape: [], data_offsets: [8, 12] },
      'a.b#2': { dtype: 'BOOL', shape: [3], data_offsets: [12, 15] },
    })
    expect(Buffer.from(bytes.subarray(8 + length)).toString('hex')).toBe(
      '0000c03f' + '000000c0' + '07000000' + '010001',
    )
    expect([__metadata__.note, JSON.parse(__metadata__.tensorgrove).version]).toEqual(['café', 1])
  })

  test('hold a bare tensor, an empty tree, a view, and the key __metadata__', () => {
    const view = tf.tensor([1, 2, 3, 4]).slice(1, 2)
    for (const tree of [view, {}, { __metadata__: view }])
      expect(TT.equals(open(TT.toSafetensors(tree)).tree, tree)).toBe(true)
  })

  test('share no memory with the bytes, which may be an ArrayBuffer', () => {
    const bytes = TT.toSafetensors(sample)
    const { tree } = open(bytes.buffer)
    bytes.fill(0)
    expect(snapshot(tree)).toEqual(stored)
  })

  test('refuse what they cannot hold', () => {
    expect(() => TT.toSafetensors({ a: tf.scalar('text') })).toThrow(
      'toSafetensors at a: safetensors cannot hold string',
    )
    expect(() => TT.toSafetensors({ a: 1 })).toThrow('toSafetensors at a: expected a tensor, got a number')
    expect(() => TT.toSafetensors({}, { step: 3 } as never)).toThrow('the metadata "step" is not a string')
    expect(() => TT.toSafetensors({}, { tensorgrove: '' })).toThrow('reserved')
  })
})

describe("other tools' files", () => {
  test('a file that the Python package wrote opens', () =>
    expect(snapshot(open(readFileSync(new URL('../fixtures/numpy.safetensors', import.meta.url))).tree)).toEqual({
      net: { 0: { weight: ['float32', [2, 2], [0.5, -2, 65504, 0.25]], bias: ['float32', [2], [0.25, -1.5]] } },
      step: ['int32', [], [-12]],
      pixels: ['int32', [2], [0, 255]],
      mask: ['bool', [2], [1, 0]],
      none: ['float32', [0, 3], []],
    }))

  test.each([
    ['F64', Float64Array.of(0.1, -Infinity, NaN, 1e-60), 'float32', [Math.fround(0.1), -Infinity, NaN, 0]],
    [
      'F16',
      Uint16Array.of(0x3c00, 0xc000, 0x7bff, 0x0001, 0x8000, 0xfc00, 0x7e00),
      'float32',
      [1, -2, 65504, 2 ** -24, -0, -Infinity, NaN],
    ],
    ['BF16', Uint16Array.of(0x3f80, 0xc049, 0x7f80), 'float32', [1, -3.140625, Infinity]],
    ['I64', BigInt64Array.of(-(2n ** 31n), 2n ** 31n - 1n), 'int32', [-(2 ** 31), 2 ** 31 - 1]],
    ['U64', BigUint64Array.of(5n), 'int32', [5]],
    ['U32', Uint32Array.of(5), 'int32', [5]],
    ['I16', Int16Array.of(-300), 'int32', [-300]],
    ['U16', Uint16Array.of(65535), 'int32', [65535]],
    ['I8', Int8Array.of(-128), 'int32', [-128]],
    ['U8', Uint8Array.of(0, 255), 'int32', [0, 255]],
    ['BOOL', Uint8Array.of(0, 1), 'bool', [0, 1]],
  ])('%s converts', (dtype, data, ours, values) =>
    expect(snapshot(open(single(dtype, data)).tree)).toEqual({ x: [ours, [data.length], values] }),
  )

  test.each([
    ['I64', BigInt64Array.of(0n, 2n ** 31n), 'element 1 of "x" is 2147483648, which does not fit in int32'],
    ['I64', BigInt64Array.of(2n ** 63n - 1n), 'is 9223372036854775807'],
    ['U32', Uint32Array.of(2 ** 31), 'does not fit in int32'],
    ['F64', Float64Array.of(1e39), 'does not fit in float32'],
    ['BOOL', Uint8Array.of(2), 'does not fit in bool'],
  ])('a value of %s that does not fit is an error', (dtype, data, message) =>
    expect(refusal(single(dtype, data))).toContain(message),
  )

  test('names nest at their dots, in any order of header and data', () => {
    const names = ['net.0.weight', 'net.0.bias', 'a.b', 'a', '__proto__.x']
    const entries = names.map((name, i) => [name, { dtype: 'U8', shape: [], data_offsets: [4 - i, 5 - i] }])
    const header = {
      ...Object.fromEntries(entries),
      none: { dtype: 'F32', shape: [0], data_offsets: [2, 2] },
      __metadata__: { format: 'pt' },
    }
    const { tree, metadata } = open(file(`${JSON.stringify(header)}   `, Uint8Array.of(4, 3, 2, 1, 0)))
    expect(JSON.stringify(TT.toArrays(tree))).toBe(
      '{"__proto__":{"x":4},"a":3,"a.b":2,"net":{"0":{"bias":1,"weight":0}},"none":[]}',
    )
    expect(metadata).toEqual({ format: 'pt' })
  })

  test('a late bad value leaves no tensor behind', () => {
    const header = {
      a: { dtype: 'U32', shape: [], data_offsets: [0, 4] },
      b: { dtype: 'U32', shape: [], data_offsets: [4, 8] },
    }
    expectNoLeak(() => void expect(refusal(file(header, Uint32Array.of(1, 2 ** 31)))).toContain('"b"'))
  })
})

describe('a bad header is refused before a tensor is made', () => {
  const x = { dtype: 'F32', shape: [2], data_offsets: [0, 8] }
  const eight = new Uint8Array(8)
  const recorded = (record) =>
    file({ x, __metadata__: { tensorgrove: typeof record === 'string' ? record : JSON.stringify(record) } }, eight)

  test.each([
    [new Uint8Array(3), 'truncated: it has only 3 bytes'],
    [Buffer.from('version https://git-lfs'), 'not a safetensors file'],
    [file({ x }, eight).subarray(0, 20), 'ends inside its header'],
    [file({ x }, eight).subarray(0, -1), 'truncated: it has 7 of 8 bytes'],
    [file({ x }, new Uint8Array(9)), '1 bytes at the end belong to no tensor'],
    [file('[]'), 'not a JSON object'],
    [file('{"x":'), 'not valid JSON'],
    [file({ x: { ...x, shape: [2 ** 20, 2 ** 20] } }, eight), 'takes 4398046511104 bytes, but it is given 8'],
    [file({ x: { ...x, shape: [2 ** 40], data_offsets: [0, 2 ** 42] } }, eight), 'truncated'],
    [file({ x: { ...x, shape: [-1, -2] } }, eight), 'whole numbers'],
    [file({ x: { ...x, data_offsets: [8, 0] } }, eight), 'it is given -8'],
    [file({ x: { ...x, shape: [2, ...Array(40).fill(1)] } }, eight), 'over the limit of 32'],
    [file({ x: { ...x, dtype: 'constructor' } }, eight), 'the dtype constructor, which is not one of'],
    [file({ x, y: x }, eight), '"y" starts at byte 0, but the data before it ends at 8'],
    [file({ x: { ...x, shape: [1], data_offsets: [4, 8] } }, eight), 'starts at byte 4'],
    [file({ x: null }), 'needs a dtype'],
    [file({ __metadata__: { step: 3 } }), 'must map names to strings'],
    [file({ ['a.'.repeat(600)]: x }, eight), 'nests over 512 levels'],
    [recorded('{'), 'metadata is not valid JSON'],
    [recorded({ version: 2, tree: { x: 'x' } }), 'has version 2, and this release reads version 1'],
    [recorded({ version: 1, tree: { a: 'x', b: 'x' } }), 'names "x" twice'],
    [recorded({ version: 1, tree: {} }), 'leaves out the tensor "x"'],
    [recorded(`{"version":1,"tree":${'{"a":'.repeat(20_000)}"x"${'}'.repeat(20_000)}}`), 'the limit is 512'],
  ])('case %#', (bytes, message) => {
    const made = vi.spyOn(tf.engine(), 'makeTensor')
    expect(refusal(bytes)).toContain(message)
    expect(made).not.toHaveBeenCalled()
    made.mockRestore()
  })
})

test('writes a result that lies in compiled memory as it writes any tensor', () => {
  const make = (x) => ({ x: x.mul(2), whole: x.toInt(), odd: x.mod(2).equal(1) })
  const x = tf.range(0, 99)
  expect(TT.toSafetensors(TT.jit(make)(x))).toEqual(TT.toSafetensors(make(x)))
})
