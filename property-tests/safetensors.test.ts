import fc from 'fast-check'
import { getOrElseW, isLeft } from 'fp-ts/lib/Either.js'
import { tensorTree } from 'tensorgrove/testing'
import * as T from 'tensorgrove/tree'
import * as TT from 'tensorgrove/ttensor'
import { expect, test } from 'vitest'
import { expectNoLeak } from '../test/support/tensors'
import { snapshot, tensorsIn } from '../test/ttensor/operations'

const trees = tensorTree({ float: fc.float(), batchShape: fc.constantFrom<number[]>([], [0], [2]), emptyNodes: true })
const metadata = fc.dictionary(fc.string({ unit: 'binary' }), fc.string({ unit: 'binary' }), { maxKeys: 3 })
const reversed = (record) => Object.fromEntries(Object.entries(record).reverse()) as typeof record

test('structure, dtypes, shapes, values and metadata come back exactly', () =>
  fc.assert(
    fc.property(trees, metadata, (tree, notes) => {
      const back = getOrElseW((error: Error) => expect.fail(error.message))(
        TT.fromSafetensors(TT.toSafetensors(tree, notes)),
      )
      expect(T.flatten(back.tree).structure).toEqual(T.flatten(tree).structure)
      expect(tensorsIn(back.tree).map(snapshot)).toEqual(tensorsIn(tree).map(snapshot))
      expect(new Map(Object.entries(back.metadata))).toEqual(new Map(Object.entries(notes)))
    }),
  ))

test('the bytes do not depend on the order of keys', () =>
  fc.assert(
    fc.property(trees, metadata, (tree, notes) => {
      expect(Buffer.compare(TT.toSafetensors(reversed(tree), reversed(notes)), TT.toSafetensors(tree, notes))).toBe(0)
    }),
  ))

test('a file cut short anywhere is refused', () =>
  fc.assert(
    fc.property(trees, fc.nat(), (tree, cut) => {
      const bytes = TT.toSafetensors(tree)
      expectNoLeak(() => void expect(isLeft(TT.fromSafetensors(bytes.subarray(0, cut % bytes.length)))).toBe(true))
    }),
  ))

test('a damaged byte gives a value or an error, never an exception or a leak', () =>
  fc.assert(
    fc.property(trees, fc.nat(), fc.nat(255), (tree, at, byte) => {
      const bytes = TT.toSafetensors(tree)
      bytes[at % bytes.length] = byte
      expectNoLeak(() => TT.fromSafetensors(bytes))
    }),
  ))
