import { is, layoutOf, sourceOf, type Node } from '../graph/node'
import { Allocator, type Region } from './allocator'
import { at, past, type Address, type Variable } from './ir'
import { bytesOf, elementBytes } from './kernels/lanes'

/** Memory that a block may write: a region of the arena, or a slot that outlives the block (a carry, a row). */
export interface Storage {
  readonly address: Address
  readonly region?: Region
  /** The last step that reads what it holds. */
  busyUntil: number
}

/** Where every node's buffer lies, across all the blocks of a program. */
export class Buffers {
  readonly arena = new Allocator()
  readonly constantSpace = new Allocator()
  readonly constants: { readonly node: Node; readonly start: number }[] = []
  private readonly addresses = new Map<Node, Address>()

  constructor(
    private readonly arenaPointer: Variable,
    private readonly constantsPointer: Variable,
  ) {}

  allocate(bytes: number, region = this.arena.allocate(bytes)): Required<Storage> {
    return { address: at(this.arenaPointer, region.start), region, busyUntil: -1 }
  }

  locate(node: Node, address: Address): void {
    this.addresses.set(node, address)
  }

  /** The address of `node`'s first element. */
  addressOf(node: Node): Address {
    const source = sourceOf(node)
    if (is(source, 'constant') && !this.addresses.has(source)) {
      const { start } = this.constantSpace.allocate(bytesOf(source))
      this.constants.push({ node: source, start })
      this.locate(source, at(this.constantsPointer, start))
    }
    return past(this.addresses.get(source) as Address, layoutOf(node).offset * elementBytes(node.dtype))
  }
}

/** Assigns one block's values to storage as its steps go by, reusing what is no longer read. */
export class BlockBuffers {
  /** The index of the current step. */
  now = 0
  private readonly storages = new Map<Node, Storage>()
  private readonly temporaries = new Set<Storage>()
  /** Among branches that run side by side: their first step, this one's, and the regions that each has given up. */
  private fork?: { readonly first: number; own: number; readonly spare: Region[][] }

  constructor(
    private readonly buffers: Buffers,
    /** The last step that reads each buffer; Infinity for results. */
    private readonly lastReads: ReadonlyMap<Node, number>,
    /** The slots in which results are wanted. */
    private readonly destinations: ReadonlyMap<Node, Storage>,
  ) {}

  storageOf(node: Node): Storage | undefined {
    return this.storages.get(sourceOf(node))
  }

  assign(node: Node | undefined, storage: Storage): Storage {
    storage.busyUntil = (node && this.lastReads.get(node)) ?? (node && is(node, 'parameter') ? -1 : this.now)
    if (storage.region) this.temporaries.add(storage)
    if (node) {
      this.storages.set(node, storage)
      this.buffers.locate(node, storage.address)
    }
    return storage
  }

  /** `node`'s storage, if nothing reads it after this step. */
  dying(node: Node): Storage | undefined {
    const storage = this.storageOf(node)
    return this.lastReads.get(sourceOf(node)) === this.now ? storage : undefined
  }

  /** Whether its last reader has finished. One on another branch may not have. */
  private isIdle({ busyUntil }: Storage): boolean {
    return busyUntil < this.now && !(this.fork && busyUntil >= this.fork.first && busyUntil < this.fork.own)
  }

  private allocate(bytes: number): Storage {
    const spare = this.fork?.spare.at(-1) ?? []
    const index = spare.findLastIndex((region) => region.bytes >= bytes && region.bytes <= 2 * bytes + 64)
    return this.buffers.allocate(bytes, index < 0 ? undefined : spare.splice(index, 1)[0])
  }

  /** Finds room for a new value. `reusable` holds storage that this step may write while reading it. */
  place(node: Node | undefined, bytes: number, reusable = new Set<Storage>()): Storage {
    const wanted = node && this.destinations.get(node)
    const isFree = wanted && (this.isIdle(wanted) || reusable.has(wanted))
    const storage = isFree ? wanted : ([...reusable].find(({ region }) => region) ?? this.allocate(bytes))
    reusable.delete(storage)
    return this.assign(node, storage)
  }

  /** Frees the arena regions that are not read after step `until`. On a branch, only that branch may have them again. */
  release(until = this.now): void {
    for (const storage of this.temporaries) {
      if (storage.busyUntil > until) continue
      this.temporaries.delete(storage)
      if (this.fork) this.fork.spare.at(-1)?.push(storage.region as Region)
      else this.buffers.arena.free(storage.region as Region)
    }
  }

  /** The steps from here on run beside those of the earlier branches, until `join`. */
  branch(): void {
    this.fork ??= { first: this.now, own: this.now, spare: [] }
    this.fork.own = this.now
    this.fork.spare.push([])
  }

  /** Takes a step of its own, on which the buffers that several branches read are given up. */
  join(): void {
    for (const region of this.fork?.spare.flat() ?? []) this.buffers.arena.free(region)
    this.fork = undefined
    this.release()
    this.now++
  }
}
