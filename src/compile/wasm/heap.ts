import { CompileError, formatBytes } from '../errors'
import { arrayTypes, type DType, type Values } from '../graph/scalar'
import { singleton } from '../singleton'
import { Allocator, type Region } from './allocator'

const PAGE = 2 ** 16
/** V8 keeps typed arrays this short among its ordinary objects, which is far cheaper than a slice. */
export const LONGEST_INLINE_ARRAY = 16
/** All that 32-bit addresses reach, less a page so that the end of a region is an address too. */
export const HEAP_LIMIT = 2 ** 32 - PAGE

/** Released allocations up to this total are kept for reuse, since registering one with the collector is slow. */
const MOST_SPARE_BYTES = 4 * 2 ** 20

/** A result counts as at least this large, which bounds their number, and so the allocator's list of gaps. */
const LEAST_COUNTED_BYTES = 2 ** 14

/** A region that goes back to the heap when it is released, or else when this handle is garbage-collected. */
export interface Allocation {
  readonly start: number
  readonly lease: Lease
}

/** What the heap must know after an allocation's handle is gone. */
interface Lease {
  readonly region: Region
  readonly wantedBytes: number
  resultBytes: number
}

/** One memory for all programs, so that a tensor which one leaves there is read by the next without a copy. */
class Heap {
  readonly memory = new WebAssembly.Memory({ initial: 1 })
  /** The bytes kept for results. */
  resultBytes = 0
  private readonly allocator = new Allocator()
  private readonly forgotten = new FinalizationRegistry<Lease>((lease) => this.end(lease))
  /** By the size that was asked for. */
  private readonly spare = new Map<number, Allocation[]>()
  private spareBytes = 0
  private floats = new Float32Array(this.memory.buffer)
  private integers = new Int32Array(this.memory.buffer)

  allocate(bytes: number): Region {
    const region = this.allocator.allocate(bytes)
    const end = region.start + region.bytes
    if (end <= this.floats.byteLength) return region
    try {
      if (end > HEAP_LIMIT) throw new RangeError(`WebAssembly's memory ends at ${formatBytes(HEAP_LIMIT)}`)
      this.memory.grow(Math.ceil((end - this.floats.byteLength) / PAGE))
    } catch (cause) {
      this.free(region)
      const message = `Out of memory: ${formatBytes(bytes)} are needed beside the ${formatBytes(region.start)} in use`
      throw new CompileError(`${message} (${(cause as Error).message}).`, { cause })
    }
    this.floats = new Float32Array(this.memory.buffer)
    this.integers = new Int32Array(this.memory.buffer)
    return region
  }

  free(region: Region): void {
    this.allocator.free(region)
  }

  /** As `allocate`, for a region that outlives the call. */
  keep(bytes: number, purpose?: 'result'): Allocation {
    let allocation = this.spare.get(bytes)?.pop()
    if (allocation) this.spareBytes -= bytes
    else {
      const lease = { region: this.allocate(bytes), wantedBytes: bytes, resultBytes: 0 }
      allocation = { start: lease.region.start, lease }
      this.forgotten.register(allocation, lease, lease)
    }
    if (purpose === 'result') this.resultBytes += allocation.lease.resultBytes = Math.max(bytes, LEAST_COUNTED_BYTES)
    return allocation
  }

  /** Call it at most once for each `keep`. */
  release(allocation: Allocation): void {
    const { lease } = allocation
    this.resultBytes -= lease.resultBytes
    lease.resultBytes = 0
    if (!this.spare.has(lease.wantedBytes)) this.spare.set(lease.wantedBytes, [])
    this.spare.get(lease.wantedBytes)?.push(allocation)
    this.spareBytes += lease.wantedBytes
    if (this.spareBytes <= MOST_SPARE_BYTES) return
    for (const spare of [...this.spare.values()].flat()) this.end(spare.lease)
    this.spare.clear()
    this.spareBytes = 0
  }

  private end(lease: Lease): void {
    this.forgotten.unregister(lease)
    this.resultBytes -= lease.resultBytes
    this.free(lease.region)
  }

  writePointer(address: number, pointer: number): void {
    this.integers[address / 4] = pointer
  }

  write(address: number, values: ArrayLike<number>, dtype: DType): void {
    const view = dtype === 'float32' ? this.floats : this.integers
    if (values.length === 1) view[address / 4] = values[0]
    else view.set(values, address / 4)
  }

  read(address: number, size: number, dtype: DType): Values {
    const first = address / 4
    const view = dtype === 'float32' ? this.floats : this.integers
    if (size > LONGEST_INLINE_ARRAY) {
      return dtype === 'bool' ? new Uint8Array(view.subarray(first, first + size)) : view.slice(first, first + size)
    }
    const values = new arrayTypes[dtype](size)
    for (let i = 0; i < size; i++) values[i] = view[first + i]
    return values
  }

  copy(to: number, from: number, size: number): void {
    this.integers.copyWithin(to / 4, from / 4, from / 4 + size)
  }
}

export const heap = (): Heap => singleton('heap', () => new Heap())
