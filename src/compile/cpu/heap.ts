import { CompileError, formatBytes } from '../errors'
import { arrayTypes, type DType, type Values } from '../graph/scalar'
import { Allocator, type Region } from './allocator'
import { elementBytes } from './kernels/lanes'

/** V8 keeps typed arrays this short among its ordinary objects, which is far cheaper than a slice. */
export const LONGEST_INLINE_ARRAY = 16

/** Released allocations up to this total are kept for reuse, since registering one with the collector is slow. */
const MOST_SPARE_BYTES = 4 * 2 ** 20

/** A result counts as at least this large, which bounds their number, and so the allocator's list of gaps. */
const LEAST_COUNTED_BYTES = 2 ** 14

/** A region that goes back to the heap when it is released, or else when this handle is garbage-collected. */
export interface Allocation {
  readonly heap: Heap
  readonly start: number
  readonly lease: Lease
}

/** What the heap must know after an allocation's handle is gone. */
interface Lease {
  readonly region: Region
  readonly wantedBytes: number
  resultBytes: number
}

/** A range of addresses, counted from 0, of which a growing first part can be used. */
export interface Memory {
  /** For messages. */
  readonly name: string
  readonly limit: number
  /** Makes the addresses below `end` usable, or throws. Returns those that JavaScript can reach as an array. */
  readonly grow: (end: number) => ArrayBuffer
  /** Where the range lies among 64-bit addresses, and how to reach all of it. */
  readonly wide?: {
    readonly base: number
    readonly read: (address: number, into: Values) => void
    readonly write: (address: number, values: Values) => void
    readonly copy: (to: number, from: number, bytes: number) => void
  }
  /** Tells a memory checker which bytes a program may touch. */
  readonly permit?: (start: number, bytes: number, permitted: boolean) => void
}

const viewsOf = (buffer: ArrayBuffer): Record<DType, Values> => ({
  float32: new Float32Array(buffer),
  int32: new Int32Array(buffer),
  bool: new Uint8Array(buffer),
})

/** One memory for all programs of a tier, so that a tensor which one leaves there is read by the next without a copy. */
export class Heap {
  /** The end of the addresses that have been used. */
  size = 0
  /** The bytes kept for results. */
  resultBytes = 0
  private readonly allocator = new Allocator()
  private readonly forgotten = new FinalizationRegistry<Lease>((lease) => this.end(lease))
  /** By the size that was asked for. */
  private readonly spare = new Map<number, Allocation[]>()
  private spareBytes = 0
  private views = viewsOf(new ArrayBuffer(0))

  constructor(readonly memory: Memory) {}

  allocate(bytes: number): Region {
    const region = this.allocator.allocate(bytes)
    const end = region.start + region.bytes
    if (end > this.size) {
      try {
        if (end > this.memory.limit)
          throw new RangeError(`${this.memory.name} ends at ${formatBytes(this.memory.limit)}`)
        this.views = viewsOf(this.memory.grow(end))
      } catch (cause) {
        this.allocator.free(region)
        const message = `Out of memory: ${formatBytes(bytes)} are needed beside the ${formatBytes(region.start)} in use`
        throw new CompileError(`${message} (${(cause as Error).message}).`, { cause })
      }
      this.size = end
    }
    this.memory.permit?.(region.start, bytes, true)
    return region
  }

  free(region: Region): void {
    this.memory.permit?.(region.start, region.bytes, false)
    this.allocator.free(region)
  }

  /** As `allocate`, for a region that outlives the call. */
  keep(bytes: number, purpose?: 'result'): Allocation {
    let allocation = this.spare.get(bytes)?.pop()
    if (allocation) this.spareBytes -= bytes
    else {
      const lease = { region: this.allocate(bytes), wantedBytes: bytes, resultBytes: 0 }
      allocation = { heap: this, start: lease.region.start, lease }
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

  /** The way to the bytes below `end`, if some are beyond the views. */
  private far(end: number): Memory['wide'] {
    return end > this.views.bool.length ? this.memory.wide : undefined
  }

  writePointer(address: number, pointer: number): void {
    const { wide } = this.memory
    const value = (wide?.base ?? 0) + pointer
    if (this.far(address + 8)) return wide?.write(address, Int32Array.of(value, value / 2 ** 32))
    this.views.int32[address / 4] = value
    if (wide) this.views.int32[address / 4 + 1] = value / 2 ** 32
  }

  write(address: number, values: ArrayLike<number>, dtype: DType): void {
    const [view, bytes] = [this.views[dtype], elementBytes(dtype)]
    const far = this.far(address + values.length * bytes)
    if (far) far.write(address, values instanceof arrayTypes[dtype] ? values : new arrayTypes[dtype](values))
    else if (values.length === 1) view[address / bytes] = values[0]
    else view.set(values, address / bytes)
  }

  read(address: number, size: number, dtype: DType): Values {
    const [view, bytes] = [this.views[dtype], elementBytes(dtype)]
    const [first, far] = [address / bytes, this.far(address + size * bytes)]
    if (!far && size > LONGEST_INLINE_ARRAY) return view.slice(first, first + size)
    const values = new arrayTypes[dtype](size)
    this.readInto(address, values, dtype)
    return values
  }

  readInto(address: number, values: Values, dtype: DType): void {
    const view = this.views[dtype]
    const size = values.length
    const first = address / values.BYTES_PER_ELEMENT
    const far = this.far(address + values.byteLength)
    if (far) far.read(address, values)
    else if (size > 4 * LONGEST_INLINE_ARRAY) values.set(view.subarray(first, first + size))
    else for (let i = 0; i < size; i++) values[i] = view[first + i]
  }

  copy(to: number, from: number, bytes: number): void {
    const far = this.far(Math.max(to, from) + bytes)
    if (far) far.copy(to, from, bytes)
    else this.views.bool.copyWithin(to, from, from + bytes)
  }
}
