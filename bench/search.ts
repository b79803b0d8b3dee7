import * as tf from '@tensorflow/tfjs'
import { gumbel, puct, type SearchStrategy } from 'tensorgrove/mcts'
import { race, type Finding, type Suite } from './harness'
import { searchWorkload } from './workloads/search'

const SIMULATIONS = 50

const workload = (...settings: Parameters<typeof searchWorkload>) => {
  const { whole, network, args, depth } = searchWorkload(...settings)
  return {
    search: () => tf.dispose(whole(...args)),
    network: () => tf.dispose(network(...args)),
    bytes: whole.inspect(...args).arenaBytes,
    depth: depth().toFixed(1),
  }
}
type Workload = ReturnType<typeof workload>

const shown = (milliseconds: number): string => `${milliseconds.toPrecision(3)} ms`

const againstNetwork = (name: string, { search, network, depth }: Workload): Finding => {
  const times = race({ search, network }, { milliseconds: 100 })
  return {
    name: `${name}: a search against its network calls alone`,
    detail: `${shown(times.search)} against ${shown(times.network)}, at a mean depth of ${depth}`,
    value: times.search / times.network,
    unit: 'x',
    atMost: 3,
  }
}

const timeScaling = (name: string, short: Workload, long: Workload): Finding => {
  const times = race({ short: short.search, long: long.search }, { rounds: 5, milliseconds: 100 })
  return {
    name: `${name}: the time of ten times the simulations`,
    detail: `${shown(times.long)} against ${shown(times.short)}, at mean depths of ${long.depth} and ${short.depth}`,
    value: times.long / times.short,
    unit: 'x',
  }
}

const ofBatch = (batch: number): Finding[] => {
  const name = `PUCT, batch ${batch}`
  const [short, long] = [1, 10].map((times) => workload(batch, times * SIMULATIONS, puct()))
  const other = (label: string, strategy: SearchStrategy, sign?: number): Finding =>
    againstNetwork(`${label}, batch ${batch}`, workload(batch, SIMULATIONS, strategy, sign))
  return [
    againstNetwork(name, short),
    other('PUCT with the head negated', puct(), -1),
    other('PUCT normalised by the tree', puct({ normalize: 'tree' })),
    other('Gumbel', gumbel()),
    { ...timeScaling(name, short, long), atMost: 20 },
    {
      name: `${name}: the memory of ten times the simulations`,
      detail: `${(long.bytes / 1e6).toPrecision(3)} MB against ${(short.bytes / 1e6).toPrecision(3)} MB`,
      value: long.bytes / short.bytes,
      unit: 'x',
      atMost: 11,
    },
  ]
}

/** MuZero's search with 9 actions and a 64-wide latent. The last line shows trees that deepen with every simulation. */
export const search: Suite = async () => [
  ...[8, 256].flatMap(ofBatch),
  timeScaling('Gumbel, batch 8', workload(8, SIMULATIONS, gumbel()), workload(8, 10 * SIMULATIONS, gumbel())),
]
