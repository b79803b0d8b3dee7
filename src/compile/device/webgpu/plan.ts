import { CompileError, formatBytes } from '../../errors'
import { originOf } from '../../graph/control'
import { is, type Block } from '../../graph/node'
import type { Values } from '../../graph/scalar'
import type { KernelReport } from '../../target'
import { planArena } from './arena'
import { ARENA, buffersOf, isLoop, leavesOf, pack, type Command } from './dispatches'
import { BlockPlanner, LEAST_CARRIED_IN_OWN_BUFFER } from './planner'
import { DEEPEST_NESTING, shaderOf, type Shader } from './shader'
import { startOf, WORD, type Place } from './task'

/** Every round of a loop is sent to the GPU, even after its guard has failed, so a loose bound must be refused. */
const MOST_DISPATCHES = 2 ** 24

export type Limits = Pick<
  GPUSupportedLimits,
  'maxStorageBuffersPerShaderStage' | 'maxStorageBufferBindingSize' | 'maxBufferSize'
>

/** The buffers of a call are the arena, one for each result, then one for each input. */
export const resultBuffer = (index: number): number => ARENA + 1 + index
export const inputBuffer = ({ results }: Block, index: number): number => resultBuffer(results.length) + index

export interface Plan {
  readonly commands: readonly Command<Shader>[]
  readonly kernels: readonly KernelReport[]
  readonly arenaBytes: number
  readonly constants: readonly { readonly start: number; readonly values: Values }[]
  /** For each result, the donated input whose buffer it updates in place, or -1. */
  readonly donors: readonly number[]
}

const donorsOf = ({ parameters, results }: Block, donated: readonly boolean[]): number[] =>
  results
    .map((result) => {
      const origin = result.size >= LEAST_CARRIED_IN_OWN_BUFFER && originOf(result, (node) => !is(node, 'parameter'))
      return parameters.findIndex((parameter, i) => donated[i] && parameter === origin)
    })
    .map((donor, i, all) => (all.indexOf(donor) === i ? donor : -1))

const commandsOf = (program: Block, donors: readonly number[], operands: number, mostBuffers: number): Command[] => {
  // An empty tensor has no buffer.
  const tensor = (size: number, buffer: number): Place => startOf({ size, depth: 0, buffer: size > 0 ? buffer : ARENA })
  const slots = program.results.map(({ size }, i) => tensor(size, resultBuffer(i)))
  const places = new Map(
    program.parameters.map((node, i) => [node, slots[donors.indexOf(i)] ?? tensor(node.size, inputBuffer(program, i))]),
  )
  return pack(
    new BlockPlanner(program, { limits: { operands, members: 128 }, places, depth: 0 }).plan(slots),
    mostBuffers,
  )
}

const dispatchCount = (commands: readonly Command[]): number =>
  commands.reduce((sum, command) => sum + (isLoop(command) ? command.length * dispatchCount(command.body) : 1), 0)

const reportsOf = (commands: readonly Command<Shader>[], depth: number): KernelReport[] =>
  commands.flatMap((command) => [
    { name: command.name, depth },
    ...(isLoop(command) ? reportsOf(command.body, depth + 1) : []),
  ])

/** Everything about running a program that needs no GPU: its shaders, their order, and its memory. */
export const planProgram = (program: Block, donated: readonly boolean[], limits: Limits): Plan => {
  const donors = donorsOf(program, donated)
  const mostBuffers = limits.maxStorageBuffersPerShaderStage
  // Most operands lie in the arena. Only if one step then binds too much is fusion held to a buffer an operand.
  const fused = commandsOf(program, donors, 32, mostBuffers)
  const fits = leavesOf(fused).every((dispatch) => buffersOf(dispatch).length <= mostBuffers)
  const packed = fits ? fused : commandsOf(program, donors, mostBuffers - 1, mostBuffers)

  const arena = planArena(packed)
  const tensors = [...program.parameters, ...program.results]
  const bytes = tensors.reduce((most, { size }) => Math.max(most, size * WORD), arena.bytes)
  const limit = Math.min(limits.maxStorageBufferBindingSize, limits.maxBufferSize)
  if (bytes > limit) {
    const sizes = `a buffer of ${formatBytes(bytes)}, and this GPU allows ${formatBytes(limit)}`
    throw new CompileError(`The program needs ${sizes}. Use a smaller batch, or a scan.`)
  }
  if (dispatchCount(packed) > MOST_DISPATCHES) {
    throw new CompileError(
      `One call would take ${dispatchCount(packed)} dispatches on WebGPU, and may take ${MOST_DISPATCHES}. ` +
        'Every loop runs to its bound there: lower maxIterations, or split the work over several calls.',
    )
  }
  const render = (commands: readonly Command[]): Command<Shader>[] =>
    commands.map((command) => (isLoop(command) ? { ...command, body: render(command.body) } : shaderOf(command, arena)))
  const commands = render(packed)
  const kernels = reportsOf(commands, 0)
  if (kernels.some(({ depth }) => depth > DEEPEST_NESTING)) {
    throw new CompileError(`Loops and branches may be nested ${DEEPEST_NESTING} deep on WebGPU.`)
  }
  const constants = [...arena.starts].flatMap(([{ constant }, start]) =>
    constant ? [{ start, values: constant }] : [],
  )
  return { commands, kernels, arenaBytes: arena.bytes, constants, donors }
}
