import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { cartPole } from 'tensorgrove/envs'
import { runFolder } from 'tensorgrove/node'
import { ppo, train, type RunHooks, type RunStage } from 'tensorgrove/rl'
import { median, type Suite } from './harness'
import { benchFile } from './peers'

const STEPS = 500_000

/** The seconds that a run spends in its folder's stage, from claiming the folder to unlocking it, and in training. */
const measure = async (seed: number): Promise<{ recording: number; training: number }> => {
  const folder = mkdtempSync(join(tmpdir(), 'tensorgrove-bench-'))
  let recording = 0
  const timed =
    <Args extends unknown[], Result>(work: (...args: Args) => Result) =>
    async (...args: Args): Promise<Awaited<Result>> => {
      const start = performance.now()
      const result = await work(...args)
      recording += (performance.now() - start) / 1000
      return result
    }
  const stage: RunStage = async (plan) => {
    const hooks = Object.entries(await timed(runFolder(folder))(plan))
    return Object.fromEntries(hooks.map(([name, hook]) => [name, timed(hook)])) as RunHooks
  }
  const settings = { ...JSON.parse(readFileSync(benchFile('ppo-cleanrl.json'), 'utf8')), seed, steps: STEPS }
  const { seconds } = await train(ppo, cartPole, settings, { stages: [stage] }).finally(() =>
    rmSync(folder, { recursive: true }),
  )
  return { recording, training: seconds }
}

/** What metrics and checkpoints cost by default. */
export const runs: Suite = async () => {
  const rounds = []
  for (const seed of [1, 2, 3]) rounds.push(await measure(seed))
  return [
    {
      name: "Logging and checkpoints, as a share of training with CleanRL's settings",
      detail: rounds
        .map(({ recording, training }) => `${(1000 * recording).toFixed(0)} ms in ${training.toFixed(1)} s`)
        .join(', '),
      value: median(rounds.map(({ recording, training }) => (100 * recording) / training)),
      unit: '%',
      atMost: 1,
    },
  ]
}
