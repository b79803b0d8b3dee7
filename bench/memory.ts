import { execFileSync } from 'node:child_process'
import { median, type Suite } from './harness'
import { benchFile } from './peers'

const STEPS = 2_000_000

type Samples = { tensors: number[]; megabytes: number[]; peakMegabytes: number }

/** A long run of PPO on CartPole-v1, with the built package. */
export const memory: Suite = async () => {
  const args = [benchFile('workloads/long-run.js'), benchFile('ppo-cleanrl.json'), String(STEPS)]
  const { tensors, megabytes, peakMegabytes }: Samples = JSON.parse(
    execFileSync(process.execPath, args, { encoding: 'utf8' }),
  )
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
