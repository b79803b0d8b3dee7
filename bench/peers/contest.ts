import type { Tensor } from '@tensorflow/tfjs'
import { map, type Tree } from 'tensorgrove/tree'
import { median, type Finding, type Selection } from '../harness'
import { sides, TIERS, type SideId } from '.'
import { coreCount, launch, type Launched } from './launch'
import type { Entry, PlainTensor, Problem, Turn } from './serve'

export const plain = (tree: unknown): Tree<PlainTensor> =>
  map(tree, (leaf): PlainTensor => {
    const tensor = leaf as Tensor
    const { buffer, byteOffset, byteLength } = tensor.dataSync()
    const base64 = Buffer.from(buffer, byteOffset, byteLength).toString('base64')
    return { shape: tensor.shape, dtype: tensor.dtype as PlainTensor['dtype'], base64 }
  })

export interface Contest {
  readonly title: string
  readonly entrants: readonly SideId[]
  readonly problem: (side: SideId) => Problem
  /** Whether a side's first results are those of the first side. */
  readonly agree?: (got: readonly number[], want: readonly number[]) => boolean
  /** What each side is asked in each round. */
  readonly rounds: readonly number[]
  /** The first rounds, which do not count. */
  readonly warmUps?: number
}

/** A side's median seconds for a unit of work, and the turns behind it. */
export type Timing = { readonly seconds: number; readonly turns: readonly Turn[] }

/** For each side that was chosen, its timing or why it has none. */
export type Standings = Partial<Record<SideId, Timing | string>>

/** Each side has its own process on the same cores. They take turns, so that drift hits all alike. */
export const contest = async (
  { title, entrants, problem: problemFor, agree, rounds, warmUps = 0 }: Contest,
  selection: Selection,
): Promise<Standings> => {
  const standings: Standings = {}
  const launched: Launched[] = []
  const running: { id: SideId; side: Launched; figures: readonly number[]; turns: Turn[] }[] = []
  const enter = async (id: SideId): Promise<Entry> => {
    const problem = problemFor(id)
    if (problem.cores > coreCount) return { missing: `it needs ${problem.cores} cores` }
    if (!sides[id].version()) return { missing: 'it is not installed' }
    launched.push(launch(sides[id], problem))
    return launched.at(-1)!.ask<Entry>(problem)
  }
  try {
    for (const id of entrants.filter((id) => selection.sides?.includes(id) ?? true)) {
      const entry = await enter(id)
      if ('missing' in entry) standings[id] = entry.missing
      else running.push({ id, side: launched.at(-1)!, figures: entry.figures, turns: [] })
    }
    const stray = running.find(({ figures }) => agree?.(figures, running[0].figures) === false)
    if (stray) throw new Error(`${title}: ${stray.id} got ${stray.figures}, and ${running[0].id} ${running[0].figures}`)
    for (const request of rounds) for (const { side, turns } of running) turns.push(await side.ask<Turn>(request))
  } finally {
    await Promise.all(launched.map((side) => side.close()))
  }
  const clock = selection.processorTime ? 'processorSeconds' : 'seconds'
  for (const { id, turns: all } of running) {
    const turns = all.slice(warmUps)
    standings[id] = { seconds: median(turns.map((turn) => turn[clock] / turn.count)), turns }
  }
  return standings
}

/** For work that is called over and over: the seconds of a warm-up, and of five rounds. */
export const SHORT_ROUNDS = { rounds: [1, 0.3, 0.3, 0.3, 0.3, 0.3], warmUps: 1 }

export const rounded = (x: number): string => x.toLocaleString('en', { maximumSignificantDigits: 3 })

export interface Comparison {
  readonly title: string
  readonly peers: readonly SideId[]
  /** The speed-up that `native` should reach. */
  readonly atLeast?: number
  readonly show?: (timing: Timing) => string
}

/** One of our tiers against the fastest of the peers. The target counts only if all of them were chosen. */
export const speedUp = (
  standings: Standings,
  tier: SideId,
  { title, peers, atLeast, show = ({ seconds }) => `${rounded(1000 * seconds)} ms` }: Comparison,
): Finding => {
  const chosen = peers.filter((id) => id in standings)
  const results = [tier, ...chosen].map((id) => ({ name: sides[id].name, result: standings[id] ?? 'not chosen' }))
  const times = results.flatMap(({ result }) => (typeof result === 'string' ? [] : result.seconds))
  const details = results.map(
    ({ name, result }) => name + (typeof result === 'string' ? `: ${result}` : ` ${show(result)}`),
  )
  return {
    name: `${title}: ${sides[tier].name}`,
    detail: details.join('; '),
    value: chosen.length > 0 && times.length === results.length ? Math.min(...times.slice(1)) / times[0] : undefined,
    unit: 'x',
    atLeast: chosen.length === peers.length ? atLeast : undefined,
  }
}

/** A finding for each tier that is not itself a peer. */
export const speedUps = (standings: Standings, { atLeast, ...comparison }: Comparison): Finding[] =>
  TIERS.filter((tier) => tier in standings && !comparison.peers.includes(tier)).map((tier) =>
    speedUp(standings, tier, { ...comparison, atLeast: tier === 'native' ? atLeast : undefined }),
  )
