// Keeps the blocks of a run folder up with its replay buffers. A block that is full is copied, and then hashed and
// written while training goes on, so a checkpoint has only the block at each cursor left to wait for.
import { createHash, randomUUID, subtle } from 'node:crypto'
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { join } from 'node:path'
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { rangeReader } from '../../compile'
import { bytesIn } from '../../rl/core/outline'
import { observedRows, type ObservedRows } from '../../rl/replay/observed'
import { ring } from '../../rl/replay/ring'
import { map } from '../../tree'
import type { TensorTree } from '../../ttensor'
import { bytesOf } from '../../ttensor/safetensors/header'
import { explain, PARTIAL } from '../files'
import { BLOCKS_FORMAT, isBlockName, nameOf, type ListedLeaf, type Listing } from './blocks'
import { BLOCKS } from './layout'

/** Observations that take less than `least` bytes stay in the checkpoint's own file. Tests lower both. */
export const blockSizes = { least: 2 ** 27, block: 2 ** 22 }

/** The most blocks that wait in memory for the disk. */
const MOST_WAITING = 64

/** So many rows before the cursor are compared from one look to the next, which tells a buffer that was replaced. */
const PROBED_ROWS = 16

/** The bytes of rows, from the first up to the end. */
type RowReader = (first: number, end: number) => Uint8Array

const readerOf = async (rows: Tensor): Promise<RowReader> => {
  const [read, width] = [rangeReader(rows), rows.size / rows.shape[0]]
  if (read) return (first, end) => bytesOf(read(first * width, (end - first) * width))
  const values = await rows.data()
  // Some back ends keep bool in a wider array.
  const narrow = rows.dtype === 'bool' ? (part: typeof values) => Uint8Array.from(part) : (part: typeof values) => part
  return (first, end) => bytesOf(narrow(values.slice(first * width, end * width)))
}

/** Each call takes a turn of the event loop, and a run gives few. So they are few: `writeFile` would make one for each piece. */
const writeBlock = async (path: string, bytes: Uint8Array): Promise<void> => {
  const partial = `${path}.${randomUUID()}${PARTIAL}`
  const file = await open(partial, 'w')
  try {
    for (let at = 0; at < bytes.length;) at += (await file.write(bytes, at)).bytesWritten
    await file.datasync()
  } finally {
    await file.close()
  }
  renameSync(partial, path)
}

/** One leaf on disk. Its blocks that are not `stale` are as the rows were when the cursor stood at `seen.next`. */
interface Mirror extends ListedLeaf {
  readonly stale: Set<number>
  seen?: { readonly next: number; readonly probe: string }
}

const probeAt = ({ rows }: ListedLeaf, read: RowReader, next: number): string => {
  const end = next % rows || rows
  return createHash('sha256')
    .update(read(Math.max(0, end - PROBED_ROWS), end))
    .digest('hex')
}

/** Marks the blocks of the `count` rows before `next` as stale. */
const markStale = ({ rows, blockRows, stale }: Mirror, next: number, count: number): void => {
  for (let back = Math.min(count, rows); back > 0;) {
    const slot = (next + rows - back) % rows
    stale.add(Math.floor(slot / blockRows))
    back -= Math.min(blockRows - (slot % blockRows), rows - slot)
  }
}

/** A block on its way to the disk. */
interface Writing {
  readonly mirror: Mirror
  readonly block: number
  readonly done: Promise<void>
}

const namesIn = (listing?: Listing): string[] =>
  listing?.leaves.flatMap(({ blocks }) => blocks.filter((name) => name !== null)) ?? []

export interface BlockWriter {
  /** Takes note of the state with which the run begins. */
  readonly start: (state: TensorTree) => Promise<void>
  /** Begins to write the blocks that have filled. */
  readonly runAhead: (state: TensorTree) => Promise<void>
  /**
   * Completes the blocks, and has `write` store the rest of the state with their listing, if there are any. `keep` says
   * that the checkpoint before stays, as the previous one.
   */
  readonly checkpoint: (
    state: TensorTree,
    keep: boolean,
    write: (rest: TensorTree, listing?: Listing) => Promise<void>,
  ) => Promise<void>
  /** Waits until nothing is being written. */
  readonly close: () => Promise<void>
}

/** `restored` is the listing of the checkpoint that the run goes on from. `confirm` throws unless the folder is ours. */
export const blockWriter = (run: string, confirm: () => void, restored?: Listing): BlockWriter => {
  const folder = join(run, BLOCKS)
  const mirrors = new Map<string, Mirror>()
  const keyOf = (path: readonly string[]): string => JSON.stringify(path)
  /** What the latest checkpoint needs, and the previous one. That is unknown until this writer has made a checkpoint. */
  let latest = namesIn(restored)
  let previous = existsSync(folder) ? readdirSync(folder).filter(isBlockName) : []
  const underWay = new Set<Writing>()
  let failure: unknown
  let mayHaveLitter = existsSync(folder)

  const close = async (): Promise<void> => void (await Promise.all([...underWay].map(({ done }) => done)))

  const refuseFailure = (): void => void (failure && explain('write', folder)(failure))

  /** A mirror names a block before its file is there, so that no sweep takes it. */
  const begin = async (mirror: Mirror, block: number, bytes: Uint8Array): Promise<void> => {
    const earlier = [...underWay].filter(
      (other, i) => (other.mirror === mirror && other.block === block) || i + MOST_WAITING <= underWay.size,
    )
    await Promise.all(earlier.map(({ done }) => done))
    const store = async (): Promise<void> => {
      const name = (mirror.blocks[block] = nameOf(await subtle.digest('SHA-256', bytes)))
      mkdirSync(folder, { recursive: true })
      await writeBlock(join(folder, name), bytes)
      mayHaveLitter = true
    }
    const done = store()
      .catch((error) => void (failure ??= error))
      .finally(() => underWay.delete(writing))
    const writing: Writing = { mirror, block, done }
    underWay.add(writing)
  }

  const sweep = (): void => {
    if (!mayHaveLitter) return
    confirm()
    const needed = new Set([...latest, ...previous, ...[...mirrors.values()].flatMap(({ blocks }) => blocks)])
    for (const name of readdirSync(folder)) {
      const isLitter = isBlockName(name) ? !needed.has(name) : name.endsWith(PARTIAL) && underWay.size === 0
      if (isLitter) rmSync(join(folder, name), { force: true })
    }
    mayHaveLitter = false
  }

  const newMirror = ({ path, rows: tensor }: ObservedRows): Mirror => {
    const rows = tensor.shape[0] - 1
    const blockRows = Math.min(rows, Math.ceil((blockSizes.block * (rows + 1)) / bytesIn([tensor])))
    return { path: [...path], rows, blockRows, blocks: Array(Math.ceil(rows / blockRows)).fill(null), stale: new Set() }
  }

  /** The mirror of a leaf, which then knows all its stale blocks. There is none for rows that were updated in place. */
  const mirrorOf = async (leaf: ObservedRows, read: RowReader): Promise<Mirror | undefined> => {
    const [key, rows] = [keyOf(leaf.path), leaf.rows.shape[0] - 1]
    if (leaf.isEditable && read(rows, rows + 1).some((byte) => byte !== 0)) return void mirrors.delete(key)
    const [[next], [filled]] = await Promise.all([leaf.next.data(), leaf.filled.data()])
    const mirror = mirrors.get(key) ?? newMirror(leaf)
    const [{ seen }, { period }] = [mirror, ring(rows)]
    const isSame = seen && probeAt(mirror, read, seen.next) === seen.probe
    markStale(mirror, next, isSame ? (next - seen.next + period) % period : seen ? rows : filled)
    mirror.seen = { next, probe: probeAt(mirror, read, next) }
    mirrors.set(key, mirror)
    return mirror
  }

  /** Begins to write stale blocks, with or without those that are still filling. Gives the leaves that lie in blocks. */
  const write = async (state: TensorTree, all: boolean): Promise<Map<Tensor, Mirror>> => {
    const [leaves, mirrored] = [observedRows(state), new Map<Tensor, Mirror>()]
    if (bytesIn(leaves.map(({ rows }) => rows)) < blockSizes.least && !restored) return mirrored
    refuseFailure()
    sweep()
    for (const leaf of leaves) {
      // A GPU would have to send all of its rows.
      if (!all && !rangeReader(leaf.rows)) continue
      const read = await readerOf(leaf.rows)
      const mirror = await mirrorOf(leaf, read)
      if (!mirror) continue
      const { rows, blockRows, stale, seen } = mirror
      const filling = Math.floor((seen!.next % rows) / blockRows)
      for (const block of [...stale].filter((block) => all || block !== filling)) {
        await begin(mirror, block, read(block * blockRows, Math.min((block + 1) * blockRows, rows)))
        stale.delete(block)
      }
      mirrored.set(leaf.rows, mirror)
    }
    return mirrored
  }

  return {
    start: async (state) => {
      for (const { path, rows, next } of observedRows(state)) {
        const listed = restored?.leaves.find((leaf) => keyOf(leaf.path) === keyOf(path))
        if (!listed) continue
        const [at] = await next.data()
        const seen = { next: at, probe: probeAt(listed, await readerOf(rows), at) }
        mirrors.set(keyOf(path), { ...listed, blocks: [...listed.blocks], stale: new Set(), seen })
      }
    },
    runAhead: async (state) => void (await write(state, false)),
    checkpoint: async (state, keep, writeRest) => {
      const mirrored = await write(state, true)
      if (mirrored.size === 0) return writeRest(state)
      await close()
      refuseFailure()
      const leaves = [...mirrored.values()].map(({ path, rows, blockRows, blocks }) => ({
        path,
        rows,
        blockRows,
        blocks,
      }))
      const listing = { format: BLOCKS_FORMAT, leaves }
      const empty = new Map([...mirrored.keys()].map((rows) => [rows, tf.zeros(rows.shape.with(0, 0), rows.dtype)]))
      await writeRest(
        map(state, (leaf) => empty.get(leaf) ?? leaf),
        listing,
      ).finally(() => tf.dispose([...empty.values()]))
      ;[previous, latest] = [keep ? latest : previous, namesIn(listing)]
      mayHaveLitter = existsSync(folder)
      sweep()
    },
    close,
  }
}
