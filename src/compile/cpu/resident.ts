import * as tf from '@tensorflow/tfjs'
import type { Node } from '../graph/node'
import type { DType, Values } from '../graph/scalar'
import type { Allocation, Heap } from './heap'
import { elementBytes } from './kernels/lanes'

/** The data id of a program's result. Its elements lie in a heap, in `elements`, or in both. */
interface Resident {
  allocation: Allocation | undefined
  /** Kept after the first read, since callers expect `dataSync` to be free the second time. */
  elements: Values | undefined
  /** 2 while a donated tensor and its update share this id. */
  holders: number
  readonly size: number
  readonly dtype: DType
}

/**
 * Holds the tensors that compiled programs pass from call to call, at less cost than a backend would. It runs no kernels:
 * when an eager operation meets one of its tensors, TensorFlow.js moves the data to the active backend, as between any two.
 */
class ResidentStore extends tf.KernelBackend {
  override readSync(dataId: object): Values {
    const resident = dataId as Resident
    const allocation = resident.allocation as Allocation
    return (resident.elements ??= allocation.heap.read(allocation.start, resident.size, resident.dtype))
  }

  override async read(dataId: object): Promise<Values> {
    return this.readSync(dataId)
  }

  override refCount(): number {
    return 1
  }

  override disposeData(dataId: object): boolean {
    if (--(dataId as Resident).holders > 0) return false
    const allocation = takeAllocation(dataId)
    allocation?.heap.release(allocation)
    return true
  }
}

const store = new ResidentStore()

/** A tensor's memory, if it lies in this heap. */
export const allocationOf = (dataId: object, heap: Heap): Allocation | undefined => {
  const { allocation } = dataId as Resident
  return allocation?.heap === heap ? allocation : undefined
}

/** As `allocationOf`, but it moves a tensor from the other tier's heap, so that reading it again takes no copy. */
export const bringTo = (dataId: object, heap: Heap): Allocation | undefined => {
  const resident = dataId as Resident
  const { allocation: old, size, dtype } = resident
  if (old === undefined || old.heap === heap) return old
  const moved = heap.keep(old.lease.wantedBytes, old.lease.resultBytes > 0 ? 'result' : undefined)
  heap.write(moved.start, resident.elements ?? old.heap.read(old.start, size, dtype), dtype)
  old.heap.release(old)
  return (resident.allocation = moved)
}

/** A tensor's elements, wherever it lives. */
export const elementsOf = (dataId: object): ArrayLike<number> =>
  (dataId as Resident).elements ?? (tf.engine().readSync(dataId) as Values)

/** Copies a tensor's elements into a heap, from wherever they are. */
export const copyTo = (heap: Heap, address: number, { dataId, size, dtype }: tf.Tensor): void => {
  const resident = allocationOf(dataId, heap)
  if (resident) heap.copy(address, resident.start, size * elementBytes(dtype as DType))
  else heap.write(address, elementsOf(dataId), dtype as DType)
}

/** For a tensor whose elements lie only in a heap: copies a range of them out, and keeps no copy as `dataSync` does. */
export const rangeReader = ({ dataId }: tf.Tensor): ((start: number, count: number) => Values) | undefined => {
  const resident = dataId as Resident
  if (!resident.allocation || resident.elements) return undefined
  return (first, count) => {
    const { heap, start } = resident.allocation as Allocation
    return heap.read(start + first * elementBytes(resident.dtype), count, resident.dtype)
  }
}

/** Takes a resident tensor's memory away from it. */
export function takeAllocation(dataId: object): Allocation | undefined {
  const resident = dataId as Resident
  const { allocation } = resident
  if (allocation) resident.allocation = resident.elements = undefined
  return allocation
}

export const residentTensor = ({ shape, dtype, size }: Node, allocation?: Allocation, elements?: Values): tf.Tensor => {
  const dataId: Resident = { allocation, elements, holders: 1, size, dtype }
  return tf.engine().makeTensorFromTensorInfo({ dataId, shape: shape as number[], dtype }, store)
}

/**
 * The update of a donated tensor that has the same type, under the same id: registering a new one with TensorFlow.js
 * takes longer than a small kernel. The donor is about to be disposed, and loses the id then.
 */
export const successorOf = ({ dataId, shape, dtype }: tf.Tensor, allocation: Allocation): tf.Tensor => {
  const resident = dataId as Resident
  resident.allocation = allocation
  resident.holders++
  return tf.engine().makeTensorFromTensorInfo({ dataId, shape, dtype }, store)
}
