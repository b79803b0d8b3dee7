import { range } from '../../graph/layout'
import { LONGEST_SUBMIT } from './cost'
import type { Dispatch } from './dispatches'
import { rowAt, withBuffers, type Binding, type Site } from './memory'
import { isLoop, leavesOf, type Command, type Stage } from './stages'
import { TEAM, u32, type MaskedTask, type Place, type VectorMemory } from './task'
import { withLibrary } from './wgsl/library'

/** The largest workgroup that every adapter allows, and the threads that a GPU runs in step. */
const [LARGEST_WORKGROUP, WARP] = [256, 32]

export interface Shader {
  readonly name: string
  readonly code: string
  readonly workgroups: number
  readonly nanoseconds: number
  /** The storage buffers, in order of binding. The uniform follows them. */
  readonly bindings: readonly Binding[]
}

/** `main` runs on each thread `lane` of the workgroups `group`. Those are numbered over two dimensions, since one holds only 65,535. */
const entryPoint = (size: number, workgroups: number, main: string): string => `
  var<private> unknownZero: u32;
  var<workgroup> flag: u32;
  fn isSet(word: u32, lane: u32) -> bool { if (lane == 0u) { flag = word; } return workgroupUniformLoad(&flag) != 0u; }
  @compute @workgroup_size(${size})
  fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(num_workgroups) grid: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    unknownZero = grid.z - 1u;
    var group = id.y * grid.x + id.x;
    if (group >= ${u32(workgroups)}) { return; }
    ${main}
  }`

const finish = (site: Site, write: (memory: VectorMemory) => string): Pick<Shader, 'code' | 'bindings'> => {
  const { code, bindings } = withBuffers(site, write)
  return { code: withLibrary(code), bindings }
}

const nameOf = (command: Command): string =>
  isLoop(command)
    ? `${command.name} { ${command.body.map(nameOf).join('; ')} }`
    : command.tasks.map(({ name }) => name).join(' | ')

/** Each task gets a range of workgroups. A stage that takes too long for one submission is a loop over slices of them. */
const stageShader = (stage: Stage, nanoseconds: number, site: Site): Command<Shader> => {
  const { tasks } = stage
  const counts = tasks.map(({ threads, team }) => team?.workgroups ?? Math.ceil(threads / TEAM))
  const total = counts.reduce((sum, count) => sum + count)
  const length = Math.min(total, Math.ceil(nanoseconds / LONGEST_SUBMIT))
  const workgroups = Math.ceil(total / length)
  const vectors = Math.max(...tasks.map(({ team }) => team?.vectors ?? 0))
  const write = (memory: VectorMemory): string => {
    const define = ({ code, team }: MaskedTask, i: number): string =>
      team
        ? `fn task${i}(group: u32, lane: u32) {\n${team.code(memory)}\n}`
        : `fn task${i}(t: u32) {\n${code(memory)}\n}`
    const call = ({ threads, team, mask }: MaskedTask, i: number): string => {
      // The difference wraps for the workgroups of earlier tasks.
      const own = `group - ${u32(counts.slice(0, i).reduce((sum, count) => sum + count, 0))}`
      const t = `(${own}) * ${u32(TEAM)} + lane`
      const run = team
        ? `if (${mask ? `isSet(${memory.load(mask, '0u')}, lane)` : 'true'}) { task${i}(${own}, lane); }`
        : `if (${t} < ${u32(threads)}${mask ? ` && ${memory.load(mask, '0u', 'bool')}` : ''}) { task${i}(${t}); }`
      return `if (${own} < ${u32(counts[i])}) { ${run} }`
    }
    const slice =
      length > 1 ? `group += ${rowAt(site.depth, { ...site, depth: site.depth + 1 })} * ${u32(workgroups)};` : ''
    return [
      vectors > 0 ? `var<workgroup> pooled: array<vec4<u32>, ${vectors}>;` : '',
      ...tasks.map(define),
      entryPoint(TEAM, workgroups, [slice, ...tasks.map(call)].join('\n')),
    ].join('\n')
  }
  const shader = { name: nameOf(stage), workgroups, nanoseconds: nanoseconds / length, ...finish(site, write) }
  return length > 1 ? { name: `in ${length} slices`, length, reverse: false, body: [shader] } : shader
}

const depthOf = (commands: readonly Command[]): number =>
  Math.max(0, ...commands.map((command) => (isLoop(command) ? 1 + depthOf(command.body) : 0)))

/** A workgroup runs all the stages, with a barrier after each. It leaves a guarded loop when the guard fails. */
const sequenceShader = (
  { sequence, parallel, nanoseconds }: Extract<Dispatch, { sequence: unknown }>,
  site: Site,
): Shader => {
  const tasks = leavesOf(sequence).flatMap((stage) => stage.tasks)
  const widest = Math.max(...tasks.map(({ threads }) => threads))
  const size = Math.min(LARGEST_WORKGROUP, Math.ceil(widest / TEAM) * TEAM)
  const [workgroups, outermost] = parallel ? [parallel.length, site.depth + 1] : [1, site.depth]
  const write = (memory: VectorMemory): string => {
    const run = (commands: readonly Command[], depth: number, latch?: Place): string[] =>
      commands.map((command) => {
        if (isLoop(command)) {
          const [first, ...rest] = run(command.body, depth + 1, command.latch ?? latch)
          const { length, reverse } = command
          return `for (var round${depth} = 0u; round${depth} < ${u32(length)}; round${depth}++) {
            row${depth} = ${reverse ? `${u32(length - 1)} - ` : ''}round${depth};
            ${first ?? ''}
            ${command.latch ? `if (!isSet(${memory.load(command.latch, '0u')}, lane)) { break; }` : ''}
            ${rest.join('\n')}
          }`
        }
        // Small tasks start at different threads, so that they run side by side.
        let taken = 0
        const calls = command.tasks.map((task) => {
          const { threads, mask } = task
          const [t, name] = [`(lane + ${u32(size - (taken % size))}) % ${u32(size)}`, `task${tasks.indexOf(task)}`]
          taken += Math.ceil(threads / WARP) * WARP
          const call =
            threads > size
              ? `for (var t = lane; t < ${u32(threads)}; t += ${u32(size)}) { ${name}(t); }`
              : `if (${t} < ${u32(threads)}) { ${name}(${t}); }`
          return mask && mask !== latch ? `if ${memory.load(mask, '0u', 'bool')} { ${call} }` : call
        })
        return [...calls, 'storageBarrier();'].join('\n')
      })
    return [
      ...range(outermost + depthOf(sequence) - site.depth).map((i) => `var<private> row${site.depth + i}: u32;`),
      ...tasks.map(({ code }, i) => `fn task${i}(t: u32) {\n${code(memory)}\n}`),
      entryPoint(
        size,
        workgroups,
        [parallel ? `row${site.depth} = group;` : '', ...run(sequence, outermost)].join('\n'),
      ),
    ].join('\n')
  }
  const name = `in ${parallel ? `each of ${workgroups} workgroups` : 'one workgroup'}: ${sequence.map(nameOf).join('; ')}`
  return { name, workgroups, nanoseconds, ...finish(site, write) }
}

export const shadersOf = (commands: readonly Command<Dispatch>[], site: Site): Command<Shader>[] =>
  commands.map((command) => {
    if (isLoop(command)) return { ...command, body: shadersOf(command.body, { ...site, depth: site.depth + 1 }) }
    return 'stage' in command ? stageShader(command.stage, command.nanoseconds, site) : sequenceShader(command, site)
  })
