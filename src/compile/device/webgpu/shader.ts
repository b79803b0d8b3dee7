import type { Arena } from './arena'
import { bufferOf, buffersOf, type Dispatch } from './dispatches'
import { resolve, u32, wgslTypes, type Memory, type Place } from './task'
import { withLibrary } from './wgsl/library'

const WORKGROUP_SIZE = 64

/** A uniform tells every shader which row each enclosing loop is at. It fills the 256 bytes of a dynamic offset. */
export const DEEPEST_NESTING = 64

export interface Shader {
  readonly name: string
  readonly code: string
  readonly workgroups: number
  /** The storage buffers, in order of binding. The uniform follows them. */
  readonly bindings: readonly { readonly buffer: number; readonly isWritten: boolean }[]
}

const memoryOf = (buffers: readonly number[], { starts }: Arena): Memory => {
  const word = (place: Place, index: string): string => {
    const { storage, offset, cursors } = resolve(place)
    const rows = cursors.map(({ depth, stride }) => `loopRows[${depth >> 2}][${depth & 3}] * ${u32(stride)}`)
    const terms = [u32((starts.get(storage) ?? 0) + offset), ...rows, index]
    return `buffer${buffers.indexOf(bufferOf(storage))}[${terms.join(' + ')}]`
  }
  return {
    load: (place, index, dtype) => {
      const bits = word(place, index)
      return dtype === undefined ? bits : dtype === 'bool' ? `(${bits} != 0u)` : `bitcast<${wgslTypes[dtype]}>(${bits})`
    },
    store: (place, index, value, dtype) =>
      `${word(place, index)} = ${dtype === 'bool' ? 'u32' : 'bitcast<u32>'}(${value});`,
  }
}

/** Each task gets a range of workgroups. They are numbered over two dimensions, since one holds only 65,535. */
export const shaderOf = (dispatch: Dispatch, arena: Arena): Shader => {
  const buffers = buffersOf(dispatch)
  const written = [...dispatch.writes].map(bufferOf)
  const bindings = buffers.map((buffer) => ({ buffer, isWritten: written.includes(buffer) }))
  const memory = memoryOf(buffers, arena)
  const declarations = bindings.map(
    ({ isWritten }, i) =>
      `@group(0) @binding(${i}) var<storage, ${isWritten ? 'read_write' : 'read'}> buffer${i}: array<u32>;`,
  )
  let workgroups = 0
  const calls = dispatch.tasks.map(({ threads, mask }, i) => {
    const t = `number - ${u32(workgroups * WORKGROUP_SIZE)}`
    workgroups += Math.ceil(threads / WORKGROUP_SIZE)
    // The difference wraps for the threads of earlier tasks.
    return `if (${t} < ${u32(threads)}${mask ? ` && ${memory.load(mask, '0u', 'bool')}` : ''}) { task${i}(${t}); }`
  })
  const code = `
    ${declarations.join('\n')}
    @group(0) @binding(${buffers.length}) var<uniform> loopRows: array<vec4<u32>, ${DEEPEST_NESTING / 4}>;
    var<private> unknownZero: u32;
    ${dispatch.tasks.map((task, i) => `fn task${i}(t: u32) {\n${task.code(memory)}\n}`).join('\n')}
    @compute @workgroup_size(${WORKGROUP_SIZE})
    fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) grid: vec3<u32>) {
      unknownZero = grid.z - 1u;
      let number = id.y * grid.x * ${u32(WORKGROUP_SIZE)} + id.x;
      ${calls.join('\n')}
    }`
  return { name: dispatch.tasks.map(({ name }) => name).join(' | '), code: withLibrary(code), workgroups, bindings }
}
