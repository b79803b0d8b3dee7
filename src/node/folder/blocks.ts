// The observations of a large replay buffer lie beside its checkpoints, in blocks of rows that are named by their hash.
// A file so never changes, checkpoints share those that they have in common, and writing one costs only the new rows.
import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import * as t from 'io-ts'
import { arrayTypes, sizeOf } from '../../compile'
import { freeing } from '../../envs/host/read'
import { partAt } from '../../envs/spaces-mask'
import { decodeFields, refuseFormat } from '../../rl/api/stored/manifest'
import { map } from '../../tree'
import { jit, type TensorTree } from '../../ttensor'
import { int, upTo } from '../../ttensor/integers'
import { setRows } from '../../ttensor/rows'
import { compileForCalls, type Tier } from '../../ttensor/tiers'
import { errorCode, explain } from '../files'
import { BLOCKS } from './layout'

export const BLOCKS_FORMAT = 1

const BlockName = t.refinement(t.string, (name) => isBlockName(name))

const Listing = t.type({
  leaves: t.array(
    t.type({
      path: t.array(t.string),
      /** Without the spare one. */
      rows: t.number,
      blockRows: t.number,
      /** A block that is `null` holds zeros. */
      blocks: t.array(t.union([BlockName, t.null])),
    }),
  ),
})

/** What a checkpoint says of its blocks. In its own tree, each of these leaves has no rows. */
export type Listing = t.TypeOf<typeof Listing> & { readonly format: number }
export type ListedLeaf = Listing['leaves'][number]

export const decodeListing = (json: Readonly<Record<string, unknown>>): Listing => {
  refuseFormat(json.format, BLOCKS_FORMAT)
  return { format: BLOCKS_FORMAT, ...decodeFields(Listing, json) }
}

/** A block is its rows as little-endian bytes, and its name the first half of their SHA-256. */
export const nameOf = (sha256: ArrayBuffer | Uint8Array): string =>
  Buffer.from(new Uint8Array(sha256)).toString('hex', 0, 16)

export const isBlockName = (name: string): boolean => /^[0-9a-f]{32}$/.test(name)

const readBlock = (folder: string, name: string): Buffer => {
  const path = join(folder, BLOCKS, name)
  try {
    const bytes = readFileSync(path)
    if (nameOf(createHash('sha256').update(bytes).digest()) === name) return bytes
  } catch (error) {
    if (errorCode(error) !== 'ENOENT') explain('read', path)(error)
  }
  throw new Error(`${path}, a part of its replay buffer, is missing or damaged`)
}

/** Blocks go one by one into the memory that `tier` computes in, so the rows are never held twice. */
const readLeaf = (folder: string, { rows, blockRows, blocks }: ListedLeaf, like: Tensor, tier?: Tier): Tensor => {
  const [row, dtype] = [like.shape.slice(1), like.dtype as keyof typeof arrayTypes]
  const fill = jit(
    // The last block is padded with zeros, which go to the spare row.
    (all: Tensor, first: Tensor, block: Tensor) => setRows(all, upTo(blockRows).add(first).minimum(int(rows)), block),
    { name: 'restore', donate: [0] },
  )
  let all: Tensor = tf.tensor(new arrayTypes[dtype]((rows + 1) * sizeOf(row)), [rows + 1, ...row], dtype)
  const values = new arrayTypes[dtype](blockRows * sizeOf(row))
  let isCompiled = false
  try {
    for (const [index, name] of blocks.entries()) {
      if (name === null) continue
      new Uint8Array(values.buffer).fill(0).set(readBlock(folder, name))
      all = tf.tidy(() => {
        const args = [all, int(index * blockRows), tf.tensor(values, [blockRows, ...row], dtype)] as const
        if (!isCompiled) compileForCalls(() => fill.compile(...args), { calls: 1, recorded: tier, onWarning: () => {} })
        isCompiled = true
        return fill(...args)
      })
    }
    return all
  } catch (error) {
    return freeing(all)(error)
  } finally {
    fill.dispose()
  }
}

/** `tree`, with the rows that `listing` names. It takes over the tensors, and throws if a block is missing or damaged. */
export const withBlocks = (folder: string, tree: TensorTree, listing: Listing, tier?: Tier): TensorTree => {
  const whole = new Map<unknown, Tensor>()
  try {
    for (const leaf of listing.leaves) {
      const empty = partAt(tree, leaf.path) as Tensor
      whole.set(empty, readLeaf(folder, leaf, empty, tier))
    }
  } catch (error) {
    tf.dispose([...whole.values()])
    throw error
  }
  const filled = map(tree, (leaf) => whole.get(leaf) ?? leaf)
  tf.dispose([...whole.keys()] as Tensor[])
  return filled
}
