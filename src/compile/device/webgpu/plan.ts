import { CompileError, formatBytes } from '../../errors'
import { originOf } from '../../graph/control'
import { is, reachable, sourceOf, type Block, type Node } from '../../graph/node'
import type { Values } from '../../graph/scalar'
import { splitLarge } from '../../passes/split-large'
import { splitLoops } from '../../passes/split-loops'
import type { KernelReport } from '../../target'
import { planArena, type Arena } from './arena'
import { dispatchesOf, type Dispatch } from './dispatches'
import { copyTask } from './kernels/fused'
import { DEEPEST_NESTING } from './memory'
import { BlockPlanner, LEAST_CARRIED_IN_OWN_BUFFER } from './planner'
import { shadersOf, type Shader } from './shader'
import { ARENA, bindingsOf, isLoop, leavesOf, pack, totalOf, type Command } from './stages'
import { startOf, WORD, type Place } from './task'

/** Every round of a host's loop is sent to the GPU, even after its guard has failed, so a loose bound must be refused. */
const MOST_DISPATCHES = 2 ** 24

export type Limits = Pick<
  GPUSupportedLimits,
  'maxStorageBuffersPerShaderStage' | 'maxStorageBufferBindingSize' | 'maxBufferSize'
>

/** The buffers of a call are the arena's first page, one for each result, one for each input, then the later pages. */
export const resultBuffer = (index: number): number => ARENA + 1 + index
export const inputBuffer = ({ results }: Block, index: number): number => resultBuffer(results.length) + index
export const pageBuffer = (program: Block, page: number): number =>
  page === 0 ? ARENA : inputBuffer(program, program.parameters.length) + page - 1

export interface Plan {
  readonly commands: readonly Command<Shader>[]
  readonly kernels: readonly KernelReport[]
  /** In one call. */
  readonly dispatches: number
  /** The bytes of each page of the arena. Constants lie in the first. */
  readonly pages: readonly number[]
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

/** The small inputs that loops read. Copied to the arena, they take no binding from a shader that holds a loop. */
const readByLoops = ({ scope, results }: Block): Set<Node> =>
  new Set(
    reachable(scope, results)
      .inner.flatMap((node) => (is(node, 'loop') ? node.inputs.slice(node.op.carries).map(sourceOf) : []))
      .filter((node) => is(node, 'parameter') && node.size > 0 && node.size < LEAST_CARRIED_IN_OWN_BUFFER),
  )

const stagesOf = (program: Block, donors: readonly number[], mostBuffers: number, leastPaged: number): Command[] => {
  const fusing = (operands: number): Command[] => {
    // An empty tensor has no buffer.
    const tensor = (size: number, buffer: number): Place =>
      startOf({ size, depth: 0, buffer: size > 0 ? buffer : ARENA })
    const slots = program.results.map(({ size }, i) => tensor(size, resultBuffer(i)))
    const places = new Map(
      program.parameters.map((node, i) => [
        node,
        slots[donors.indexOf(i)] ?? tensor(node.size, inputBuffer(program, i)),
      ]),
    )
    const copies = [...readByLoops(program)].map((node) => {
      const [given, copy] = [places.get(node) as Place, startOf({ size: node.size, depth: 0 })]
      places.set(node, copy)
      return copyTask(given, copy, node.size)
    })
    const planner = new BlockPlanner(program, { limits: { operands, members: 128 }, places, depth: 0, leastPaged })
    return pack([...copies, ...planner.plan(slots)], mostBuffers)
  }
  // Most operands lie in the arena. Only if one step then binds too much is fusion held to a buffer an operand.
  const fused = fusing(32)
  return leavesOf(fused).every((stage) => bindingsOf([stage]) <= mostBuffers) ? fused : fusing(mostBuffers - 1)
}

interface Layout {
  readonly donors: number[]
  readonly arena: Arena
  readonly dispatches?: Command<Dispatch>[]
}

/** While the first page is too large, ever smaller storage moves to the later ones. */
const layOut = (program: Block, donated: readonly boolean[], mostBuffers: number, pageBytes: number): Layout => {
  const donors = donorsOf(program, donated)
  for (let leastPaged = Infinity; ; leastPaged = Math.min(leastPaged, pageBytes / WORD) / 16) {
    const stages = stagesOf(program, donors, mostBuffers, leastPaged)
    const arena = planArena(stages, pageBytes)
    if (arena.pages[0] > pageBytes && leastPaged >= 1) continue
    return { donors, arena, dispatches: dispatchesOf(stages, mostBuffers) }
  }
}

const reportsOf = (commands: readonly Command<Shader>[], depth: number): KernelReport[] =>
  commands.flatMap((command) => [
    { name: command.name, depth },
    ...(isLoop(command) ? reportsOf(command.body, depth + 1) : []),
  ])

/** Everything about running a program that needs no GPU: its shaders, their order, and its memory. */
export const planProgram = (whole: Block, donated: readonly boolean[], limits: Limits): Plan => {
  const mostBuffers = limits.maxStorageBuffersPerShaderStage
  const limit = Math.min(limits.maxStorageBufferBindingSize, limits.maxBufferSize)
  const program = splitLarge(whole, Math.floor(limit / WORD))
  const byRows = splitLoops(program)
  const first = byRows && layOut(byRows, donated, mostBuffers, limit)
  const isSound = first?.dispatches && Math.max(...first.arena.pages) <= limit
  const { donors, arena, dispatches = [] } = isSound ? first : layOut(program, donated, mostBuffers, limit)

  const tensors = [...program.parameters, ...program.results]
  const bytes = tensors.reduce((most, { size }) => Math.max(most, size * WORD), Math.max(...arena.pages))
  if (bytes > limit) {
    const sizes = `a buffer of ${formatBytes(bytes)}, and this GPU allows ${formatBytes(limit)}`
    throw new CompileError(`The program needs ${sizes}. Use a smaller batch, or a scan.`)
  }
  const commands = shadersOf(dispatches, { arena, laterPages: pageBuffer(program, 1), depth: 0 })
  const count = totalOf(commands, () => 1)
  if (count > MOST_DISPATCHES) {
    throw new CompileError(
      `One call would take ${count} dispatches on WebGPU, and may take ${MOST_DISPATCHES}. ` +
        'Such a loop runs to its bound there: lower maxIterations, or split the work over several calls.',
    )
  }
  const kernels = reportsOf(commands, 0)
  if (kernels.some(({ depth }) => depth > DEEPEST_NESTING)) {
    throw new CompileError(`Loops and branches may be nested ${DEEPEST_NESTING} deep on WebGPU.`)
  }
  const constants = [...arena.homes].flatMap(([{ constant }, { start }]) =>
    constant ? [{ start, values: constant }] : [],
  )
  return { commands, kernels, dispatches: count, pages: arena.pages, constants, donors }
}
