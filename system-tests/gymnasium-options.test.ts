// Arguments, wrappers, vector environments, `info` and Atari, on the real packages.
import { spawnSync } from 'node:child_process'
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import * as tf from '@tensorflow/tfjs'
import { box, checkEnv, discrete, repeatAction, timeLimit } from 'tensorgrove/envs'
import { openEnvironment } from 'tensorgrove/node'
import { evaluate, ppo, train, type Policy } from 'tensorgrove/rl'
import { afterAll, afterEach, expect, test, vi } from 'vitest'
import { alone, play } from '../test/envs/host/support'
import { python } from './support/python'

const scratch = mkdtempSync(join(tmpdir(), 'tensorgrove-options-'))
afterAll(() => rmSync(scratch, { recursive: true }))
afterEach(() => vi.restoreAllMocks())

const OWN = './test/fixtures/gymnasium/options.py:'
const open = async (id: string, options = {}) => (await openEnvironment(`gymnasium:${id}`, { python, ...options })).env
const warnings = () => vi.spyOn(console, 'warn').mockImplementation(() => {}).mock.calls

/** Plays `choose(obs)`. */
const scripted = ({ spec }, choose) =>
  ({ spec, config: { seed: 1, envs: 2 }, params: {}, apply: (_key, _params, obs) => choose(obs) }) as unknown as Policy
const always = (env, action: number) => scripted(env, (obs) => tf.fill([obs.shape[0]], action, 'int32'))

test('arguments and wrappers reach Python as data, and the id opens the same again', async () => {
  warnings()
  const options = { python, kwargs: { pay: 2.5 }, wrappers: ['options.Bonus(extra=10)', 'ClipReward(0, 11)'] }
  const { id } = await openEnvironment(`gymnasium:${OWN}Counting-v0`, options)
  const { env } = await openEnvironment(id, { python })
  expect((await play(env, alone(0)))[1].reward).toEqual([11])

  const mark = join(scratch, 'evaluated')
  const code = `open(${JSON.stringify(mark)}, 'w')`
  const odd = await open(`${OWN}Counting-v0?arg.size=(1, True)&arg.code=${code}`, { kwargs: { a: ['?&:%26', null] } })
  await expect(play(odd, alone(0))).rejects.toThrow(
    `{'size': (1, True), 'code': 'open("${mark}", \\'w\\')', 'a': ['?&:%26', None]}`,
  )
  await expect(open('CartPole-v1', { wrappers: [`TimeLimit(${code})`] })).rejects.toThrow('with literal arguments')
  await expect(open('CartPole-v1', { wrappers: ['builtins.print'] })).rejects.toThrow('builtins.print is no wrapper')
  expect(existsSync(mark)).toBe(false)
})

const command = (...args: string[]) => {
  const { status, stdout, stderr } = spawnSync('node', [resolve('dist/cli.js'), ...args, '--json', '--device', 'cpu'])
  expect(status, String(stderr)).toBe(0)
  return JSON.parse(String(stdout))
}

test('the command keeps those of a config and of flags, for eval and --resume', () => {
  const [out, config] = [join(scratch, 'run'), join(scratch, 'lander.yaml')]
  const settings = 'envs: 2\nrolloutLength: 8\nminibatches: 1\nhidden: [4]\n'
  writeFileSync(config, `${settings}envArgs: { continuous: true }\nenvWrappers: ['TimeLimit(7)']`)
  const env = ['--env', 'gymnasium:LunarLander-v3', '--env-wrapper', 'TimeAwareObservation', '--python', python]
  command('train', 'ppo', ...env, '--config', config, '--steps', '16', '--eval-every', '0', '--out', out)
  const spec = JSON.parse(readFileSync(join(out, 'run.json'), 'utf8'))
  expect([spec.observation.shape, spec.action.shape]).toEqual([[9], [2]])
  expect(command('train', '--resume', out, '--steps', '32')).toMatchObject({ steps: 32 })
  expect(command('eval', out, '--episodes', '2')).toMatchObject({ evalLength: 7 })
})

test('a sweep takes the same flags, and its runs remember them', () => {
  const flags = ['--env', 'gymnasium:Pendulum-v1', '--env-arg', 'g=0', '--max-episode-steps', '3', '--python', python]
  const brief = ['--seeds', '1', '--steps', '1', '--eval-every', '0', '--out', join(scratch, 'sweep')]
  const [run] = command('sweep', 'random', ...flags, ...brief).runs
  expect(run).toMatchObject({ env: 'gymnasium:Pendulum-v1?arg.g=0', evalLength: 3 })
  expect(command('eval', run.out, '--episodes', '1')).toMatchObject({ env: run.env, evalLength: 3 })
})

test('a preset is found by the id, whatever its options', async () => {
  const brief = { envs: 2, rolloutLength: 4, steps: 8, minibatches: 1, hidden: [3] }
  const tuned = { ...ppo, presets: { 'gymnasium:Hopper-v5': { target: 0, config: brief } } }
  const { policy } = await train(tuned, await open('Hopper-v5', { kwargs: { ctrl_cost_weight: 0 } }))
  expect(policy.config).toMatchObject(brief)
})

test('the numbers in info are scores', async () => {
  warnings()
  const env = await open(`${OWN}Counting-v0`)
  // It ends the episode in the third step.
  const policy = scripted(env, (obs) => obs.mod(100).equal(2).squeeze([1]).toInt())
  expect((await evaluate(policy, env, { episodes: 3 })).scores).toEqual({
    ...{ 'info/is_success': 1, 'info/time': 3, 'info/cost.fuel': 0.5 },
    ...{ 'infoMean/is_success': 1, 'infoMean/time': 2, 'infoMean/cost.fuel': 0.5 },
  })
})

const ACTIONS = Array.from({ length: 9 }, (_, time) => [0, time % 2, Number(time % 3 === 2)])

test.each(['sync', 'async'])('vector=%s plays as single copies do, masks included', async (mode) => {
  const [single, vector] = await Promise.all(
    ['', `&vector=${mode}`].map((more) => open(`${OWN}Counting-v0?mask=info${more}`)),
  )
  expect(await play(vector, ACTIONS)).toEqual(await play(single, ACTIONS))
})

test.each(['NextStep', 'SameStep', 'Disabled'])('with autoreset %s, every step is one of an episode', async (mode) => {
  warnings()
  // Our own limit cuts the first copy short, where Python sees no end.
  const steps = await play(timeLimit(3)(await open(`${OWN}${mode}-v0?vector=native`)), ACTIONS)
  const column = (name: string, row: number) => steps.slice(1).map((step) => step[name][row] % 100)
  expect([column('finalObs', 0), column('obs', 0)]).toEqual([
    [1, 2, 3, 1, 2, 3, 1, 2, 3],
    [1, 2, 0, 1, 2, 0, 1, 2, 0],
  ])
  expect([column('finalObs', 1), column('obs', 1)]).toEqual([
    [1, 2, 1, 2, 1, 2, 1, 2, 1],
    [1, 0, 1, 0, 1, 0, 1, 0, 1],
  ])
  expect(new Set(steps.slice(1).flatMap(({ reward }) => reward))).toEqual(new Set([1]))
})

test('what a vector environment cannot do is refused', async () => {
  warnings()
  const pushes = Array.from({ length: 30 }, (_, time) => [0, time % 2])
  await expect(play(await open('CartPole-v1?vector=native'), pushes)).rejects.toThrow('ignores options={"reset_mask"')
  const ragged = repeatAction(2)(await open(`${OWN}Counting-v0?vector=sync`))
  await expect(play(ragged, [[0, 1]])).rejects.toThrow('can only step together')
})

test.each(['', '?vector=native'])('Atari%s learns from clipped rewards, and is scored by the game', async (options) => {
  // In Asterix, an agent that stands still collects cauldrons of 50 points, and has three lives.
  const env = await open(`ALE/Asterix-v5${options}`)
  expect(env.spec.observation).toMatchObject({ shape: [4, 84, 84], bytes: true, frames: { count: 4, axis: 0 } })
  const { meanReturn, scores } = await evaluate(always(env, 0), env, { episodes: 1 })
  expect([meanReturn > 0, meanReturn % 50, scores['info/lives']]).toEqual([true, 0, 0])

  const short = await open(`ALE/Asterix-v5${options}`, { kwargs: { max_num_frames_per_episode: 60, frameskip: 8 } })
  const steps = await play(short, Array(20).fill([0, 1]))
  // No step is spent on a reset: the frame before the last is always the one that was seen.
  for (const [time, { finalObs }] of steps.slice(1).entries()) expect(finalObs[0][2]).toEqual(steps[time].obs[0][3])
  expect(steps.filter(({ truncated }) => truncated?.[0]).length).toBeGreaterThan(1)
})

test('an id that names the module is the game as ALE registers it, as runs of the first release had it', async () => {
  const said = warnings()
  const { spec } = await open('ale_py:ALE/Pong-v5')
  expect([spec.observation['shape'], said]).toEqual([[210, 160, 3], [[expect.stringContaining('leave ale_py: out')]]])
})

test('text is left out of an observation that has other fields', async () => {
  const said = warnings()
  const env = await open('./test/fixtures/gymnasium/oddities.py:Briefed-v0')
  expect(env.spec.observation).toEqual({ place: box([1], 0, 1), pair: { 1: discrete(2) } })
  expect([await checkEnv(env, { steps: 2 }), said.length]).toEqual([[], 2])
  expect(said[0][0]).toContain('observation.mission is a Text space')
})
