// How a shader addresses the buffers of a call.
import { range } from '../../graph/layout'
import type { DType } from '../../graph/scalar'
import type { Arena } from './arena'
import { ARENA } from './stages'
import { resolve, u32, wgslTypes, type Place, type Storage, type VectorMemory } from './task'

/** A uniform tells every shader which row each enclosing loop is at. It fills the 256 bytes of a dynamic offset. */
export const DEEPEST_NESTING = 64

export interface Binding {
  /** Its index among the buffers of a call. */
  readonly buffer: number
  isWritten: boolean
  /** Whether it is ever accessed by vectors, and whether it must be declared as words all the same. */
  hasVectors: boolean
  needsWords: boolean
}

export interface Site {
  readonly arena: Arena
  /** The index of the arena's second page among the buffers of a call. */
  readonly laterPages: number
  /** How many loops the host runs around the shader. Deeper ones are the shader's own, with their rows in `row1` and so on. */
  readonly depth: number
}

interface Access {
  readonly binding: Binding
  /** WGSL for the buffer, and for the word's index in it. */
  readonly name: string
  readonly at: string
  /** Whether the place starts at a whole vector. */
  readonly isAligned: boolean
}

export const rowAt = (depth: number, site: Site): string =>
  depth < site.depth ? `loopRows[${depth >> 2}][${depth & 3}]` : `row${depth}`

/** Writes code with `write`, and declares the buffers that it uses. */
export const withBuffers = (
  site: Site,
  write: (memory: VectorMemory) => string,
): { code: string; bindings: Binding[] } => {
  const { arena, laterPages } = site
  const bindings: Binding[] = []
  const bufferOf = (storage: Storage): number => {
    const page = arena.homes.get(storage)?.page ?? 0
    return storage.buffer ?? (page === 0 ? ARENA : laterPages + page - 1)
  }
  const isVectors = ({ hasVectors, needsWords }: Binding): boolean => hasVectors && !needsWords

  const access = (place: Place, index: string, isWritten: boolean): Access => {
    const { storage, offset, cursors } = resolve(place)
    const [buffer, { start = 0, copiedAt } = {}] = [bufferOf(storage), arena.homes.get(storage)]
    if (!bindings.some((binding) => binding.buffer === buffer)) {
      bindings.push({ buffer, isWritten: false, hasVectors: false, needsWords: false })
    }
    const number = bindings.findIndex((binding) => binding.buffer === buffer)
    const binding = bindings[number]
    binding.isWritten ||= isWritten
    // An array of vectors would not reach the end of such a tensor.
    binding.needsWords ||= storage.buffer !== undefined && storage.size % 4 !== 0
    const rows = copiedAt === undefined ? cursors : [...cursors, { depth: copiedAt, stride: storage.size }]
    const terms = [
      u32(start + offset),
      ...rows.map(({ depth, stride }) => `${rowAt(depth, site)} * ${u32(stride)}`),
      index,
    ]
    const isAligned = [offset, ...rows.map(({ stride }) => stride)].every((distance) => distance % 4 === 0)
    return { binding, name: `buffer${number}`, at: terms.join(' + '), isAligned }
  }
  const load = (place: Place, index: string, dtype?: DType): string => {
    const { binding, name, at } = access(place, index, false)
    const bits = isVectors(binding) ? `${name}[(${at}) / 4u][(${at}) % 4u]` : `${name}[${at}]`
    return dtype === undefined ? bits : dtype === 'bool' ? `(${bits} != 0u)` : `bitcast<${wgslTypes[dtype]}>(${bits})`
  }
  const store = (place: Place, index: string, value: string, dtype?: DType): string => {
    const { binding, name, at } = access(place, index, true)
    // Two threads may not write to parts of one vector.
    binding.needsWords = true
    return `${name}[${at}] = ${dtype === 'bool' ? 'u32' : 'bitcast<u32>'}(${value});`
  }
  const vector = (place: Place, index: string, isWritten: boolean): string | undefined => {
    const { binding, name, at, isAligned } = access(place, index, isWritten)
    binding.hasVectors ||= isAligned
    return isAligned && isVectors(binding) ? `${name}[(${at}) / 4u]` : undefined
  }
  const memory: VectorMemory = {
    load,
    store,
    loadVector: (place, index) =>
      vector(place, index, false) ?? `vec4(${range(4).map((i) => load(place, `${index} + ${u32(i)}`))})`,
    storeVector: (place, index, value) => {
      const whole = vector(place, index, true)
      if (whole) return `${whole} = ${value};`
      return range(4)
        .map((i) => store(place, `${index} + ${u32(i)}`, `${value}[${i}]`))
        .join('\n')
    },
  }
  // Only once all is written is it known which buffers can be arrays of vectors.
  const draft = write(memory)
  const body = bindings.some(({ hasVectors }) => hasVectors) ? write(memory) : draft
  const declarations = bindings.map((binding, i) => {
    const [mode, element] = [binding.isWritten ? 'read_write' : 'read', isVectors(binding) ? 'vec4<u32>' : 'u32']
    return `@group(0) @binding(${i}) var<storage, ${mode}> buffer${i}: array<${element}>;`
  })
  const uniform = `@group(0) @binding(${bindings.length}) var<uniform> loopRows: array<vec4<u32>, ${DEEPEST_NESTING / 4}>;`
  return { code: [...declarations, uniform, body].join('\n'), bindings }
}
