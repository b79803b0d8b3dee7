// Rough times in nanoseconds, which decide how work is sent. They are assumed of a mid-range GPU, and not measured on one.
import type { Task } from './task'

/** To encode a dispatch, and to wait for the one before it. */
export const DISPATCH = 10_000

/** The most for one submission, and so for one dispatch. A GPU 100 times slower still stays below a driver's watchdog. */
export const LONGEST_SUBMIT = 10_000_000

/** The workgroups that run at once. */
export const UNITS = 32

/** How many times sooner a product is done in tiles. */
export const TILING_GAIN = 8

const [BARRIER, STEP_LATENCY, STEPS_PER_NANOSECOND] = [300, 10, 10]

export const stepsOf = ({ threads, steps = 3 }: Task): number => threads * steps

/** For tasks side by side in one workgroup, and the barrier after them. */
export const timeInWorkgroup = (tasks: readonly Task[]): number => {
  const total = tasks.reduce((sum, task) => sum + stepsOf(task), 0)
  const longest = Math.max(...tasks.map((task) => stepsOf(task) / task.threads))
  return BARRIER + Math.max(total / STEPS_PER_NANOSECOND, longest * STEP_LATENCY)
}

/** For tasks that have the whole GPU. */
export const timeOnGpu = (tasks: readonly Task[]): number =>
  tasks.reduce((sum, task) => sum + stepsOf(task) / (task.team?.gain ?? 1), 0) / (UNITS * STEPS_PER_NANOSECOND)
