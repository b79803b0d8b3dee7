import { spawnSync } from 'node:child_process'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Writable } from 'node:stream'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { createRequire } from 'node:module'
import { expect, it } from 'vitest'
import { runCommand } from '../../src/cli/program'
import { parseValue } from '../../src/cli/values'
import { scratchFolder } from '../node/scratch'

const command = async (args: string[], isTTY = false) => {
  const text = { stdout: '', stderr: '' }
  const sink = (name) => {
    const write = (chunk, _encoding, done) => {
      text[name] += chunk
      done()
    }
    return Object.assign(new Writable({ write }), { isTTY })
  }
  const code = await runCommand(args, { stdout: sink('stdout'), stderr: sink('stderr') })
  return { code, ...text }
}

const cartPole = ['train', 'ppo', '--env', 'CartPole-v1']
const tiny = [...cartPole, '--steps', '100', '--set', 'hidden=[4]', '--set', 'envs=2', '--set', 'rolloutLength=16']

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
  const config = join(folder, 'config.json')
  writeFileSync(config, '\ufeff{ "gamma": 0.5, "lambda": 0.5, "seed": 3, "steps": 1e6 }', 'utf16le')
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

it('as a process, twice over: two folders with the same bytes, and no advertisement', () => {
  const cwd = scratchFolder()
  const tsx = pathToFileURL(createRequire(import.meta.url).resolve('tsx')).href
  const main = fileURLToPath(new URL('../../src/cli/main.ts', import.meta.url))
  const [first, second] = [1, 2].map((number) => {
    const { status, stdout, stderr } = spawnSync(process.execPath, ['--import', tsx, main, ...tiny, '--json'], {
      cwd,
      encoding: 'utf8',
    })
    expect(status, stderr).toBe(0)
    expect(stderr).not.toMatch(/tensorflow/i)
    const { out } = JSON.parse(stdout)
    expect(out).toBe(join('runs', `ppo-CartPole-v1-${number}`))
    return readdirSync(join(cwd, out)).map((name) => readFileSync(join(cwd, out, name)))
  })
  expect(first).toHaveLength(2)
  expect(second).toEqual(first)
})

it('lists presets and settings', async () => {
  expect(JSON.parse((await command(['list', '--json'])).stdout).presets).toMatchObject([
    { algorithm: 'ppo', env: 'CartPole-v1', steps: 200_000, target: 475 },
    { algorithm: 'ppo', env: 'Pendulum-v1', steps: 300_000, target: -200 },
  ])
  expect((await command(['list'])).stdout).toMatch(/ppo +CartPole-v1 +200,000 +475/)
  expect((await command(['list', 'ppo'])).stdout).toMatch(/gamma +0\.99 +What a reward/)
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
  [['trian'], 'Did you mean train?'],
  [['eval', 'absent'], 'absent is not a run folder'],
  [[], 'Usage: tensorgrove'],
])('exits with 2 for %j', async (args, message) => {
  expect(await command(args)).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(message) })
})

it('exits with 1 when training diverges, and with 0 for help', async () => {
  const diverged = await command([...tiny, '--set', 'learningRate=1e30', '--out', scratchFolder()])
  expect(diverged).toEqual({ code: 1, stdout: '', stderr: expect.stringContaining('Training diverged') })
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
