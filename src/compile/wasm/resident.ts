import * as tf from '@tensorflow/tfjs'
import type { Node } from '../graph/node'
import type { DType, Values } from '../graph/scalar'
import { heap, type Allocation } from './heap'

/** The data id of a tensor whose elements lie in the heap. */
interface Resident {
  allocation?: Allocation
  readonly size: number
  readonly dtype: DType
  /** Kept after the first read, since callers expect `dataSync` to be free the second time. */
  values?: Values
}

/**
 * Holds the large tensors that compiled programs pass from call to call. It runs no kernels: when an eager
 * operation meets one of its tensors, TensorFlow.js moves the data to the active backend, as between any two.
 */
class ResidentStore extends tf.KernelBackend {
  override readSync(dataId: object): Values {
    const resident = dataId as Resident
    return (resident.values ??= heap().read((resident.allocation as Allocation).start, resident.size, resident.dtype))
  }

  override async read(dataId: object): Promise<Values> {
    return this.readSync(dataId)
  }

  override refCount(): number {
    return 1
  }

  override disposeData(dataId: Resident): boolean {
    const allocation = takeAllocation(dataId)
    if (allocation) heap().release(allocation)
    return true
  }
}

const store = new ResidentStore()

export const allocationOf = (dataId: object): Allocation | undefined => (dataId as Resident).allocation

/** Takes a resident tensor's memory away from it. */
export function takeAllocation(dataId: object): Allocation | undefined {
  const allocation = allocationOf(dataId)
  if (allocation) Object.assign(dataId, { allocation: undefined, values: undefined })
  return allocation
}

export const residentTensor = (allocation: Allocation, { shape, dtype, size }: Node): tf.Tensor => {
  const dataId: Resident = { allocation, size, dtype, values: undefined }
  return tf.engine().makeTensorFromTensorInfo({ dataId, shape: [...shape], dtype }, store)
}
