import type { Finding, Suite } from './harness'
import { peers } from './peers'
import { contest } from './peers/contest'
import { workloads, type Workload } from './workloads'

interface Row {
  readonly kind: Workload['kind']
  readonly sizes?: number[]
  /** The peers to run, each with the speed-up that we should reach, if there is a target. */
  readonly against: Partial<Record<keyof typeof peers, number | undefined>>
}

const measure = async ({ kind, sizes = [], against }: Row): Promise<Finding[]> => {
  const rivals = Object.entries(against).map(([id, atLeast]) => ({ peer: peers[id as keyof typeof peers], atLeast }))
  const installed = rivals.map(({ peer }) => peer).filter((peer) => peer.version())
  const [ourTime, ...times] = await contest(kind, sizes, installed)
  return rivals.map(({ peer, atLeast }) => {
    const time: number | undefined = times[installed.indexOf(peer)]
    const theirs = time === undefined ? `; ${peer.name} is not installed` : ` against ${time.toFixed(3)} ms`
    return {
      name: `${workloads[kind](...sizes).title}: ${peer.name}`,
      detail: `${ourTime.toFixed(3)} ms${theirs}`,
      value: time && time / ourTime,
      unit: 'x',
      atLeast,
    }
  })
}

const suiteOf =
  (rows: readonly Row[]): Suite =>
  async () => {
    const findings: Finding[] = []
    for (const row of rows) findings.push(...(await measure(row)))
    return findings
  }

/** One update a call from JavaScript, with its loss read back. */
export const updates = suiteOf([
  { kind: 'ppo', sizes: [64, 128], against: { torch: 3.5, jax: 5, wasm: 15 } },
  { kind: 'ppo', sizes: [256, 256], against: { torch: 1.1, jax: 2.5 } },
  { kind: 'dqn', against: { torch: 0.7, cpu: 20 } },
  { kind: 'lstm', against: { torch: 2 } },
  { kind: 'transformer', against: { torch: 1 } },
])

/** The PPO update at growing sizes. PyTorch wins where the figure is below 1. */
export const sizes = suiteOf(
  [...[32, 64, 128, 256, 512, 1024].map((width) => [width, 256]), ...[64, 256].map((width) => [width, 4096])].map(
    (sizes) => ({ kind: 'ppo', sizes, against: { torch: undefined } }),
  ),
)
