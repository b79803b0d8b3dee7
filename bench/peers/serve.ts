// A side's end of a contest, one line of JSON each way: a `Problem` gets an `Entry`, and then each number gets a `Turn`.
// serve.py is the same in Python.
import { createInterface } from 'node:readline'
import { setTimeout } from 'node:timers/promises'
import type { Tree } from 'tensorgrove/tree'
import { cpuSeconds } from '../harness'
import type { Workload } from '../workloads'

export type PlainTensor = { readonly shape: number[]; readonly dtype: 'float32' | 'int32'; readonly base64: string }

/** The weights and the data that all sides start from. */
type Inputs = { readonly params: Tree<PlainTensor>; readonly batch: Tree<PlainTensor> }

export interface UpdateProblem extends Inputs {
  readonly family: 'updates'
  readonly kind: Workload['kind']
  readonly sizes: readonly number[]
  readonly learningRate?: number
  /** The updates of one call. */
  readonly repeats: number
}

export interface SearchProblem extends Inputs {
  readonly family: 'search'
  readonly simulations: number
}

export interface TrainingProblem {
  readonly family: 'training'
  readonly algorithm: 'ppo' | 'dqn' | 'sac'
  /** In the names of our settings. */
  readonly config: { readonly steps: number; readonly warmup?: number; readonly [name: string]: unknown }
}

export interface HostedProblem {
  readonly family: 'hosted'
  readonly algorithm: 'random' | 'ppo' | 'sac'
  /** A Gymnasium id. Without one, CartPole in JavaScript. */
  readonly task?: string
  readonly config: TrainingProblem['config'] & { readonly envs: number }
  readonly cores: number
}

export type Problem = (UpdateProblem | SearchProblem | TrainingProblem | HostedProblem) & { readonly cores: number }

/** The first results, on which all sides must agree, or why this side cannot run. */
export type Entry = { readonly figures: readonly number[] } | { readonly missing: string }

export interface Turn {
  readonly seconds: number
  readonly processorSeconds: number
  /** The updates, searches or steps that were done in that time. */
  readonly count: number
  /** Of a training run: the mean over the episodes that ended in its last fifth. */
  readonly episodeReturn?: number
  /** Of one of our training runs, with tracing and compiling. */
  readonly wholeSeconds?: number
}

export interface Entrant {
  readonly figures: readonly number[]
  /** Takes the least seconds of a turn, or for training the seed. */
  readonly turn: (request: number) => Turn | Promise<Turn>
}

export const stopwatch = (): (() => Pick<Turn, 'seconds' | 'processorSeconds'>) => {
  const [began, used] = [performance.now(), cpuSeconds()]
  return () => ({ seconds: (performance.now() - began) / 1000, processorSeconds: cpuSeconds() - used })
}

/** Calls `call`, which does `repeats` units of work, for at least `seconds`. */
export const timeCalls = (call: () => unknown, seconds: number, repeats = 1): Turn => {
  const [elapsed, end] = [stopwatch(), performance.now() + 1000 * seconds]
  let count = 0
  for (; performance.now() < end; count += repeats) call()
  return { ...elapsed(), count }
}

/** One library's way to run an update. */
export interface Updater {
  /** Goes back to the first weights, so that no side drifts to numbers that are quicker or slower to compute. */
  readonly reset: () => void
  /** Makes the updates of one call, and reads the last loss. */
  readonly update: () => number
  /** Of the last update, for a problem without an optimiser. */
  readonly gradientNorm?: () => number
}

/** Its figures depend on both passes: the losses of two calls in a row, or a loss and a gradient norm. */
export const updating = (
  { learningRate, repeats }: UpdateProblem,
  { reset, update, gradientNorm }: Updater,
): Entrant => {
  reset()
  return {
    figures: [update(), learningRate ? update() : gradientNorm!()],
    turn: (seconds) => {
      reset()
      return timeCalls(update, seconds, repeats)
    },
  }
}

/** Answers once this process's threads have gone idle, so that none runs into another side's turn. */
const answer = async (message: Entry | Turn): Promise<void> => {
  for (let tries = 0; tries < 500; tries++) {
    const elapsed = stopwatch()
    await setTimeout(20)
    if (elapsed().processorSeconds < 0.002) return console.log(JSON.stringify(message))
  }
  throw new Error('A thread keeps running between turns.')
}

export const serve = async <P>(
  start: (problem: P) => Entrant | Promise<Entrant | { missing: string }>,
): Promise<void> => {
  let entrant: Entrant | undefined
  for await (const line of createInterface({ input: process.stdin })) {
    if (entrant) await answer(await entrant.turn(Number(line)))
    else {
      const started = await start(JSON.parse(line))
      if ('turn' in started) entrant = started
      await answer(started)
    }
  }
}

/** Turns each `PlainTensor` of parsed JSON into a library's own array. */
export const revive = <Leaf>(
  tree: unknown,
  make: (values: Float32Array<ArrayBuffer> | Int32Array<ArrayBuffer>, shape: number[]) => Leaf,
): unknown => {
  const { shape, dtype, base64 } = tree as PlainTensor
  if (typeof base64 !== 'string')
    return Object.fromEntries(Object.entries(tree as object).map(([key, child]) => [key, revive(child, make)]))
  const { buffer } = new Uint8Array(Buffer.from(base64, 'base64'))
  return make(dtype === 'int32' ? new Int32Array(buffer) : new Float32Array(buffer), shape)
}
