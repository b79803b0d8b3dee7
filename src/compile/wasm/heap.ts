import { CompileError, formatBytes } from '../errors'
import type { DType, Values } from '../graph/scalar'
import { singleton } from '../singleton'
import { Allocator, type Region } from './allocator'

const PAGE = 2 ** 16
/** All that 32-bit addresses reach, less a page so that the end of a region is an address too. */
export const HEAP_LIMIT = 2 ** 32 - PAGE

/** A region that goes back to the heap when it is released, or else when its handle is garbage-collected. */
export interface Allocation extends Region {
  readonly release: () => void
}

/** One memory for all programs, so that a tensor which one leaves there is read by the next without a copy. */
class Heap {
  readonly memory = new WebAssembly.Memory({ initial: 1 })
  private readonly allocator = new Allocator()
  private readonly forgotten = new FinalizationRegistry<Region>((region) => this.free(region))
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
  keep(bytes: number): Allocation {
    const region = this.allocate(bytes)
    let isHeld = true
    const release = (): void => {
      if (!isHeld) return
      isHeld = false
      this.forgotten.unregister(allocation)
      this.free(region)
    }
    const allocation = { ...region, release }
    this.forgotten.register(allocation, region, allocation)
    return allocation
  }

  write(address: number, values: ArrayLike<number>, dtype: DType): void {
    const view = dtype === 'float32' ? this.floats : this.integers
    if (values.length === 1) view[address / 4] = values[0]
    else view.set(values, address / 4)
  }

  read(address: number, size: number, dtype: DType): Values {
    const first = address / 4
    if (dtype === 'bool') return new Uint8Array(this.integers.subarray(first, first + size))
    return (dtype === 'float32' ? this.floats : this.integers).slice(first, first + size)
  }

  copy(to: number, from: number, size: number): void {
    this.integers.copyWithin(to / 4, from / 4, from / 4 + size)
  }
}

export const heap = (): Heap => singleton('heap', () => new Heap())
