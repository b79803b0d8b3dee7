import { DISPATCH, timeOnGpu } from './cost'
import { resolve, type Loop, type MaskedTask, type Place, type Storage, type Work } from './task'

/** The index of the arena's first page among the buffers of a call. */
export const ARENA = 0

/** More tasks than this would only make a shader slow to compile. */
const MOST_TASKS = 32

/** Tasks that do not depend on each other, and so run side by side. */
export interface Stage {
  readonly tasks: MaskedTask[]
  readonly reads: Set<Storage>
  readonly writes: Set<Storage>
}

export type Command<Leaf = Stage> = Leaf | Loop<Command<Leaf>>

export const isLoop = <Leaf extends object>(command: Command<Leaf>): command is Loop<Command<Leaf>> => 'body' in command

/** Every leaf once, in order. */
export const leavesOf = <Leaf extends object>(commands: readonly Command<Leaf>[]): Leaf[] =>
  commands.flatMap((command) => (isLoop(command) ? leavesOf<Leaf>(command.body) : [command]))

/** The sum of `measure` over all rounds. */
export const totalOf = <Leaf extends object>(
  commands: readonly Command<Leaf>[],
  measure: (leaf: Leaf) => number,
): number =>
  commands.reduce(
    (sum: number, command) =>
      sum + (isLoop(command) ? command.length * totalOf(command.body, measure) : measure(command)),
    0,
  )

export const storagesOf = ({ reads, writes }: Stage): Storage[] => [...reads, ...writes]

/** The most buffers that a shader of these stages binds. */
export const bindingsOf = (stages: readonly Stage[]): number =>
  new Set(stages.flatMap(storagesOf).map((storage) => storage.buffer ?? (storage.isPaged ? storage : ARENA))).size

/** Finds what a task touches by writing its code. */
const alone = (task: MaskedTask): Stage => {
  const [reads, writes] = [new Set<Storage>(), new Set<Storage>()]
  const noteIn =
    (storages: Set<Storage>) =>
    (place: Place): string => (storages.add(resolve(place).storage), '')
  task.code({ load: noteIn(reads), store: noteIn(writes) })
  if (task.mask) noteIn(reads)(task.mask)
  return { tasks: [task], reads, writes }
}

/** A large product shares no shader, so that its buffers can be bound as vectors. */
const staysAlone = ({ tasks: [task] }: Stage): boolean => task.team?.gain !== undefined && timeOnGpu([task]) > DISPATCH

/** Each task joins the first stage that has room, after all those whose storage it must wait for. */
const packTasks = (tasks: readonly MaskedTask[], mostBuffers: number): Stage[] => {
  const stages: Stage[] = []
  const [lastRead, lastWrite] = [new Map<Storage, number>(), new Map<Storage, number>()]
  for (const next of tasks.map(alone)) {
    const waitsFor = [
      ...storagesOf(next).map((storage) => lastWrite.get(storage)),
      ...[...next.writes].map((storage) => lastRead.get(storage)),
    ]
    const hasRoom = (stage: Stage): boolean =>
      stage.tasks.length < MOST_TASKS && ![stage, next].some(staysAlone) && bindingsOf([stage, next]) <= mostBuffers
    let index = 1 + Math.max(-1, ...waitsFor.map((earlier) => earlier ?? -1))
    while (index < stages.length && !hasRoom(stages[index])) index++
    const stage = (stages[index] ??= { tasks: [], reads: new Set(), writes: new Set() })
    stage.tasks.push(...next.tasks)
    for (const storage of next.reads) {
      stage.reads.add(storage)
      lastRead.set(storage, Math.max(index, lastRead.get(storage) ?? 0))
    }
    for (const storage of next.writes) {
      stage.writes.add(storage)
      lastWrite.set(storage, index)
    }
  }
  return stages
}

/** Packs the tasks between loops into few stages, each of which binds at most `mostBuffers` if its tasks do. */
export const pack = (work: readonly Work[], mostBuffers: number): Command[] => {
  const commands: Command[] = []
  const tasks: MaskedTask[] = []
  for (const item of work) {
    if ('body' in item)
      commands.push(...packTasks(tasks.splice(0), mostBuffers), { ...item, body: pack(item.body, mostBuffers) })
    else tasks.push(item)
  }
  return [...commands, ...packTasks(tasks, mostBuffers)]
}
