// Finds steps that are too small to share between threads, but lie on branches that do not depend on each other.
import { sourceOf, type Node } from '../graph/node'
import { overwrittenBy } from '../passes/order'
import { tasksFor } from './kernels/sharing'
import type { Processor } from './machine'
import { isLoop, nanosecondsOf, readsOfStep, writesOf, type CpuStep } from './steps'

/** Lists of steps that run side by side, each on a thread. Most phases are one list of one step. */
export type Phase = readonly (readonly CpuStep[])[]

/** A phase must save this many of the shortest tasks, and this share of its time. */
const [LEAST_SAVED, LEAST_SHARE_SAVED] = [0.5, 0.3]
/** A branch below this share of the shortest task joins the one that needs it. */
const TRIFLE = 0.15
/** How far ahead a phase looks. */
const MOST_STEPS = 200

interface Job {
  readonly step: CpuStep
  readonly nanoseconds: number
  /** A loop, or a kernel that has the threads to itself. */
  readonly isAlone: boolean
  readonly needs: readonly Job[]
}

interface Branch {
  readonly jobs: Job[]
  nanoseconds: number
}

/** A job follows those that write what it reads or writes, and those that read what it updates in place. */
const jobsOf = (steps: readonly CpuStep[], processor: Processor): Job[] => {
  const [writers, readers] = [new Map<Node, Job>(), new Map<Node, Job[]>()]
  return steps.map((step) => {
    const reads = readsOfStep(step).map(sourceOf)
    const owners = [...reads.map((node) => (node.op.kind === 'output' ? node.inputs[0] : node)), ...writesOf(step)]
    const updated = step.kind === 'single' ? overwrittenBy(step.node) : []
    const needs = [
      ...owners.flatMap((node) => writers.get(node) ?? []),
      ...updated.flatMap((node) => readers.get(node) ?? []),
    ]
    const nanoseconds = isLoop(step) ? 0 : nanosecondsOf(step, processor)
    const job = { step, nanoseconds, isAlone: isLoop(step) || tasksFor(processor, nanoseconds) > 1, needs }
    for (const node of writesOf(step)) writers.set(node, job)
    for (const node of reads) readers.set(node, [...(readers.get(node) ?? []), job])
    return job
  })
}

const longestFirst = (a: Branch, b: Branch): number => b.nanoseconds - a.nanoseconds

const absorb = (branch: Branch, other: Branch): void => {
  branch.jobs.push(...other.jobs)
  branch.nanoseconds += other.nanoseconds
}

/** Grows branches from the first jobs, and leaves out a job that would join two of them, with all that needs it. */
const branchesOf = (jobs: readonly Job[], { shortestTask }: Processor): Branch[] => {
  const branchOf = new Map<Job, Branch | undefined>()
  for (const job of jobs) {
    const needed = new Set(job.needs.filter((need) => branchOf.has(need)).map((need) => branchOf.get(need)))
    const [branch = { jobs: [], nanoseconds: 0 }, ...others] = [...needed].filter((other) => !!other).sort(longestFirst)
    branchOf.set(job, undefined)
    if (job.isAlone || needed.has(undefined) || others.some(({ nanoseconds }) => nanoseconds > TRIFLE * shortestTask))
      continue
    for (const other of [...others, { jobs: [job], nanoseconds: job.nanoseconds }]) {
      absorb(branch, other)
      for (const member of other.jobs) branchOf.set(member, branch)
    }
  }
  return [...new Set(branchOf.values())].filter((branch) => !!branch)
}

/** Deals the branches out to the threads, the longest first. Trifles that nothing here needs wait for their turn. */
const dealt = (branches: readonly Branch[], { threads, shortestTask }: Processor): Branch[] => {
  const hands: Branch[] = []
  for (const branch of branches.filter(({ nanoseconds }) => nanoseconds > TRIFLE * shortestTask).sort(longestFirst)) {
    if (hands.length < threads) hands.push(branch)
    else absorb(hands.sort(longestFirst)[threads - 1], branch)
  }
  return hands.sort(longestFirst)
}

export const phasesOf = (steps: readonly CpuStep[], processor: Processor): Phase[] => {
  if (processor.threads === 1) return steps.map((step) => [[step]])
  const phases: Phase[] = []
  for (let waiting = jobsOf(steps, processor); waiting.length > 0;) {
    const ahead = waiting.slice(0, MOST_STEPS)
    const loop = ahead.findIndex(({ step }) => isLoop(step))
    const hands = dealt(branchesOf(loop < 0 ? ahead : ahead.slice(0, loop), processor), processor)
    const total = hands.reduce((sum, { nanoseconds }) => sum + nanoseconds, 0)
    const saved = total - (hands[0]?.nanoseconds ?? 0)
    const taken =
      saved >= Math.max(LEAST_SAVED * processor.shortestTask, LEAST_SHARE_SAVED * total)
        ? hands.map(({ jobs }) => jobs)
        : [[waiting[0]]]
    phases.push(taken.map((jobs) => ahead.filter((job) => jobs.includes(job)).map(({ step }) => step)))
    const done = new Set(taken.flat())
    waiting = waiting.filter((job) => !done.has(job))
  }
  return phases
}
