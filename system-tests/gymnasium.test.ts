// The bridge, with environments of the real Gymnasium that use every kind of space, or misbehave.
import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import * as tf from '@tensorflow/tfjs'
import {
  box,
  byteBox,
  checkEnv,
  discrete,
  driver,
  frameStack,
  integerBox,
  multiBinary,
  multiDiscrete,
  sampleSpace,
} from 'tensorgrove/envs'
import { openEnvironment } from 'tensorgrove/node'
import { evaluate, ppo, recordEpisode, train } from 'tensorgrove/rl'
import { random, toArrays } from 'tensorgrove/ttensor'
import { afterAll, afterEach, expect, test, vi } from 'vitest'
import { alone, play } from '../test/envs/host/support'
import { python } from './support/python'

const fixtures = resolve('test/fixtures/gymnasium')
const scratch = mkdtempSync(join(tmpdir(), 'tensorgrove-gymnasium-'))
process.env.PYTHONPATH = fixtures

const open = async (id: string, options = {}) => (await openEnvironment(`gymnasium:${id}`, { python, ...options })).env
const odd = (name: string, options = {}) => open(`oddities:${name}-v0`, options)
const pidsOf = (step) => step.obs.flat() as number[]

/** A process that has ended, but that nobody has waited for, does not count. */
const isRunning = (pid: number) => {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'))
  } catch {
    return false
  }
}

afterEach(() => vi.restoreAllMocks())
afterAll(() => rmSync(scratch, { recursive: true }))

test('every kind of space arrives, and every value makes the round trip', async () => {
  const env = await odd('Echo')
  expect(env.spec.action).toEqual({
    pair: { 0: discrete(3), 1: multiBinary([2, 2]) },
    dials: multiDiscrete([2, 3, 4, 5]),
    pixels: integerBox([1, 2], 0, 255),
    speed: box([2], [-Infinity, 0], [Infinity, 2]),
  })
  expect(env.spec.observation['pixels']).toEqual(byteBox([1, 2]))
  const [copies, key] = [driver(env, 4), random.key(1)]
  const sample = sampleSpace(key, env.spec.action, 4) as { pair; dials; pixels; speed }
  const action = { ...sample, pixels: tf.round(sample.pixels) }
  const { obs, reward } = await copies.step(key, (await copies.reset(key)).state, action).finally(copies.close)
  expect(toArrays(obs)).toEqual(toArrays(action))
  // Python sees choices from their `start`: 5 for the first of the pair, and 0 in all for the dials.
  expect(reward.arraySync()).toEqual(action.pair[0].add(5).add(action.dials.sum(1)).arraySync())
})

test('PPO learns under a wrapper, over two processes; evaluation repeats, and an episode is drawn', async () => {
  const env = frameStack(2)(await open('corridor:Corridor-v0', { workers: 2 }))
  expect(await checkEnv(env)).toEqual([])
  const { policy } = await train(ppo, env, { steps: 12_000, gamma: 0.8, learningRate: 0.003 })
  expect(await evaluate(policy, env, { episodes: 20 })).toMatchObject({ meanReturn: 1, meanLength: 3 })
  const { frames, width, height } = await recordEpisode(policy, env)
  const rows = Array.from(frames, (frame) => frame.arraySync()[0])
  expect([width, height, rows[0][3]]).toEqual([7, 2, [255, 128, 0]])
  expect(rows.map((row) => Math.abs(row.findIndex(([red]) => red > 0) - 3))).toEqual([0, 1, 2, 3])
})

test("seeds decide the episodes, and Gymnasium's time limit truncates", async () => {
  const env = await open('corridor:Corridor-v0')
  const standing = Array(12).fill(Array(16).fill(1))
  const steps = await play(env, standing, 1)
  expect(await play(env, standing, 1)).toEqual(steps)
  expect((await play(env, standing, 2))[0]).not.toEqual(steps[0])
  expect(steps[12].obs).not.toEqual(steps[0].obs)
  expect(steps[12]).toMatchObject({ truncated: Array(16).fill(true), terminated: Array(16).fill(false) })
})

test('prints go to stderr and do no harm; closing leaves no process', async () => {
  const stderr = vi.spyOn(process.stderr, 'write').mockReturnValue(true)
  const steps = await play(await odd('Chatty', { workers: 2 }), [[1, 1, 1]])
  expect(steps[1].reward).toEqual([1, 1, 1])
  expect(stderr.mock.calls.join('')).toContain('a print from C')
  expect(new Set(pidsOf(steps[0])).size).toBe(2)
  expect(pidsOf(steps[0]).filter(isRunning)).toEqual([])
})

test.each([
  ['Raising', /step 2 of an episode: ZeroDivisionError: division by zero\nTraceback.*\n {2}File .*oddities.py", line/s],
  ['Crashing', /Python ended, with exit code 7.*about to crash/s],
  ['Hanging', 'It gave no answer within 2 s.'],
  ['NaN', 'obs must be 1 finite number, but is [NaN].'],
  ['Misshapen', 'obs must be numbers of shape (1,), but is float32 of shape (1, 1).'],
  ['Old', 'step must return (obs, reward, terminated, truncated, info)'],
])('%s is explained', async (name, message) => {
  await expect(play(await odd(name, { timeout: 2 }), alone(0, 1))).rejects.toThrow(message)
})

test.each(['Crashing', 'Hanging'])('with retries, a new process follows one that is %s', async (name) => {
  vi.spyOn(console, 'warn').mockImplementation(() => {})
  const steps = await play(await odd(name, { timeout: 2, retries: 1 }), [
    [1, 0],
    [0, 0],
  ])
  expect([steps[1].truncated, steps[2].reward]).toEqual([
    [true, true],
    [1, 1],
  ])
  expect(pidsOf(steps[2])).not.toEqual(pidsOf(steps[0]))
  expect(steps.flatMap(pidsOf).filter(isRunning)).toEqual([])
})

test('what cannot be opened is bad input', async () => {
  await expect(open('Nothing-v0')).rejects.toMatchObject({
    name: 'InputError',
    message: expect.stringContaining("`Nothing` doesn't exist"),
  })
  await expect(odd('Wordy')).rejects.toThrow('observation.mission is a Text space')
  writeFileSync(join(scratch, 'gymnasium.py'), 'raise ModuleNotFoundError(name="gymnasium")')
  vi.stubEnv('PYTHONPATH', scratch)
  await expect(open('CartPole-v1').finally(vi.unstubAllEnvs)).rejects.toThrow('-m pip install gymnasium')
  rmSync(join(scratch, 'gymnasium.py'))
})

const cli = resolve('dist/cli.js')

test('Python follows a parent that is killed, even while an environment hangs', async () => {
  const hook = `import os, oddities, gymnasium\ngymnasium.register("H-v0", lambda: oddities.Faulty(lambda _: (print("pid", os.getpid(), "hangs"), oddities.time.sleep(600))))`
  writeFileSync(join(scratch, 'stuck.py'), hook)
  const parent = spawn('node', [cli, 'check', 'gymnasium:stuck:H-v0', '--python', python], { cwd: scratch })
  let output = ''
  parent.stderr.on('data', (text) => (output += text))
  await vi.waitFor(() => expect(output).toContain('hangs'), 60_000)
  const pid = Number(/pid (\d+)/.exec(output)![1])
  expect(isRunning(pid)).toBe(true)
  parent.kill('SIGKILL')
  await vi.waitFor(() => expect(isRunning(pid)).toBe(false), 20_000)
})

test('the command trains on a local Python file; Ctrl-C saves, and it resumes from another folder', async () => {
  const source =
    'import gymnasium\nfrom corridor import Corridor\nprint("hi")\ngymnasium.register("Mine-v0", Corridor, max_episode_steps=9)'
  writeFileSync(join(scratch, 'mine.py'), source)
  const out = join(scratch, 'run')
  const flags = ['--python', python, '--device', 'cpu', '--steps', '1e7', '--log-every', '1', '--out', out]
  const first = spawn('node', [cli, 'train', 'ppo', '--env', 'gymnasium:./mine.py:Mine-v0', ...flags], {
    cwd: scratch,
    detached: true,
  })
  let output = ''
  first.stderr.on('data', (text) => (output += text))
  await vi.waitFor(() => expect(output).toMatch(/steps {2}return/), 60_000)
  // As a terminal does, to the whole process group.
  process.kill(-first.pid!, 'SIGINT')
  await once(first, 'exit')
  expect(output).not.toMatch(/error|KeyboardInterrupt/)
  const steps = JSON.parse(readFileSync(join(out, 'metrics.jsonl'), 'utf8').trim().split('\n').at(-1)!).steps + 2048
  const resumed = spawnSync('node', [cli, 'train', '--resume', out, '--steps', String(steps), '--json'], {
    encoding: 'utf8',
  })
  expect(resumed.status, resumed.stderr).toBe(0)
  expect(JSON.parse(resumed.stdout)).toMatchObject({ steps, env: 'gymnasium:mine:Mine-v0' })
})
