// Whole runs on the native device, through the command and the library.
import { cpSync, existsSync, readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { cartPole } from 'tensorgrove/envs'
import { resume, runFolder } from 'tensorgrove/node'
import { everySteps, ppo, stopWhen, train } from 'tensorgrove/rl'
import { toSafetensors, useDevice } from 'tensorgrove/ttensor'
import { afterEach, expect, test } from 'vitest'
import { useTier } from '../src/ttensor/tiers'
import { rowsOf, scratchFolder } from '../test/node/scratch'
import { CLI, launch, start, succeed } from './support/command'
import { contentsOf, withFreshCaches } from './support/native'

withFreshCaches()
afterEach(() => useTier(undefined))

const PPO = ['train', 'ppo', '--env', 'CartPole-v1']
const WIDE = ['--set', 'hidden=[256,256]']
const trained = (...args: string[]) => succeed(...args, '--out', scratchFolder())
const recordingOf = (folder: string) => JSON.parse(readFileSync(join(folder, 'run.json'), 'utf8')).recording

test('auto keeps a short run on cpu, however warm the cache, and learns the same bytes as cpu', async () => {
  const short = [...PPO, '--steps', '10000']
  expect((await trained(...short, '--device', 'native')).device).toBe('native')
  const [auto, cpu] = [await trained(...short), await trained(...short, '--device', 'cpu')]
  expect(auto.device).toBe('cpu')
  expect(contentsOf(auto.out)).toEqual(contentsOf(cpu.out))
})

test.each([
  ['ppo', [...PPO, ...WIDE, '--steps', '20000']],
  ['sac', ['train', 'sac', '--env', 'Pendulum-v1', ...WIDE, '--steps', '2000']],
  ['a convolutional ppo', ['train', 'ppo', '--env', 'MiniBreakout-v0', '--steps', '10000']],
])('%s gives the same bytes on one thread and on two', async (_, args) => {
  const on = async (threads) => contentsOf((await trained(...args, '--device', 'native', '--threads', threads)).out)
  expect(await on('2')).toEqual(await on('1'))
})

test.each([
  ['auto', [...PPO, ...WIDE, '--steps', '100000']],
  ['native', ['train', 'dqn', '--env', 'CartPole-v1', '--set', 'envs=1', '--set', 'updates=1', '--steps', '1000000']],
])('a run on %s that is killed or interrupted resumes on native, byte for byte', async (device, args) => {
  const [whole, folder] = [await trained(...args, '--device', device), scratchFolder()]
  expect(whole.device).toBe('native')
  for (const [life, signal] of (['SIGKILL', 'SIGINT', 'SIGKILL'] as const).entries()) {
    const run =
      life === 0
        ? start(...args, '--device', device, '--checkpoint-seconds', '0.1', '--out', folder)
        : start('train', '--resume', folder, '--threads', `${life}`)
    await run.until((stderr) => stderr.includes(' s left'))
    await sleep(150)
    run.child.kill(signal)
    expect(await run.ended).toMatchObject(signal === 'SIGINT' ? { code: 130 } : { signal })
  }
  expect(await succeed('train', '--resume', folder)).toMatchObject({ device: 'native', evalReturn: whole.evalReturn })
  expect(contentsOf(folder)).toEqual(contentsOf(whole.out))
})

test('a run of the last release resumes on cpu, unless it is told otherwise', async () => {
  const resumed = async (...args: string[]) => {
    const folder = scratchFolder()
    cpSync('test/fixtures/run-format-1', folder, { recursive: true })
    const long = ['--steps', '1e8', '--eval-every', '1', '--stop-at', '0']
    return [(await succeed('train', '--resume', folder, ...long, ...args)).device, recordingOf(folder).device]
  }
  expect(await resumed()).toEqual(['cpu', 'cpu'])
  expect(await resumed('--device', 'auto')).toEqual(['native', 'native'])
})

test('the library stays on cpu until it is asked, and runs side by side keep their own tiers', async () => {
  const stages = [stopWhen(({ steps }) => steps >= 8192)]
  const begin = (steps: number) => train(ppo, cartPole, { steps }, { stages }).then()
  const outcome = async ({ device, state }) => [device, Buffer.from(await toSafetensors(state)).toString('base64')]
  const onCpu = await outcome(await begin(8192))
  expect((await begin(1e8)).device).toBe('cpu')
  await useDevice('native', { threads: 1 })
  const onNative = await outcome(await begin(1e8))
  expect(onNative[0]).toBe('native')

  await useDevice('auto')
  const together = await Promise.all([begin(1e8), begin(8192)])
  expect(await Promise.all(together.map(outcome))).toEqual([onNative, onCpu])
})

test('the library resumes a run on the device that it had', async () => {
  const [folder, controller] = [scratchFolder(), new AbortController()]
  await useDevice('auto')
  const stages = [runFolder(folder), everySteps(2048, () => controller.abort())]
  await train(ppo, cartPole, { steps: 1e8 }, { stages, signal: controller.signal })
  useTier(undefined)
  expect(await resume(folder, cartPole, { steps: 4096 })).toMatchObject({ device: 'native', steps: 4096 })
})

test('the runs of a sweep choose as train does, and learn the same', async () => {
  const args = ['ppo', '--env', 'CartPole-v1', ...WIDE]
  const { runs } = await trained('sweep', ...args, '--seeds', '1', '--grid', 'steps=2048,100000')
  expect(runs.map(({ out }) => recordingOf(out).device)).toEqual(['cpu', 'native'])
  expect(contentsOf(runs[1].out)).toEqual(contentsOf((await trained('train', ...args, '--steps', '100000')).out))
})

test('Ctrl-C ends a sweep whose threads are in native code', async () => {
  const out = scratchFolder()
  const flags = ['--seeds', '1', '--grid', 'steps=1,1e9', '--workers', '2', '--threads', '2', '--device', 'native']
  const sweep = start('sweep', 'ppo', '--env', 'CartPole-v1', ...WIDE, ...flags, '--out', out, '--json')
  await sweep.until((stderr) => stderr.includes('1/2'))
  await sleep(1000)
  sweep.child.kill('SIGINT')
  const { code, stdout, stderr } = await sweep.ended
  expect(code, stderr).toBe(130)
  expect(JSON.parse(stdout)).toMatchObject({ interrupted: true, runs: [{ settings: { steps: 1 } }] })
})

test('a dataset that was prepared as WebAssembly trains the same under auto as on native', async () => {
  const args = ['train', 'bc', '--env', 'CartPole-v1', ...WIDE, '--steps', '1e7', '--eval-every', '1', '--stop-at', '0']
  const [auto, native] = [await trained(...args), await trained(...args, '--device', 'native')]
  expect(auto.device).toBe('native')
  expect(contentsOf(auto.out).bytes[0]).toEqual(contentsOf(native.out).bytes[0])
})

test('actors on threads play on native, as they do in the thread of the learner', async () => {
  const args = ['train', 'impala', '--env', 'CartPole-v1', '--actors', '2', '--steps', '8000', '--device', 'native']
  const [threads, here] = [await trained(...args, '--workers', '2'), await trained(...args, '--workers', '0')]
  expect(contentsOf(threads.out)).toEqual(contentsOf(here.out))
})

test.each([
  ['ESM', ['--input-type=module'], 'await import'],
  ['CommonJS', [], 'require'],
  ['source', ['--import', 'tsx', '--input-type=module'], 'await import'],
])('tensorgrove/ttensor alone opens it, from %s', async (form, flags, load) => {
  const script = `(async () => {
    const [tf, TT] = [${load}('@tensorflow/tfjs'), ${load}('${form === 'source' ? './src/ttensor' : 'tensorgrove/ttensor'}')]
    const { description } = await TT.useDevice('native', { threads: 2 })
    const [double, x] = [TT.jit((x) => x.mul(2)), tf.tensor([1, 2])]
    console.log(JSON.stringify([description, double.inspect(x).target, double(x).arraySync()]))
  })()`
  const { stdout, stderr } = await launch(process.execPath, [...flags, '-e', script]).ended
  expect(JSON.parse(stdout || '0'), stderr).toEqual([expect.stringContaining('on 2 threads'), 'native', [2, 4]])
})

test.runIf(process.platform === 'linux')('by default it has the cores that the process may use', async () => {
  const [, core] = /Cpus_allowed_list:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))!
  const args = [process.execPath, CLI, ...PPO, '--steps', '1', '--device', 'native', '--out', scratchFolder()]
  expect((await launch('taskset', ['-c', core, ...args]).ended).stderr).toContain('on one thread')
})

test('Hopper, in the real Gymnasium, comes to native by itself and learns', async () => {
  const python = resolve(process.env.BENCH_VENV ?? '.venv', 'bin/python')
  expect(existsSync(python), 'Make .venv as .ci/run does, or name one with gymnasium[mujoco] in BENCH_VENV.').toBe(true)
  const args = ['train', 'ppo', '--env', 'gymnasium:Hopper-v5', '--python', python]
  // A policy that acts at random earns about 20. The budget stays the default, and the target ends the run early.
  const run = await trained(...args, '--eval-every', '10000', '--eval-episodes', '3', '--stop-at', '300')
  expect(run).toMatchObject({ device: 'native', stopped: 'target' })
  const [first, ...rest] = rowsOf(run.out).flatMap((row) => row.episodeReturn ?? [])
  expect(rest.at(-1)).toBeGreaterThan(2 * first)
})
