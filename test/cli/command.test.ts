import { readFileSync, writeFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { fileURLToPath } from 'node:url'
import { GifReader } from 'omggif'
import { load, save } from 'tensorgrove/node'
import { expect, it, onTestFinished, vi } from 'vitest'
import { watching } from '../../src/cli/print'
import { parseValue } from '../../src/cli/values'
import { rowsOf, scratchFolder } from '../node/scratch'
import { command } from './run-command'

const format1 = fileURLToPath(new URL('../fixtures/run-format-1', import.meta.url))
const cartPole = ['train', 'ppo', '--env', 'CartPole-v1']
const tiny = [...cartPole, '--steps', '100', '--set', 'hidden=[4]', '--set', 'envs=2', '--set', 'rolloutLength=16']

it('limits episodes, in later commands too, and takes the number of final episodes', async () => {
  const out = scratchFolder()
  const flags = ['--max-episode-steps', '4', '--final-episodes', '3', '--eval-sample', '--out', out, '--json']
  // No pole falls within four steps.
  expect(JSON.parse((await command([...tiny, ...flags])).stdout)).toMatchObject({ episodes: 3, evalLength: 4 })
  expect(rowsOf(out).at(-1).episodeReturn).toBe(4)
  const evaluated = async (...args) => JSON.parse((await command(['eval', out, '--json', ...args])).stdout).evalLength
  expect([await evaluated('--sample'), await evaluated('--max-episode-steps', '2')]).toEqual([4, 2])
})

it('shows signs of life in a long evaluation, and none in a short one', () => {
  const lines = []
  const { onProgress } = watching({ stderr: { write: (line) => lines.push(line) } })
  const now = vi.spyOn(performance, 'now')
  onTestFinished(() => now.mockRestore())
  const at = (ms, episodes, steps) => (now.mockReturnValue(ms), onProgress({ episodes, totalEpisodes: 2, steps }))
  ;[
    [0, 0, 5],
    [100, 2, 10],
    [9000, 0, 20],
    [13_000, 1, 4000],
    [14_000, 2, 5000],
  ].forEach((args) => at(...args))
  expect(lines).toEqual(['Evaluating: 1/2 episodes, 4,000 steps\n'])
})

it('trains within the budget, and eval finds the same return', async () => {
  const out = scratchFolder()
  const trained = await command([...tiny, '--seed', '5', '--out', out, '--json'])
  const summary = JSON.parse(trained.stdout)
  expect(summary).toMatchObject({
    algorithm: 'ppo',
    env: 'CartPole-v1',
    seed: 5,
    device: 'cpu',
    steps: 96,
    episodes: 100,
    out,
  })
  expect(summary.stepsPerSecond).toBeCloseTo(96 / summary.seconds)
  expect(summary.compileSeconds).toBeGreaterThan(0)
  expect(trained.stderr).toMatch(/100% +96\/96 steps/)
  expect(trained.stderr).toContain('Device: cpu, chosen by auto')
  expect(trained.stderr).not.toMatch(/\r|\p{Cc}\[/u)

  const evaluated = async (...args) => JSON.parse((await command(['eval', out, '--json', ...args])).stdout)
  expect((await evaluated()).evalReturn).toBe(summary.evalReturn)
  expect(await evaluated('--seed', '6', '--episodes', '3')).toMatchObject({ seed: 6, episodes: 3 })
  expect(await command(['eval', out, '--episodes', '0'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('episodes must be'),
  })
  expect(await command([...tiny, '--out', out])).toEqual({
    code: 2,
    stdout: '',
    stderr: expect.stringMatching(/^error: .* holds a run already/),
  })
})

it('puts flags over --set over the file, and draws a bar on a terminal', async () => {
  const folder = scratchFolder()
  const config = join(folder, 'config.yaml')
  writeFileSync(config, '\ufeffgamma: 5e-1\r\nlambda: 0.5\r\nseed: 3\r\nsteps: 1e6', 'utf16le')
  const { stdout, stderr } = await command(
    [...tiny, '--config', config, '--set', 'lambda=.25', '--set', 'steps=7', '--out', folder],
    true,
  )
  expect(JSON.parse(readFileSync(join(folder, 'run.json'), 'utf8')).config).toMatchObject({
    gamma: 0.5,
    lambda: 0.25,
    seed: 3,
    steps: 100,
  })
  expect(stderr).toContain(`${'█'.repeat(20)} 100%`)
  expect(stdout).toMatch(/^Return +[\d.]+ ± [\d.]+ over 100 fresh episodes\nTrained +96 steps/)
})

const jsonOf = async (...args) => {
  const { code, stdout, stderr } = await command([...args, '--json'])
  expect(code, stderr).toBe(0)
  return JSON.parse(stdout)
}

it('stops at a return, reports the run again, and extends it with the options that it had', async () => {
  const out = scratchFolder()
  const first = await jsonOf(...tiny, '--out', out, '--eval-every', '64', '--stop-at', '1')
  expect(first).toMatchObject({ steps: 64, stopped: 'target' })
  expect(await jsonOf('train', '--resume', out)).toEqual({ ...first, compileSeconds: 0 })
  const longer = await jsonOf('train', '--resume', out, '--steps', '224', '--stop-at', '1000')
  expect(longer).toMatchObject({ steps: 224, stopped: 'budget' })
  expect(rowsOf(out).flatMap((row) => ('evalReturn' in row ? [row.steps] : []))).toEqual([64, 128, 192, 224])
})

it('records an episode, and writes a report with one', async () => {
  const [gif, page] = ['a/episode.gif', 'b/report.html'].map((name) => join(scratchFolder(), name))
  const out = scratchFolder()
  await jsonOf(...tiny, '--out', out)
  const recorded = (await jsonOf('eval', join(out, 'best.safetensors'), '--episodes', '1', '--gif', gif)).gif
  expect(new GifReader(readFileSync(gif)).numFrames()).toBe(recorded.length + 1)
  expect(await jsonOf('report', out, out, '--out', page)).toEqual({ out: page, runs: [out] })
  expect(readFileSync(page, 'utf8')).toContain('data:image/gif;base64,R0lGOD')
  await jsonOf('report', out, '--out', page, '--no-episode')
  expect(readFileSync(page, 'utf8')).not.toContain('data:image/gif')
})

it('checks an environment', async () => {
  expect(await jsonOf('check', 'CartPole-v1', '--steps', '5')).toMatchObject({ passed: true, problems: [] })
})

it('trains on a module, and finds it again from another folder', async () => {
  const [out, module] = [scratchFolder(), fileURLToPath(new URL('../../examples/my-env.ts', import.meta.url))]
  const { evalReturn } = await jsonOf(...tiny, '--env', relative('.', module), '--out', out)
  const home = process.cwd()
  process.chdir(out)
  onTestFinished(() => process.chdir(home))
  expect(await jsonOf('eval', '.')).toMatchObject({ evalReturn })
  expect(await jsonOf('train', '--resume', '.', '--steps', '128')).toMatchObject({ steps: 128 })
})

it('takes no stored id for the path of a module', async () => {
  const folder = scratchFolder()
  const id = join(folder, 'env.ts')
  writeFileSync(id, "throw new Error('it ran')")
  const policy = await load(format1)
  for (const name of ['policy.safetensors', 'saved']) {
    const path = await save({ ...policy, spec: { ...policy.spec, id } }, join(folder, name))
    expect(await command(['eval', path])).toMatchObject({ code: 2, stderr: expect.stringContaining('with --env') })
    expect((await command(['eval', path, '--env', 'CartPole-v1', '--episodes', '1'])).code).toBe(0)
  }
})

it('lists presets and settings', async () => {
  expect(JSON.parse((await command(['list', '--json'])).stdout).presets).toContainEqual(
    expect.objectContaining({ algorithm: 'ppo', env: 'CartPole-v1', steps: 200_000, target: 475 }),
  )
  expect((await command(['list'])).stdout).toMatch(/ppo +CartPole-v1 +200,000 +475/)
  expect((await command(['list', 'ppo'])).stdout).toMatch(/gamma +0\.99 +Discount factor/)
})

it.each([
  [['train', 'pop', '--env', 'CartPole-v1'], 'Did you mean "ppo"?'],
  [['train', 'ppo', '--env', 'pendulum'], 'Did you mean "Pendulum-v1"?'],
  [[...cartPole, '--set', 'learning_rate=1'], 'Did you mean "learningRate"?'],
  [[...cartPole, '--set', 'gamma'], '--set takes key=value'],
  [[...cartPole, '--steps', 'many'], 'steps must be a whole number'],
  [[...cartPole, '--seed', ''], 'seed must be a whole number'],
  [[...cartPole, '--device', 'webgl'], 'Did you mean "webgpu"?'],
  [[...cartPole, '--config', 'absent.json'], 'absent.json: there is no such file'],
  [[...cartPole, '--out', fileURLToPath(import.meta.url)], 'a file has that name'],
  [[...cartPole, '--sed', '1'], 'Did you mean'],
  [['train', 'ppo'], '--env'],
  [['train', '--resume', 'absent'], 'absent is not a run folder'],
  [['train', '--resume', format1, '--seed', '2'], 'cannot be used with'],
  [['train', 'dqn', '--resume', format1], 'is a run of ppo'],
  [[...cartPole, '--eval-every', '-1'], 'whole number from 0'],
  [[...cartPole, '--eval-every', '0', '--stop-at', '5'], '--stop-at needs evaluations'],
  [['eval', format1, '--checkpoint', 'last'], 'Did you mean "latest"?'],
  [['eval', format1, '--gif', 'run.json'], 'ends in .gif'],
  [['report', 'absent'], 'absent is not a run folder'],
  [['report', format1, '--out', fileURLToPath(import.meta.url)], 'is not a report'],
  [['collect', format1, '--out', join(fileURLToPath(import.meta.url), 'data')], 'a part of that path is a file'],
  [['eval', format1, '--gif', `${'long'.repeat(99)}.gif`, '--episodes', '1'], 'its name is too long'],
  [['worker', '--queu=redis://:pw@localhost'], 'redis://***@localhost'],
  [['trian'], 'Did you mean train?'],
  [['eval', 'absent'], 'absent is not a run folder'],
  [[], 'Usage: tensorgrove'],
])('exits with 2 for %j', async (args, message) => {
  expect(await command(args)).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(message) })
})

it('exits with 1 when training diverges, and with 0 for help', async () => {
  const diverged = await command([...tiny, '--set', 'learningRate=1e30', '--out', scratchFolder()])
  expect(diverged).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(/diverged.*loss is .*params\.actor.*\n.*checkpoint is kept/),
  })
  expect(await command(['train', '--help'])).toEqual({ code: 0, stdout: expect.stringContaining('--set'), stderr: '' })
})

it.each([
  ['3e-4', 0.0003],
  ['200_000', 200_000],
  ['False', false],
  ['null', null],
  ['64,32', [64, 32]],
  ['[]', []],
  ['relu', 'relu'],
  ['200,000', '200,000'],
])('reads the value %s', (text, value) => {
  expect(parseValue(text)).toEqual(value)
})
