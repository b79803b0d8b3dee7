import type { Dim } from '../../graph/layout'
import type { DType, Values } from '../../graph/scalar'

/** Every element takes one 32-bit word, as in TensorFlow.js's own buffers. A bool is 0 or 1. */
export const WORD = 4

/** Room for `size` elements. It lies in the arena, unless it is a tensor's own buffer or turns out to be an alias. */
export interface Storage {
  readonly size: number
  /** How many loops enclose the code that made it. */
  readonly depth: number
  /** Its index among the buffers of a call. */
  readonly buffer?: number
  /** Whether it is large enough to lie in one of the arena's later pages. */
  readonly isPaged?: boolean
  readonly constant?: Values
  alias?: Place
}

/** Where a value starts. Each cursor adds `stride` for every row that the loop at `depth` has passed. */
export interface Place {
  readonly storage: Storage
  readonly offset: number
  readonly cursors: readonly { readonly depth: number; readonly stride: number }[]
}

export const startOf = (storage: Storage): Place => ({ storage, offset: 0, cursors: [] })

export const past = (place: Place, elements: number): Place => ({ ...place, offset: place.offset + elements })

/** The same place, in storage that is no alias. */
export const resolve = (place: Place): Place => {
  const { alias } = place.storage
  return alias ? resolve({ ...past(alias, place.offset), cursors: [...alias.cursors, ...place.cursors] }) : place
}

/** WGSL for element `index` of a place. Without a dtype it is the raw word. */
export interface Memory {
  readonly load: (place: Place, index: string, dtype?: DType) => string
  readonly store: (place: Place, index: string, value: string, dtype?: DType) => string
}

/** The same for four words at once, as a `vec4<u32>`. `index` is a multiple of 4. */
export interface VectorMemory extends Memory {
  readonly loadVector: (place: Place, index: string) => string
  readonly storeVector: (place: Place, index: string, value: string) => string
}

/** The threads in a workgroup of a team. */
export const TEAM = 64

/** A faster way to do a task, by threads that work together. `code` is the body of a WGSL function of `group` and `lane`. */
export interface Team {
  readonly workgroups: number
  /** The elements that it needs of `pooled`, which is workgroup memory of `vec4<u32>`. */
  readonly vectors: number
  /** How many times less work it is than the task's own code. */
  readonly gain?: number
  readonly code: (memory: VectorMemory) => string
}

/** Work for threads that never wait for each other. `code` is the body of a WGSL function of the thread's number `t`. */
export interface Task {
  readonly name: string
  readonly threads: number
  /** About how many loads and stores a thread makes; 3 by default. */
  readonly steps?: number
  readonly code: (memory: Memory) => string
  /** Used wherever the task has workgroups of its own. It touches the same storage. */
  readonly team?: Team
}

/** Makes temporary room. */
export type Scratch = (size: number) => Place

export interface Loop<Body> {
  readonly name: string
  readonly length: number
  readonly reverse: boolean
  readonly body: readonly Body[]
  /** In a guarded loop: the word that the body's first task sets to 0 once the guard has failed. */
  readonly latch?: Place
  /** Whether each round is to be a workgroup. */
  readonly isParallel?: boolean
}

/** Where there is a `mask`, the task runs only if that word is not 0. */
export type MaskedTask = Task & { readonly mask?: Place }
export type Work = MaskedTask | Loop<Work>

export const wgslTypes = { float32: 'f32', int32: 'i32', bool: 'bool' } as const

/** A u32 literal. A negative number wraps, which serves for strides. */
export const u32 = (value: number): string => `${value >>> 0}u`

/**
 * A float goes through a function, because WGSL refuses a constant expression that is NaN or infinite. Those and 0 are
 * hidden too, or a shader compiler would take `x * 0` for 0 whatever `x` is.
 */
export const literal = (value: number, dtype: DType): string => {
  if (dtype === 'bool') return String(value !== 0)
  if (dtype === 'int32') return `bitcast<i32>(${u32(value)})`
  const float = `real(${u32(new Uint32Array(Float32Array.of(value).buffer)[0])})`
  return value === 0 || !Number.isFinite(value) ? `hidden(${float})` : float
}

/** The distance that `dims` have walked at their element number `position`, a WGSL name. */
export const walk = (dims: readonly Dim[], position: string): string => {
  let inner = 1
  const terms = dims.reduceRight((later: string[], { size, stride }, axis) => {
    const digit = `${position}${inner > 1 ? ` / ${u32(inner)}` : ''}${axis > 0 ? ` % ${u32(size)}` : ''}`
    inner *= size
    return stride === 0 || size === 1 ? later : [stride === 1 ? digit : `${digit} * ${u32(stride)}`, ...later]
  }, [])
  return terms.join(' + ') || '0u'
}
