import { eachRow, type Selection, type Suite } from './harness'
import { TIERS, type SideId } from './peers'
import { contest, plain, SHORT_ROUNDS, speedUp, speedUps } from './peers/contest'
import { inputsOf, workloads, type Workload } from './workloads'

interface Row {
  readonly kind: Workload['kind']
  readonly sizes?: number[]
  readonly cores?: number
  /** Updates in one call, inside a compiled loop, where a call's own cost would otherwise count against JAX or us. */
  readonly repeats?: number
}

/** To 1 part in 10,000, and to 1% of the change between the two figures, so that a wrong update cannot pass. */
const agree = (got: readonly number[], want: readonly number[]): boolean => {
  const tolerance = (i: number) => Math.min(1e-4 * Math.abs(want[i]), 0.01 * Math.abs(want[1] - want[0]))
  return want.every((value, i) => typeof got[i] === 'number' && Math.abs(got[i] - value) < tolerance(i))
}

const measure = async ({ kind, sizes = [], cores = 1, repeats = 1 }: Row, entrants: SideId[], selection: Selection) => {
  const workload = workloads[kind](...sizes)
  const title =
    workload.title + (repeats > 1 ? `, ${repeats} to a call` : '') + (cores > 1 ? `, on ${cores} cores` : '')
  const { params, batch } = inputsOf(workload)
  const inputs = { params: plain(params), batch: plain(batch), learningRate: workload.learningRate }
  const problem = () => ({ family: 'updates' as const, kind, sizes, cores, repeats, ...inputs })
  return { title, standings: await contest({ title, entrants, problem, agree, ...SHORT_ROUNDS }, selection) }
}

/** Both tiers against the faster of JAX and PyTorch. */
export const updates: Suite = eachRow<Row & { readonly atLeast?: number }>(
  {
    'ppo64-1': { kind: 'ppo', sizes: [64, 128], atLeast: 1.3 },
    'ppo64-16': { kind: 'ppo', sizes: [64, 128], repeats: 16, atLeast: 1.3 },
    ppo256: { kind: 'ppo', sizes: [256, 256], atLeast: 1 },
    'ppo512-1': { kind: 'ppo', sizes: [512, 512], atLeast: 1 },
    'ppo512-2': { kind: 'ppo', sizes: [512, 512], cores: 2, atLeast: 1 },
    lstm: { kind: 'lstm', atLeast: 1 },
    transformer: { kind: 'transformer', atLeast: 1 },
    dqn: { kind: 'dqn' },
    'cnn-1': { kind: 'cnn', atLeast: 1 },
    'cnn-2': { kind: 'cnn', cores: 2, atLeast: 1 },
  },
  async (row, selection) => {
    const peers = ['jax', 'jax-loops', 'torch'] as const
    const { title, standings } = await measure(row, [...TIERS, ...peers], selection)
    return speedUps(standings, { title, peers, atLeast: row.atLeast })
  },
)

/** `cpu` against the other libraries that need nothing native, with the speed-up that it should reach over each. */
export const javascript: Suite = eachRow<Row & { readonly against: Partial<Record<SideId, number>> }>(
  {
    ppo64: { kind: 'ppo', sizes: [64, 128], against: { 'jax-js': 5, 'eager-wasm': 15 } },
    ppo256: { kind: 'ppo', sizes: [256, 256], against: { 'jax-js': 2.5 } },
    dqn: { kind: 'dqn', against: { 'eager-cpu': 20 } },
  },
  async (row, selection) => {
    const peers = Object.keys(row.against) as SideId[]
    const { title, standings } = await measure(row, ['cpu', ...peers], selection)
    return peers.map((peer) => speedUp(standings, 'cpu', { title, peers: [peer], atLeast: row.against[peer] }))
  },
)
