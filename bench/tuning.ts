// Five minutes of `tune`, which reads no preset, against the preset. Both are judged on seeds that the tuning never ran.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Sweep, Tuning } from 'tensorgrove/node'
import { ppo } from 'tensorgrove/rl'
import { runCommand } from './command'
import { eachRow, type Finding } from './harness'
import { coreCount } from './peers/launch'

const CORES = Math.min(2, coreCount)
const SEEDS = '1-10'
/** A match falls short of the preset's IQM by no more than this percentage of it. */
const TOLERANCE = 5

const compare = async (env: string, folder: string): Promise<Finding[]> => {
  const tuned = await runCommand<Tuning>(['tune', 'ppo', '--env', env, '--out', join(folder, 'tuning')], CORES)
  const judge = async (name: string, ...flags: string[]): Promise<{ iqm: number; text: string }> => {
    const args = ['ppo', '--env', env, '--seeds', SEEDS, '--eval-every', '0', '--out', join(folder, name), ...flags]
    const { groups, runs } = (await runCommand<Sweep>(['sweep', ...args], CORES)).json
    const { iqm, interval, min } = groups[0].evalReturn!
    const spread = `${interval!.map((bound) => bound.toFixed(1)).join(' to ')}, worst ${min.toFixed(1)}`
    return { iqm, text: `${name} ${iqm.toFixed(1)} (${spread}) in ${runs[0].steps!.toLocaleString('en')} steps` }
  }
  const [winner, preset] = [await judge('tuned', '--config', tuned.json.configFile!), await judge('preset')]
  const { trials, seconds } = tuned.json
  return [
    {
      name: `${env}: IQM of the tuned config on seeds ${SEEDS}`,
      detail: `${trials} trials in ${seconds.toFixed(0)} s on ${CORES} cores, and ${tuned.cpuSeconds.toFixed(0)} s of processor time beside the C compiler's`,
      value: winner.iqm,
      unit: '',
      atLeast: ppo.presets[env].target,
    },
    {
      name: `${env}: its lead over the preset`,
      detail: `${winner.text}; ${preset.text}`,
      value: (100 * (winner.iqm - preset.iqm)) / Math.abs(preset.iqm),
      unit: '%',
      atLeast: -TOLERANCE,
    },
  ]
}

export const tuning = eachRow({ acrobot: 'Acrobot-v1', 'mountain-car': 'MountainCarContinuous-v0' }, (env) => {
  const folder = mkdtempSync(join(tmpdir(), 'tensorgrove-bench-'))
  return compare(env, folder).finally(() => rmSync(folder, { recursive: true }))
})
