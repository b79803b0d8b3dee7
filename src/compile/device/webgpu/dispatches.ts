import { resolve, type Loop, type MaskedTask, type Place, type Storage, type Work } from './task'

/** The index of the arena among the buffers of a call. */
export const ARENA = 0

/** More tasks than this would only make a shader slow to compile. */
const MOST_TASKS = 32

export const bufferOf = ({ buffer }: Storage): number => buffer ?? ARENA

/** Tasks that do not depend on each other, run side by side by one shader. */
export interface Dispatch {
  readonly tasks: MaskedTask[]
  readonly reads: Set<Storage>
  readonly writes: Set<Storage>
}

export type Command<Leaf = Dispatch> = Leaf | Loop<Command<Leaf>>

export const isLoop = <Leaf extends object>(command: Command<Leaf>): command is Loop<Command<Leaf>> => 'body' in command

/** Every dispatch once, in order. */
export const leavesOf = <Leaf extends object>(commands: readonly Command<Leaf>[]): Leaf[] =>
  commands.flatMap((command) => (isLoop(command) ? leavesOf<Leaf>(command.body) : [command]))

export const storagesOf = ({ reads, writes }: Dispatch): Storage[] => [...reads, ...writes]

export const buffersOf = (...dispatches: Dispatch[]): number[] => [
  ...new Set(dispatches.flatMap(storagesOf).map(bufferOf)),
]

/** Finds what a task touches by writing its code. */
const alone = (task: MaskedTask): Dispatch => {
  const [reads, writes] = [new Set<Storage>(), new Set<Storage>()]
  const noteIn =
    (storages: Set<Storage>) =>
    (place: Place): string => (storages.add(resolve(place).storage), '')
  task.code({ load: noteIn(reads), store: noteIn(writes) })
  if (task.mask) noteIn(reads)(task.mask)
  return { tasks: [task], reads, writes }
}

/** Each task joins the first dispatch that has room, after all those whose storage it must wait for. */
const packTasks = (tasks: readonly MaskedTask[], mostBuffers: number): Dispatch[] => {
  const dispatches: Dispatch[] = []
  const [lastRead, lastWrite] = [new Map<Storage, number>(), new Map<Storage, number>()]
  for (const next of tasks.map(alone)) {
    const waitsFor = [
      ...storagesOf(next).map((storage) => lastWrite.get(storage)),
      ...[...next.writes].map((storage) => lastRead.get(storage)),
    ]
    const hasRoom = (dispatch: Dispatch): boolean =>
      dispatch.tasks.length < MOST_TASKS && buffersOf(dispatch, next).length <= mostBuffers
    let index = 1 + Math.max(-1, ...waitsFor.map((earlier) => earlier ?? -1))
    while (index < dispatches.length && !hasRoom(dispatches[index])) index++
    const dispatch = (dispatches[index] ??= { tasks: [], reads: new Set(), writes: new Set() })
    dispatch.tasks.push(...next.tasks)
    for (const storage of next.reads) {
      dispatch.reads.add(storage)
      lastRead.set(storage, Math.max(index, lastRead.get(storage) ?? 0))
    }
    for (const storage of next.writes) {
      dispatch.writes.add(storage)
      lastWrite.set(storage, index)
    }
  }
  return dispatches
}

/** Packs the tasks between loops into few dispatches, each of which binds at most `mostBuffers` if its tasks do. */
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
