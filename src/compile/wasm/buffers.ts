import { is, layoutOf, sourceOf, type Node } from '../graph/node'
import { Allocator, type Region } from './allocator'
import { at, past, type Address, type Code } from './instructions'
import { BYTES } from './kernels/lanes'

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
    private readonly arenaPointer: Code,
    private readonly constantsPointer: Code,
  ) {}

  allocate(bytes: number): Required<Storage> {
    const region = this.arena.allocate(bytes)
    return { address: at(this.arenaPointer, region.start), region, busyUntil: -1 }
  }

  locate(node: Node, address: Address): void {
    this.addresses.set(node, address)
  }

  /** The address of `node`'s first element. */
  addressOf(node: Node): Address {
    const source = sourceOf(node)
    if (is(source, 'constant') && !this.addresses.has(source)) {
      const { start } = this.constantSpace.allocate(source.size * BYTES)
      this.constants.push({ node: source, start })
      this.locate(source, at(this.constantsPointer, start))
    }
    return past(this.addresses.get(source) as Address, layoutOf(node).offset * BYTES)
  }
}

/** Assigns one block's values to storage as its steps go by, reusing what is no longer read. */
export class BlockBuffers {
  /** The index of the current step. */
  now = 0
  private readonly storages = new Map<Node, Storage>()
  private readonly temporaries = new Set<Storage>()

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

  /** Finds room for a new value. `reusable` holds storage that this step may write while reading it. */
  place(node: Node | undefined, bytes: number, reusable = new Set<Storage>()): Storage {
    const wanted = node && this.destinations.get(node)
    const isFree = wanted && (wanted.busyUntil < this.now || reusable.has(wanted))
    const storage = isFree ? wanted : ([...reusable].find(({ region }) => region) ?? this.buffers.allocate(bytes))
    reusable.delete(storage)
    return this.assign(node, storage)
  }

  /** Frees the arena regions that are not read after step `until`. */
  release(until = this.now): void {
    for (const storage of this.temporaries) {
      if (storage.busyUntil > until) continue
      this.temporaries.delete(storage)
      this.buffers.arena.free(storage.region as Region)
    }
  }
}
