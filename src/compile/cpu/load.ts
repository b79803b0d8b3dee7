import type * as tf from '@tensorflow/tfjs'
import { formatBytes, TooLarge } from '../errors'
import { constantValues } from '../graph/elementwise'
import { sameShape } from '../graph/layout'
import { is, sourceOf, type Block, type Node } from '../graph/node'
import { arrayTypes } from '../graph/scalar'
import { uniformValue } from '../graph/views'
import type { Executable } from '../target'
import type { Region } from './allocator'
import { bind } from './bind'
import type { Allocation, Heap } from './heap'
import type { Procedure } from './ir'
import { bytesOf } from './kernels/lanes'
import type { Processor } from './machine'
import type { Plan } from './plan'
import { bringTo, copyTo, residentTensor, successorOf, takeAllocation } from './resident'

/**
 * All but tiny results stay in the heap, where the next call reads them without a copy. Past this total they are copied out,
 * because a loop that never disposes its tensors, and never yields, gives the garbage collector no way to return them.
 */
const MOST_RESULT_BYTES = 64 * 2 ** 20

/**
 * The zeros that a program this large gives, such as an empty replay buffer, stay all the same. Were they to leave and come
 * back, the least allocation meanwhile would spoil the gap, and the heap would take their room twice.
 */
const LEAST_LARGE_BYTES = 2 ** 29

const holdsZeros = (node: Node): boolean => {
  const source = sourceOf(node)
  return is(source, 'map') && source.op.fn === 'copy' ? holdsZeros(source.inputs[0]) : Object.is(uniformValue(node), 0)
}

/** A program in machine code. `main` takes the addresses of the arena and of the constants. */
export interface Linked {
  readonly main: (arena: number, constants: number) => void
  readonly dispose: () => void
}

/** A way to run kernels on the CPU: as WebAssembly, or as C. */
export interface Tier {
  readonly name: string
  readonly processor: Processor
  readonly heap: () => Heap
  /** A timed program adds kernel `i`'s calls to `times[2 * i]`, and its milliseconds to `times[2 * i + 1]`. */
  readonly link: (main: Procedure, times?: Float64Array) => Linked
}

export interface Loaded {
  /** With `consume`, updated inputs that lie in the heap give up their memory. */
  readonly run: (inputs: readonly tf.Tensor[], consume: boolean) => tf.Tensor[]
  readonly bind: Executable['bind']
  readonly dispose: () => void
}

export const load = (program: Block, plan: Plan, tier: Tier, times?: Float64Array): Loaded => {
  const memory = tier.heap()
  if (plan.totalBytes > memory.memory.limit) {
    const limit = `${memory.memory.name} holds ${formatBytes(memory.memory.limit)}`
    throw new TooLarge(plan.totalBytes, limit, tier.processor.isNative)
  }
  const { main, dispose } = tier.link(plan.main, times)
  const constants = memory.keep(plan.constantBytes)
  for (const { node, start } of plan.constants) {
    memory.write(constants.start + start, constantValues(node) as ArrayLike<number>, node.dtype)
  }
  const resultTypes = program.results
  const isZeros = resultTypes.map(holdsZeros)

  const run = (inputs: readonly tf.Tensor[], consume: boolean): tf.Tensor[] => {
    const arena = memory.allocate(plan.arenaBytes)
    const borrowed: Region[] = [arena]
    const borrow = (bytes: number): Region => borrowed[borrowed.push(memory.allocate(bytes)) - 1]
    /** By result: the memory that it will keep, and where it lies. */
    const kept: (Allocation | undefined)[] = []
    const resultAddresses: number[] = []
    const inputAddresses: number[] = []
    const donors: (tf.Tensor | undefined)[] = []

    const passInput = (tensor: tf.Tensor, i: number): void => {
      const input = plan.inputs[i]
      if (input.kind === 'unused') return
      if (input.kind === 'copied') return copyTo(memory, arena.start + input.offset, tensor)
      const bytes = bytesOf(program.parameters[i])
      const isUpdated = input.kind === 'updated'
      const mayTake = isUpdated && consume && inputs.indexOf(tensor) === inputs.lastIndexOf(tensor)
      const resident = bringTo(tensor.dataId, memory)
      const own = isUpdated ? (resident && mayTake ? takeAllocation(tensor.dataId) : undefined) : resident
      const { start } = isUpdated ? (kept[input.result] = own ?? memory.keep(bytes)) : (own ?? borrow(bytes))
      if (!own) copyTo(memory, start, tensor)
      else if (isUpdated && sameShape(tensor.shape, resultTypes[input.result].shape)) donors[input.result] = tensor
      memory.writePointer(arena.start + input.offset, (inputAddresses[i] = start))
    }
    const placeResult = (place: Plan['results'][number], i: number): void => {
      if (place.from === 'update') return
      if (place.from !== 'region') {
        const { start } = place.from === 'arena' ? arena : constants
        resultAddresses[i] = (place.from === 'input' ? inputAddresses[place.input] : start) + place.offset
        return
      }
      const bytes = bytesOf(resultTypes[i])
      const stays = memory.resultBytes + bytes <= MOST_RESULT_BYTES
      if (stays) kept[i] = memory.keep(bytes, 'result')
      else if (isZeros[i] && plan.totalBytes >= LEAST_LARGE_BYTES) kept[i] = memory.keep(bytes)
      const { start } = kept[i] ?? borrow(bytes)
      memory.writePointer(arena.start + place.offset, (resultAddresses[i] = start))
    }

    try {
      inputs.forEach(passInput)
      plan.results.forEach(placeResult)
      main(arena.start, constants.start)
      return resultTypes.map((type, i) => {
        const allocation = kept[i]
        kept[i] = undefined
        const donor = donors[i]
        if (allocation) return donor ? successorOf(donor, allocation) : residentTensor(type, allocation)
        // The system gives a new array no memory until it is written, so an empty replay buffer takes room only once.
        if (isZeros[i]) return residentTensor(type, undefined, new arrayTypes[type.dtype](type.size))
        return residentTensor(type, undefined, memory.read(resultAddresses[i], type.size, type.dtype))
      })
    } finally {
      for (const region of borrowed) memory.free(region)
      for (const allocation of kept) if (allocation) memory.release(allocation)
    }
  }
  return {
    run,
    bind: (inputs, options) => bind({ program, plan, heap: memory, constants: constants.start, main }, inputs, options),
    dispose: () => {
      dispose()
      memory.release(constants)
    },
  }
}
