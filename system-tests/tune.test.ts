import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ppo } from 'tensorgrove/rl'
import { expect, test } from 'vitest'
import { scratchFolder } from '../test/node/scratch'
import { start, succeed } from './support/command'

const task = ['ppo', '--env', 'CartPole-v1', '--device', 'cpu']

test('a tuning that is killed goes on, overrules bad settings, and writes a config with which train repeats it', async () => {
  const out = scratchFolder()
  // All is fixed but for two learning rates, so the search runs out of trials.
  const fixed = join(scratchFolder(), 'fixed.json')
  writeFileSync(fixed, JSON.stringify({ ...ppo.codec.decode({ learningRate: 1e-7 }).right, seed: undefined }))
  const ranges = ['--config', fixed, '--range', 'learningRate=1e-7,3e-3']
  const args = ['tune', ...task, ...ranges, '--steps', '9216', '--trials', '5', '--seed', '2', '--out', out]
  const first = start(...args)
  await first.until((stderr) => stderr.includes('confirming'))
  first.child.kill('SIGKILL')
  await first.ended

  const { code, stdout, stderr } = await start(...args, '--json').ended
  expect([code, stderr]).toEqual([0, expect.not.stringMatching(/trial \d, [\d,]+ steps/)])
  const { finalists, config, configFile, report } = JSON.parse(stdout)
  const [winner, defaults] = finalists
  expect([config.learningRate, defaults.label, winner.returns.length]).toEqual([3e-3, 'defaults', 6])
  expect(winner.interval[0]).toBeGreaterThan(defaults.interval[1])
  expect(readFileSync(report, 'utf8')).toContain(`trial 1</td><td>6</td><td>${winner.iqm.toFixed(1)}</td>`)
  const trained = await succeed('train', ...task, '--config', configFile, '--seed', '300005', '--out', scratchFolder())
  expect(trained.evalReturn).toBe(winner.returns[5])
})
