import { execFileSync } from 'node:child_process'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { median, type Finding, type Suite } from './harness'
import { benchFile, oneThread, peers, python } from './peers'

const CONFIG = benchFile('ppo-cleanrl.json')
const SEEDS = [1, 2, 3]
/** CleanRL's budget. */
const STEPS = 500_000
/** PyTorch's rate is steady after a warm-up, so a shorter run measures it. */
const TORCH_STEPS = 51_200
const LONG_RUN_STEPS = 2_000_000

const runForJson = <Result>(program: string, ...args: (string | number)[]): Result =>
  JSON.parse(execFileSync(program, args.map(String), { env: oneThread, encoding: 'utf8', stdio: 'pipe' }))

const trainOurs = (seed: number): Record<'stepsPerSecond' | 'compileSeconds' | 'evalReturn' | 'steps', number> => {
  const folder = mkdtempSync(join(tmpdir(), 'tensorgrove-bench-'))
  const options = [
    '--env',
    'CartPole-v1',
    '--config',
    CONFIG,
    '--steps',
    STEPS,
    '--seed',
    seed,
    '--out',
    join(folder, 'run'),
    '--json',
  ]
  try {
    return runForJson(process.execPath, benchFile('../dist/cli.js'), 'train', 'ppo', ...options)
  } finally {
    rmSync(folder, { recursive: true })
  }
}

const trainTorch = (seed: number, style: string): Record<'stepsPerSecond' | 'episodeReturn', number>[] =>
  peers.torch.version()
    ? [runForJson(python, benchFile('peers/torch_training.py'), CONFIG, TORCH_STEPS, seed, style)]
    : []

const medianOf = <Name extends string>(runs: readonly Record<Name, number>[], name: Name): number =>
  median(runs.map((run) => run[name]))

const speed = (): Finding[] => {
  const rounds = SEEDS.map((seed) => ({
    ours: trainOurs(seed),
    lean: trainTorch(seed, 'lean'),
    usual: trainTorch(seed, 'usual'),
  }))
  const ours = rounds.map((round) => round.ours)
  const ourRate = medianOf(ours, 'stepsPerSecond')
  const summary = (rate: number, score: number, steps: number) =>
    `${Math.round(rate)} steps/s (return ${Math.round(score)} after ${steps})`
  const against = (style: 'lean' | 'usual'): Finding => {
    const torch = rounds.flatMap((round) => round[style])
    const torchRate = medianOf(torch, 'stepsPerSecond')
    const theirs = torch.length
      ? ` against ${summary(torchRate, medianOf(torch, 'episodeReturn'), TORCH_STEPS)}`
      : '; PyTorch is not installed'
    return {
      name: `PPO training, CleanRL's settings: PyTorch, ${style} rollout`,
      detail: summary(ourRate, medianOf(ours, 'evalReturn'), ours[0].steps) + theirs,
      value: torch.length ? ourRate / torchRate : undefined,
      unit: 'x',
    }
  }
  return [
    { ...against('lean'), atLeast: 12 },
    against('usual'),
    {
      name: 'Tracing and compiling PPO',
      detail: `median of ${ours.map((run) => run.compileSeconds.toFixed(2)).join(', ')}`,
      value: medianOf(ours, 'compileSeconds'),
      unit: 's',
      atMost: 1.5,
    },
  ]
}

const memory = (): Finding[] => {
  type Samples = { tensors: number[]; megabytes: number[]; peakMegabytes: number }
  const script = benchFile('workloads/long-run.js')
  const { tensors, megabytes, peakMegabytes } = runForJson<Samples>(process.execPath, script, CONFIG, LONG_RUN_STEPS)
  const [fewest, most] = [Math.min(...tensors), Math.max(...tensors)]
  const quarter = megabytes.length >> 2
  const [early, late] = [median(megabytes.slice(quarter, 2 * quarter)), median(megabytes.slice(-quarter))]
  return [
    {
      name: 'Change in the tensor count over 2 million steps',
      detail: `${fewest} to ${most} over ${tensors.length} iterations`,
      value: most - fewest,
      unit: '',
      atMost: 0,
    },
    { name: 'Peak resident memory', detail: 'the whole process', value: peakMegabytes, unit: 'MB', atMost: 300 },
    {
      name: 'Growth of resident memory',
      detail: `${late.toFixed(0)} MB in the last quarter against ${early.toFixed(0)} MB in the second`,
      value: late / early,
      unit: 'x',
      atMost: 1.05,
    },
  ]
}

/** Whole runs of PPO on CartPole-v1, with the built package. */
export const training: Suite = async () => [...speed(), ...memory()]
