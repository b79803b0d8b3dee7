// Spaces of the real Gymnasium mean here what they mean there. The environments assert that of every action.
import { spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { checkEnv } from 'tensorgrove/envs'
import { openEnvironment } from 'tensorgrove/node'
import { collect, evaluate, ppo, randomBaseline, train } from 'tensorgrove/rl'
import { leaves } from 'tensorgrove/tree'
import { afterEach, beforeAll, expect, test, vi } from 'vitest'
import { python } from './support/python'

const open = async (name: string) =>
  (await openEnvironment(`gymnasium:./test/fixtures/gymnasium/meanings.py:${name}`, { python })).env
const BRIEF = { envs: 2, rolloutLength: 8, steps: 32, minibatches: 1, epochs: 1, hidden: [4], imageFeatures: 2 }
const warnings = () => vi.spyOn(console, 'warn').mockImplementation(() => {}).mock.calls

beforeAll(() => expect(existsSync(python), 'Make .venv as .ci/run does, or name one in BENCH_VENV.').toBe(true))
afterEach(() => vi.restoreAllMocks())

test.each([
  ['Stack-v0', 4],
  ['ColourStack-v0', 12],
  ['Planes-v0?channels=first', 7],
])('%s has %i channels', async (name, channels) => {
  const said = warnings()
  const { policy } = await train(ppo, await open(name), BRIEF)
  const inputs = leaves(policy.params).flatMap(({ shape }) => (shape.length === 4 && shape[3] === 16 ? shape[2] : []))
  expect([new Set(inputs), said]).toEqual([new Set([channels]), []])
})

test('an ambiguous image is asked about, and the answer stays in the id', async () => {
  expect(await checkEnv(await open('Planes-v0'), { steps: 1 })).toEqual([
    { fatal: false, message: expect.stringContaining('?channels=first') },
  ])
  const { id } = await openEnvironment('gymnasium:./test/fixtures/gymnasium/meanings.py:Planes-v0?channels=last', {
    python,
  })
  expect(id).toMatch(/meanings:Planes-v0\?channels=last$/)
  await expect(open('Planes-v0?channels=middle')).rejects.toThrow('channels=first, channels=last')
})

test('actions at the bounds of a float64 box are inside it', async () => {
  const env = await open('F64-v0')
  await train(ppo, env, { ...BRIEF, initialStd: 10 })
  expect(env.spec.action).toMatchObject({ low: -0.1, high: 0.1 })
})

test('float64 observations that float32 cannot tell apart are pointed out, once', async () => {
  const said = warnings()
  await checkEnv(await open('Clock-v0'), { steps: 5 })
  expect(said).toEqual([[expect.stringContaining('subtract an offset')]])
})

test('the collected actions of an integer box are those that were played', async () => {
  const env = await open('Int-v0')
  const { policy } = await train(ppo, env, BRIEF)
  const { transitions } = await collect(policy, env, { episodes: 20, epsilon: 0.5 })
  const logged = leaves(transitions.action)[0].dataSync()
  expect(logged).toEqual(transitions.reward.dataSync())
  expect(new Set(logged).size).toBe(6)
})

test.each(['Observed-v0', 'ObservedStack-v0', 'Method-v0?mask=method'])('the mask of %s is kept to', async (name) => {
  const env = await open(name)
  const { policy } = await train(ppo, env, BRIEF)
  expect((await evaluate(policy, env, { episodes: 2 })).meanReturn).toBe(0 + 1 + 2 + 0)
})

test("Taxi's mask is pointed out, and kept to on request", async () => {
  const said = warnings()
  const script = "import gymnasium; print(max(name for name in gymnasium.registry if name.startswith('Taxi-')))"
  const taxi = `gymnasium:${spawnSync(python, ['-c', script], { encoding: 'utf8' }).stdout.trim()}`
  const worstOf = async (id: string) => {
    const { env } = await openEnvironment(id, { python })
    const { policy } = await train(randomBaseline, env, { steps: 1 })
    return Math.min(...(await collect(policy, env, { episodes: 1 })).transitions.reward.dataSync())
  }
  // An illegal pick-up or drop-off costs 10, and any other step 1.
  expect([await worstOf(taxi), await worstOf(`${taxi}?mask=info`)]).toEqual([-10, -1])
  expect(said).toEqual([[expect.stringContaining('?mask=info')]])
})
