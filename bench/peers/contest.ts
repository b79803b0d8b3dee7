import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import type { Tensor } from '@tensorflow/tfjs'
import { map } from 'tensorgrove/tree'
import { median } from '../harness'
import { inputsOf, workloads, type Workload } from '../workloads'
import { oneThread, ours, type Peer } from '.'
import type { PlainTensor, Problem } from './serve'

const [WARM_UP_MS, ROUND_MS, ROUNDS] = [1500, 300, 7]

/** A peer in a process of its own, which answers each line of JSON with one. */
const launch = ({ name, command: [program, ...args] }: Peer) => {
  const child = spawn(program, args, { env: oneThread, stdio: ['pipe', 'pipe', 'inherit'] })
  const closed = once(child, 'close')
  const answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]()
  child.stdin.on('error', () => {}) // `ask` reports a child that has died.
  return {
    name,
    ask: async <Answer>(question: unknown): Promise<Answer> => {
      child.stdin.write(`${JSON.stringify(question)}\n`)
      const { value, done } = await answers.next()
      if (done) throw new Error(`${name} stopped without an answer`)
      return JSON.parse(value)
    },
    close: () => {
      child.stdin.end()
      return closed
    },
  }
}

const plain = (tree: unknown) =>
  map(tree, (leaf): PlainTensor => {
    const tensor = leaf as Tensor
    return { shape: tensor.shape, dtype: tensor.dtype, values: Array.from(tensor.dataSync()) }
  })

/** To 1 part in 10,000, and to 1% of the change between the two figures, so that a wrong update cannot pass. */
const agree = (got: readonly number[], want: readonly number[]): boolean => {
  const tolerance = (i: number) => Math.min(1e-4 * Math.abs(want[i]), 0.01 * Math.abs(want[1] - want[0]))
  return want.every((value, i) => typeof got[i] === 'number' && Math.abs(got[i] - value) < tolerance(i))
}

/**
 * Median milliseconds per update: ours first, then each rival's. All start from the same weights and data, and must
 * agree on the first results. They are warmed up, then take turns, so that drift hits all alike.
 */
export const contest = async (kind: Workload['kind'], sizes: number[], rivals: readonly Peer[]): Promise<number[]> => {
  const workload = workloads[kind](...sizes)
  const { params, batch } = inputsOf(workload)
  const problem: Problem = {
    kind,
    sizes,
    learningRate: workload.learningRate,
    params: plain(params),
    batch: plain(batch),
  }
  const sides = [ours, ...rivals].map(launch)
  const askEach = async <Answer>(question: unknown): Promise<Answer[]> => {
    const answers: Answer[] = []
    for (const side of sides) answers.push(await side.ask<Answer>(question))
    return answers
  }
  try {
    const results = await askEach<number[]>(problem)
    const stray = results.findIndex((result) => !agree(result, results[0]))
    if (stray >= 0) throw new Error(`${workload.title}: ${sides[stray].name} got ${results[stray]}, we ${results[0]}`)
    await askEach(WARM_UP_MS)
    const laps: number[][] = []
    while (laps.length < ROUNDS) laps.push(await askEach<number>(ROUND_MS))
    return sides.map((_, i) => median(laps.map((lap) => lap[i])))
  } finally {
    await Promise.all(sides.map((side) => side.close()))
  }
}
