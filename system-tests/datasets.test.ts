import { execFileSync, spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import * as envs from 'tensorgrove/envs'
import { sweep, writeDataset } from 'tensorgrove/node'
import * as rl from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { expect, it } from 'vitest'
import { scratchFolder } from '../test/node/scratch'

const python = ['python3', '/usr/bin/python3'].find((name) => spawnSync(name, ['-c', 'import h5py']).status === 0)!

const READ_BACK = `
import h5py, json, sys
metadata = json.load(open(sys.argv[1] + "/data/metadata.json"))
with h5py.File(sys.argv[1] + "/data/main_data.hdf5") as file:
    episodes = [file[f"episode_{i}"] for i in range(metadata["total_episodes"])]
    join = lambda name, rows=slice(None): [row for episode in episodes for row in episode[name][()][rows].tolist()]
    print(json.dumps(dict(
        steps=dict(
            obs=join("observations", slice(-1)), nextObs=join("observations", slice(1, None)),
            action=join("actions"), reward=join("rewards"),
            terminated=list(map(bool, join("terminations"))), truncated=list(map(bool, join("truncations")))),
        totals=[metadata["total_steps"], sum(int(episode.attrs["total_steps"]) for episode in episodes)],
        bound=str(json.loads(metadata["observation_space"])["high"][1]),
        action=json.loads(metadata["action_space"]))))
`

const randomPlay = () =>
  rl.collect((key, obs) => envs.sampleSpace(key, envs.discrete(2), obs.shape[0]), envs.cartPole, { episodes: 12 })

it("writes Minari's layout so that h5py reads it back", async () => {
  const dataset = await randomPlay()
  const path = await writeDataset(dataset, join(scratchFolder(), 'random-v0'), { format: 'minari' })
  const { size } = dataset.transitions.reward
  expect(JSON.parse(execFileSync(python, ['-c', READ_BACK, path], { encoding: 'utf8' }))).toEqual({
    steps: TT.toArrays(dataset.transitions),
    totals: [size, size],
    bound: 'inf',
    action: { type: 'Discrete', dtype: 'int64', start: 0, n: 2 },
  })
})

it('sweeps over a dataset on threads', async () => {
  const folder = scratchFolder()
  const dataset = await writeDataset(await randomPlay(), join(folder, 'random.safetensors'))
  const plan = { algorithm: 'bc', env: 'CartPole-v1', dataset, seeds: [1], settings: { steps: 10, hidden: [4] } }
  const { runs } = await sweep(plan, { out: join(folder, 'sweep'), workers: 1, evalEvery: 0 })
  // The data that it would make for itself scores 30 or 100.
  expect(Math.abs(runs[0].scores!.dataScore)).toBeLessThan(5)
})

it('reads the dataset of a sweep by its columns', async () => {
  const folder = scratchFolder()
  const dataset = join(folder, 'log.csv')
  writeFileSync(dataset, 'x,v,angle,spin,push,gain\n0,0,0,0,1,3\n0,1,0,-1,0,4\n')
  const plan = { algorithm: 'bc', env: 'CartPole-v1', dataset, seeds: [1], settings: { steps: 10, hidden: [4] } }
  const columns = { action: 'push', reward: 'gain' }
  const { runs } = await sweep({ ...plan, columns }, { out: join(folder, 'sweep'), workers: 1, evalEvery: 0 })
  expect(runs[0].scores!.dataScore).toBeCloseTo((100 * (7 - 22.1)) / (500 - 22.1))
})
