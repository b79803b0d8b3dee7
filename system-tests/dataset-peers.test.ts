// Both directions against the real Minari and imitation, in the .venv that .ci/run makes.
import { execFileSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import * as envs from 'tensorgrove/envs'
import { openEnvironment, readDataset, writeDataset } from 'tensorgrove/node'
import * as rl from 'tensorgrove/rl'
import { leaves } from 'tensorgrove/tree'
import * as TT from 'tensorgrove/ttensor'
import { afterEach, expect, it, vi } from 'vitest'
import { scratchFolder } from '../test/node/scratch'

const python = resolve('.venv/bin/python')

const peer = (...args: string[]) =>
  JSON.parse(
    execFileSync(python, ['-B', '-W', 'ignore', 'system-tests/support/dataset_peers.py', ...args], {
      encoding: 'utf8',
      maxBuffer: 2 ** 26,
      stdio: 'pipe',
    }),
  )

const minariRoot = () => {
  const root = scratchFolder()
  vi.stubEnv('MINARI_DATASETS_PATH', root)
  return root
}
afterEach(() => vi.unstubAllEnvs())

const stepsOf = ({ transitions: { truncated: _, ...steps } }) => TT.toArrays(steps)
const randomPlay = (env) =>
  rl.collect((key, obs) => envs.sampleSpace(key, env.spec.action, leaves(obs)[0].shape[0]), env, { episodes: 3 })

it.each(['CartPole-v1', 'Pendulum-v1'])('reads what Minari and imitation save of %s', async (id) => {
  const [root, imitation] = [minariRoot(), join(scratchFolder(), 'demos')]
  const steps = peer('save_all', id, imitation)
  for (const storage of ['hdf5', 'arrow', 'parquet']) {
    const dataset = await readDataset(join(root, `peer/${storage}-v0`))
    expect([dataset.spec.id, stepsOf(dataset)]).toEqual([id, steps])
  }
  expect(stepsOf(await readDataset(imitation))).toEqual(steps)
})

it('writes what imitation loads', async () => {
  const datasets = [await randomPlay(envs.cartPole), await randomPlay(envs.pendulum)]
  const paths = datasets.map(() => join(scratchFolder(), 'demos'))
  for (const [i, dataset] of datasets.entries()) await writeDataset(dataset, paths[i], { format: 'imitation' })
  expect(peer('load_imitation', ...paths)).toEqual(datasets.map(stepsOf))
})

it('writes what Minari lists, loads and recovers the environment of', async () => {
  const [root, limits] = [minariRoot(), [500, 500, 200, 999, 200]]
  const twins = [envs.acrobot, envs.cartPole, envs.mountainCar, envs.mountainCarContinuous, envs.pendulum]
  const ids = twins.map(({ spec }) => `lab/classic/${spec.id}`)
  const datasets: rl.Dataset[] = []
  for (const [i, env] of twins.entries())
    await writeDataset((datasets[i] = await randomPlay(env)), join(root, ids[i]), { format: 'minari' })
  const found = peer('load_minari', ...ids)
  expect([found.listed, found.namespaces]).toEqual([ids, ['lab', 'lab/classic']])
  twins.forEach(({ spec }, i) => {
    const { size } = datasets[i].transitions.reward
    expect(found[ids[i]]).toMatchObject({ namespace: 'lab/classic', totals: [size, size], flags: ['bool'] })
    expect(found[ids[i]]).toMatchObject({ inside: true, sameSpaces: true, env: [spec.id, limits[i]] })
    expect(found[ids[i]].steps).toEqual(stepsOf(datasets[i]))
  })
})

const ODD_ENV = `
import gymnasium, numpy as np
from gymnasium.spaces import Box, Dict, Discrete, MultiBinary, MultiDiscrete, Tuple

class Odd(gymnasium.Env):
    def __init__(self):
        self.observation_space = Dict(
            pair=Tuple([Discrete(3, start=-1), MultiBinary([2, 2])]), grid=MultiDiscrete([[2, 3], [4, 5]]),
            view=Box(0, 255, (32, 32), np.uint8), far=Box(0, np.inf, (2,), np.float64), lit=Box(0, 1, (2,), bool))
        self.action_space = Tuple([Box(-0.1, 0.1, (1,), np.float64), Box(0, 5, (1,), np.int64), Discrete(2, start=4)])
    def reset(self, *, seed=None, options=None):
        return self.observation_space.sample(), {}
    def step(self, action):
        return self.observation_space.sample(), 1.0, False, False, {}

gymnasium.register("Odd-v0", entry_point="odd:Odd", max_episode_steps=4)
`

it("keeps a Gymnasium environment's tuples, dtypes, starts and bounds", async () => {
  const [root, folder] = [minariRoot(), scratchFolder()]
  writeFileSync(join(folder, 'odd.py'), ODD_ENV)
  vi.stubEnv('PYTHONPATH', folder)
  const open = async (id) => (await openEnvironment(`gymnasium:${id}`, { python })).env
  const atBounds = (_, obs) => {
    const ones = obs.far.slice([0, 0], [-1, 1]).onesLike()
    return { 0: ones.neg(), 1: ones.mul(2.4), 2: ones.flatten().toInt() }
  }
  const odd = await rl.collect(atBounds, await open('odd:Odd-v0'), { episodes: 2 })
  await writeDataset(odd, join(root, 'odd-v0'), { format: 'minari' })
  await writeDataset(await randomPlay(await open('Blackjack-v1')), join(root, 'cards-v0'), { format: 'minari' })
  await writeDataset(await readDataset(join(root, 'odd-v0')), join(root, 'copy-v0'), { format: 'minari' })
  const found = peer('load_minari', 'odd-v0', 'copy-v0', 'cards-v0')
  for (const id of ['odd-v0', 'copy-v0'])
    expect(found[id]).toMatchObject({ inside: true, sameSpaces: true, env: ['Odd-v0', 4], flags: ['bool'] })
  expect(found['cards-v0']).toMatchObject({ inside: true, sameSpaces: true })
  expect(found['cards-v0'].spaces[0]).toBe('Tuple(Discrete(32), Discrete(11), Discrete(2))')
})
