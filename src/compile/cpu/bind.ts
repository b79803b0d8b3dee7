// A program with its arguments laid out once, for a caller that steps it thousands of times a second.
import type { Tensor } from '@tensorflow/tfjs'
import type { Block } from '../graph/node'
import type { Binding, BindOptions } from '../target'
import type { Allocation, Heap } from './heap'
import { bytesOf } from './kernels/lanes'
import type { Plan } from './plan'
import { bringTo, copyTo, residentTensor } from './resident'

interface Linked {
  readonly program: Block
  readonly plan: Plan
  readonly heap: Heap
  /** The address of the constants. */
  readonly constants: number
  readonly main: (arena: number, constants: number) => void
}

const POINTER_BYTES = 8

/** The program must have no donated parameter. */
export const bind = (
  { program: { parameters, results }, plan, heap, constants, main }: Linked,
  inputs: readonly Tensor[],
  { carries, rows, length, stacks: earlier }: BindOptions,
): Binding => {
  const held = new Set<Allocation>()
  const hold = (bytes: number): Allocation => {
    const allocation = heap.keep(bytes)
    held.add(allocation)
    return allocation
  }
  const dispose = (): void => {
    for (const allocation of held) heap.release(allocation)
    held.clear()
  }

  // Small inputs and all pointers lie at the start of the arena, where the program may overwrite them. So they are
  // kept in a header, which each call copies there.
  const headerBytes = Math.max(
    0,
    ...plan.inputs.map((input, i) =>
      input.kind === 'unused' ? 0 : input.offset + (input.kind === 'copied' ? bytesOf(parameters[i]) : POINTER_BYTES),
    ),
    ...plan.results.map((place) => (place.from === 'region' ? place.offset + POINTER_BYTES : 0)),
  )

  const open = (): Binding => {
    const [arena, header] = [hold(Math.max(plan.arenaBytes, headerBytes)).start, hold(headerBytes).start]
    const pointTo = (address: number, offset: number): number => (heap.writePointer(header + offset, address), address)

    const inputAt = plan.inputs.map((input, i) => {
      const isCarry = i < carries
      if (input.kind === 'unused' && !isCarry) return -1
      const resident = input.kind === 'read' && !isCarry && inputs[i] ? bringTo(inputs[i].dataId, heap) : undefined
      const address = input.kind === 'copied' ? header + input.offset : (resident ?? hold(bytesOf(parameters[i]))).start
      if (inputs[i] && !resident) copyTo(heap, address, inputs[i])
      return input.kind === 'read' ? pointTo(address, input.offset) : address
    })
    const resultAt = plan.results.map((place, i) => {
      if (place.from === 'update') throw new Error('A program that updates its inputs cannot be bound.')
      if (place.from === 'region') return pointTo(hold(bytesOf(results[i])).start, place.offset)
      return (place.from === 'input' ? inputAt[place.input] : place.from === 'arena' ? arena : constants) + place.offset
    })
    const resultBytes = results.map(bytesOf)
    // A result that is part of an input is copied before that input is replaced.
    const isPartOfInput = (i: number): number => Number(plan.results[i].from === 'input')
    const carried = Array.from({ length: carries }, (_, i) => i).sort((a, b) => isPartOfInput(b) - isPartOfInput(a))

    const newStacks = (): Allocation[] =>
      Array.from({ length: rows }, (_, i) => {
        const stack = hold(length * resultBytes[carries + i])
        if (earlier) copyTo(heap, stack.start, earlier[i])
        return stack
      })
    let stacks = earlier && newStacks()

    return {
      write: (i, values) => void (inputAt[i] >= 0 && heap.write(inputAt[i], values, parameters[i].dtype)),
      call: () => {
        heap.copy(arena, header, headerBytes)
        main(arena, constants)
      },
      read: (i, into) => heap.readInto(resultAt[i], into, results[i].dtype),
      store: (time) => {
        stacks ??= newStacks()
        for (let i = 0; i < rows; i++) {
          const bytes = resultBytes[carries + i]
          heap.copy(stacks[i].start + time * bytes, resultAt[carries + i], bytes)
        }
      },
      carry: () => {
        for (const i of carried) heap.copy(inputAt[i], resultAt[i], resultBytes[i])
      },
      finish: () => {
        const last = results.slice(0, carries).map((type, i) => {
          const allocation = heap.keep(resultBytes[i])
          heap.copy(allocation.start, inputAt[i], resultBytes[i])
          return residentTensor(type, allocation)
        })
        const stacked = stacks?.map((stack, i) => {
          const row = results[carries + i]
          held.delete(stack)
          return residentTensor({ ...row, shape: [length, ...row.shape], size: length * row.size }, stack)
        })
        dispose()
        return { carries: last, stacks: stacked }
      },
      dispose,
    }
  }

  try {
    return open()
  } catch (error) {
    dispose()
    throw error
  }
}
