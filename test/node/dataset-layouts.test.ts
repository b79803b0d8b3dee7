import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import * as tf from '@tensorflow/tfjs'
import * as envs from 'tensorgrove/envs'
import { inspect, readDataset, writeDataset } from 'tensorgrove/node'
import * as rl from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { afterEach, describe, expect, it, vi } from 'vitest'
import { fileWith, fixture, read, refusal, STEPS } from './dataset-files'
import { scratchFolder } from './scratch'

const WORDS = ['east', 'north', 'west']
const lines = (rows) => rows.map((row) => JSON.stringify(row)).join('\n')
const arrays = (named) =>
  fileWith(
    tf.tidy(() =>
      TT.toSafetensors(Object.fromEntries(Object.entries(named).map(([name, x]) => [name, tf.tensor(x as number[])]))),
    ),
    'log.safetensors',
  )
const transposed = (rows) => rows[0].map((_, i) => rows.map((row) => row[i]))

const EPISODES = [
  { obs: [...STEPS.obs.slice(0, 3), [3, 3.5]], action: [1, 0, 2], reward: [0.5, -1, 2], terminal: true },
  { obs: [...STEPS.obs.slice(3), [12, -2.5]], action: [2, 1], reward: [0.25, 4], terminal: false },
]
const ROWS = STEPS.action.map((_, row) =>
  Object.fromEntries(Object.entries(STEPS).map(([name, all]) => [name, all[row]])),
)

describe('files that other libraries wrote', () => {
  it.each(['imitation', 'imitation.npz', 'steps.parquet', 'steps.arrow'])('reads %s', async (name) => {
    expect(await read(fixture(name))).toMatchObject({ steps: STEPS, spec: { action: envs.discrete(3) }, warnings: [] })
  })

  it.each(Object.entries(JSON.parse(readFileSync(fixture('pandas.json'), 'utf8'))))(
    'reads JSON by %s',
    async (_, text) => {
      for (const contents of [text, JSON.stringify(JSON.parse(text as string), null, 2)])
        expect(await read(fileWith(contents, 'log.json'))).toMatchObject({ steps: STEPS, warnings: [] })
    },
  )

  it.each(['words.parquet', 'words.npz', 'demos.hdf5'])('numbers the words of %s', async (name) => {
    expect(await read(fixture(name))).toMatchObject({ steps: STEPS, labels: { action: WORDS } })
  })

  it('reads LZF', async () => {
    const { steps } = await read(fixture('lzf-long.hdf5'))
    expect([steps.obs, steps.action]).toEqual([7, 3].map((n) => Array.from({ length: 3000 }, (_, i) => i % n)))
    expect((await read(fixture('lzf.hdf5'))).steps.obs).toEqual(STEPS.obs)
  })

  it.each(['hdf5', 'arrow', 'parquet'])("reads Minari's %s, with the pixels that Minari decodes", async (storage) => {
    const { spec, steps, warnings } = await read(fixture(`minari/${storage}-v0`))
    expect(spec.observation).toEqual({
      at: envs.box([2], [0, -Infinity], [Infinity, 5.1]),
      pair: { 0: envs.discrete(13), 1: envs.box([1], 0, 12) },
      view: envs.box([32, 32, 3], 0, 255),
    })
    const { obs, nextObs, ...rest } = STEPS
    expect(steps).toMatchObject({ ...rest, obs: { at: obs, pair: { 0: [0, 1, 2, 10, 11] } }, nextObs: { at: nextObs } })
    expect(steps.obs.view.flat(3).join()).toBe((await read(fixture('minari/pixels.npz'))).steps.obs.flat(3).join())
    expect(warnings).toEqual([])
  })

  it("knows pictures in imitation's format by their bytes", async () => {
    const [obs, nextObs] = [7, 9].map((x) => [
      [
        [[x], [0]],
        [[255], [1]],
      ],
    ])
    const spec = { id: 'a', observation: envs.byteBox([2, 2, 1]), action: envs.discrete(2) }
    const dataset = rl.toDataset({ obs, nextObs, action: [1] }, spec)
    const copy = await read(await writeDataset(dataset, join(scratchFolder(), 'demos'), { format: 'imitation' }))
    expect(copy).toMatchObject({ steps: { obs, nextObs }, spec: { observation: { low: 0, high: 255 } } })
  })

  it('joins the shards of a table, and never two tables', async () => {
    const folder = scratchFolder()
    mkdirSync(join(folder, 'data'))
    for (const name of ['train-0', 'train-1']) cpSync(fixture('steps.parquet'), join(folder, `data/${name}.parquet`))
    expect((await read(folder)).steps.reward).toEqual([...STEPS.reward, ...STEPS.reward])
    cpSync(fixture('steps.parquet'), join(folder, 'data/test-0.parquet'))
    expect(await refusal(folder)).toContain('holds several tables')
    expect(await refusal(fixture('minari'))).toContain('holds the datasets "arrow-v0", "hdf5-v0", "parquet-v0"')
  })

  it('refuses what is cut short', async () => {
    for (const name of ['steps.parquet', 'steps.arrow'])
      expect(await refusal(fileWith(readFileSync(fixture(name)).subarray(0, 900), name))).toContain('truncated')
    const folder = scratchFolder()
    cpSync(fixture('minari/arrow-v0'), folder, { recursive: true })
    rmSync(join(folder, 'data/1'), { recursive: true })
    expect(await refusal(folder)).toContain('it has 1 of its 2 episodes')
  })
})

describe('episodes that are kept apart', () => {
  const padded = (fill, more = {}) =>
    arrays({
      obs: [EPISODES[0].obs, [...EPISODES[1].obs, [fill, fill]]],
      action: [EPISODES[0].action, [2, 1, fill]],
      reward: [EPISODES[0].reward, [0.25, 4, fill]],
      terminal: [1, 0],
      ...more,
    })
  const flat = { obs: EPISODES.flatMap(({ obs }) => obs), action: STEPS.action, reward: STEPS.reward }
  const FINAL_ROWS =
    'obs.0,obs.1,action,reward,terminated,episode\n0,.5,1,.5,0,a\n1,1.5,0,-1,0,a\n2,2.5,2,2,1,a\n3,3.5,,,,a\n10,-.5,2,.25,0,b\n11,-1.5,1,4,0,b\n12,-2.5,NaN,NaN,,b'

  it.each(
    Object.entries({
      'padding of zeros': () => padded(0),
      'padding of NaN': () => padded(NaN),
      lengths: () => padded(7, { lengths: [3, 2] }),
      'a mask': () =>
        padded(7, {
          mask: [
            [1, 1, 1],
            [1, 1, 0],
          ],
        }),
      'ends of episodes': () => arrays({ ...flat, terminal: [1, 0], episode_ends: [3, 5] }),
      'flags and final observations': () =>
        arrays({ ...flat, terminated: STEPS.terminated, truncated: STEPS.truncated }),
      groups: () =>
        arrays(
          Object.fromEntries(
            EPISODES.flatMap((own, i) => Object.entries(own).map(([name, x]) => [`ep${9 + i}/${name}`, x])),
          ),
        ),
      'a line for each': () => fileWith(lines(EPISODES)),
      'a list of them': () => fileWith(JSON.stringify({ seed: 1, episodes: EPISODES })),
      'ragged lists': () =>
        fileWith(
          JSON.stringify(
            Object.fromEntries(Object.keys(EPISODES[0]).map((name) => [name, EPISODES.map((own) => own[name])])),
          ),
        ),
      'lists of steps': () =>
        fileWith(
          lines(
            [ROWS.slice(0, 3), ROWS.slice(3)].map((own) => ({ steps: own.map(({ truncated: _, ...row }) => row) })),
          ),
        ),
      'an object of lists': () => fileWith(JSON.stringify(STEPS)),
      'rows of final observations': () => fileWith(FINAL_ROWS),
      "TorchRL's names": () =>
        fileWith(
          lines(ROWS.map(({ obs, action, nextObs, ...next }) => ({ obs, action, next: { ...next, obs: nextObs } }))),
        ),
    }),
  )('reads %s', async (_, make) => {
    expect((await read(make())).steps).toEqual(STEPS)
  })

  it('takes no gap for a final observation', async () => {
    expect(await refusal(fileWith(FINAL_ROWS.replace('1,1.5,0,-1', '1,1.5,,')))).toContain(
      'line 3, column 3 ("action") has no value',
    )
    expect(await refusal(fileWith(FINAL_ROWS.replace('3,3.5,,,,a\n', '')))).toContain('line 7, column 3')
  })

  const obs = [0, 10].map((start) => [1, 2, 3, 4].map((step) => [start + step, 0.5]))
  const action = [
    [0, 1, 1, 0],
    [1, 1, 0, 1],
  ]

  it('tells episodes without rewards from vectors of actions, and says what it took', async () => {
    const { steps, spec, warnings } = await read(arrays({ obs, action: action.map((own) => own.map((x) => [x])) }))
    expect([steps.action, steps.truncated.map(Number), spec.action]).toEqual([
      action.flat(),
      [0, 0, 0, 1, 0, 0, 0, 1],
      envs.discrete(2),
    ])
    expect(warnings).toEqual([expect.stringContaining('[2, 4, ...] as [episodes, steps, ...]')])
    expect((await read(arrays({ obs, action }), { layout: 'steps' })).steps.obs).toEqual(obs)
    expect((await read(arrays({ obs, action: action.map((own) => own.map((x) => x / 2)) }))).steps.obs).toEqual(obs)
  })

  it('finds the axis of time, or asks for it', async () => {
    const done = [
      [0, 1, 0, 0],
      [0, 0, 1, 0],
    ]
    const turns = { obs: transposed(obs), action: transposed(action), done: transposed(done) }
    const right = { obs: obs.flat(), terminated: done.flat().map(Boolean) }
    const next_obs = turns.obs.map((row) => row.map(([x, y]) => [x + 1, y]))
    expect((await read(arrays({ ...turns, next_obs }))).steps).toMatchObject(right)
    expect((await read(arrays(turns), { layout: 'time-major' })).steps).toMatchObject(right)
    const one = { obs: [obs[0]], action: [action[0]], done: [done[0]] }
    expect((await read(arrays(one))).steps.truncated).toEqual([false, false, false, true])
    const atOnce = { ...turns, done: [0, 0, 0, 1].map((flag) => [flag, flag]) }
    expect((await read(arrays(atOnce))).steps.obs).toEqual(right.obs)
    expect(await refusal(arrays(turns))).toContain('do not show which axis is time')
  })

  it.each([
    () => fileWith('step,obs,action\n0,5,1\n1,6,0\n0,1,1\n1,2,0'),
    () => fileWith(lines([5, 6, 1, 2].map((x, i) => ({ t: 1 + (i % 2), obs: x, action: 0 })))),
    () => arrays({ timestep: [0, 1, 0, 1], obs: [5, 6, 1, 2], action: [0, 0, 0, 0] }),
  ])('ends an episode where the count of steps starts again (%#)', async (make) => {
    expect((await read(make())).steps).toMatchObject({ nextObs: [6, 6, 2, 2], truncated: [false, true, false, true] })
  })

  it('takes no other column for such a count', async () => {
    for (const steps of [
      [0, 0, 1, 1],
      ['a', 'b', 'c', 'd'],
      [7, 7, 7, 7],
      [7, 8, 9, 10],
    ]) {
      const { steps: own, warnings } = await read(
        fileWith(`step,obs,action\n${steps.map((step) => `${step},1,0`).join('\n')}`),
      )
      expect([own.truncated, warnings.length]).toEqual([[false, false, false, true], steps[1] === 8 ? 0 : 1])
    }
  })
})

describe('names', () => {
  const right = {
    obs: [
      [1, 2],
      [3, 4],
    ],
    action: [1, 0],
    reward: [5, 6],
  }

  it.each([
    () => fileWith('x,x_dot,action,reward,timestamp\n1,2,1,5,17\n3,4,0,6,18'),
    () => fileWith('Action log\n\nx;x_dot;action;reward\n1,0;2;1;5\n3;4;0;6'),
    () => fileWith(',0,1,action,reward\n0,1,2,1,5\n1,3,4,0,6'),
    () => fileWith('[{"x":1,"v":{"x":2},"action":1,"reward":5},{"x":3,"v":{"x":4},"action":0,"reward":6}]'),
    () => arrays({ a_pos: [1, 3], b_vel: [[2], [4]], action: [1, 0], reward: [5, 6], gain: 3 }),
  ])('takes the other columns as the observation, and says so (%#)', async (make) => {
    const { steps, warnings } = await read(make())
    expect([steps, warnings[0]]).toMatchObject([
      right,
      expect.stringContaining('taking the other columns as the observation'),
    ])
  })

  it("knows the textbook's letters, and the next value of a column", async () => {
    for (const header of ["s0,s1,a,r,s'0,s'1", 'x,y,action,reward,next_x,y_next'])
      expect((await read(fileWith(`${header}\n1,2,1,5,3,4\n3,4,0,6,7,8`))).steps).toMatchObject({
        ...right,
        nextObs: [
          [3, 4],
          [7, 8],
        ],
      })
  })

  it.each([
    [() => fileWith('v,x,u,gain\n2,1,1,5\n4,3,0,6'), { obs: ['x', 'V'], action: 'u', reward: 'gain' }],
    [() => fileWith('q1 q2 u gain\n1 2 1 5\n3 4 0 6'), { obs: 'q*', action: 'u', rewards: '4' }],
    [() => fileWith('1,2,1,5\n3,4,0,6'), { obs: '1-2', action: '3', reward: '4' }],
    [() => fileWith('0,1,2,3\n1,2,1,5\n3,4,0,6'), { obs: '0-1', action: '2', reward: '3' }],
    [() => fileWith('[[1,2,1,5],[3,4,0,6]]'), { obs: '1-2', action: '3', reward: '4' }],
    [() => fileWith('x,y,u,reward,z\n1,2,1,5,0\n3,4,0,6,0'), { action: 'u', ignore: 'z' }],
    [
      () => arrays({ arr_0: right.obs, arr_1: right.action, arr_2: right.reward }),
      { obs: 'arr_0', action: 'arr_1', reward: 'arr_2' },
    ],
  ])('follows columns (%#)', async (make, columns) => {
    expect((await read(make(), { columns })).steps).toMatchObject(right)
  })

  it.each([
    ['x,u\n1,0', {}, 'it has no action: its names are "x", "u". Say which is which, as in --columns'],
    [
      'x,sky,action\n1,sunny,0',
      {},
      `line 2, column 2 ("sky") holds "sunny", which is not a number. Name the observation's`,
    ],
    ['x,y,next_x,action\n1,1,1,0', {}, '"y" has no next value'],
    ['x,u\n1,0', { columns: { action: 'v' } }, 'it has no "v" to take as action'],
    ['x,u\n1,0', { columns: { action: 'u', obs: '1-2' } }, 'names "u" twice'],
    ['x,u\n1,0', { columns: { torque: 'u' } }, 'columns names the field "torque"'],
    ['obs,action\n1,left\n2,Left.', {}, 'line 3, column 2 ("action") holds "Left.", and others "left"'],
    [Buffer.from('obs,action\n1,zurück', 'latin1'), {}, 'line 2, column 2 ("action") is not in UTF-8'],
    ['obs,action\n1,left\n2,1', {}, 'line 2, column 2 ("action") holds "left", which is not a number'],
    ['obs,action\n1,left\n2,NA\n3,right', {}, 'line 3, column 2 ("action") holds "NA"'],
    ['obs,action\n1,left', { labels: { action: ['up'] } }, 'holds "left", which is not among the labels of action'],
  ])('refuses %j', async (text, options, message) => {
    expect(await refusal(fileWith(text), options)).toContain(message)
  })

  it('makes choices of words, in the order that is given, and keeps them', async () => {
    const path = fileWith('state,next_state,action,reward\nhall,den,N,0\nden,attic,E,1')
    const steps = { obs: [2, 1], nextObs: [1, 0], action: [1, 0] }
    expect(await read(path)).toMatchObject({ steps, spec: { observation: envs.discrete(3), action: envs.discrete(2) } })
    const labels = { action: ['N', 'S', 'E', 'W'], obs: ['attic', 'den', 'hall'] }
    const dataset = await readDataset(path, { labels })
    for (const name of ['a.safetensors', 'a.hdf5']) {
      const copy = await writeDataset(dataset, join(scratchFolder(), name))
      expect(await read(copy)).toMatchObject({ steps: { action: [0, 2] }, spec: { action: envs.discrete(4) }, labels })
      expect(await inspect(copy)).toMatchObject({ labels })
    }
  })

  it('fits numbered arrays to a vector', () => {
    const spec = { id: 'a', observation: envs.box([2]), action: envs.discrete(2) }
    expect(TT.toArrays(rl.toDataset({ obs: { 0: [1, 3], 1: [2, 4] }, action: [1, 0] }, spec).transitions.obs)).toEqual(
      right.obs,
    )
  })
})

it.each([
  [() => fixture('infinite.parquet'), 'row 3, key "reward" holds Infinity, which is not finite'],
  [() => fileWith('obs,action\n-inf,0'), 'line 2, column 1 ("obs") holds "-inf", which is not finite'],
  [() => fileWith('[{"obs":1,"action":0},{"obs":NaN,"action":0}]'), 'record 2, key "obs" holds "NaN"'],
  [
    () => fileWith(lines(EPISODES).replace('-1.5', 'Infinity')),
    'line 2, step 1, key "obs" holds "Infinity", which is not finite',
  ],
  [
    () =>
      arrays({
        states: [
          [1, 2],
          [3, NaN],
        ],
        action: [0, 1],
      }),
    'states[1, 1] is NaN',
  ],
  [
    () =>
      arrays({
        obs: [
          [[1], [2]],
          [[-Infinity], [4]],
        ],
        action: [
          [0, 1],
          [1, 1],
        ],
      }),
    'obs[1, 0, 0] is -Infinity',
  ],
  [() => arrays({ 'ep0/obs': [1], 'ep0/act': [0], 'ep1/obs': [1, NaN], 'ep1/act': [0, 1] }), 'ep1/obs[1] is NaN'],
])('names the place of what is not finite (%#)', async (make, message) => {
  expect(await refusal(make())).toContain(message)
})

describe("writing Minari's format", () => {
  afterEach(() => vi.unstubAllEnvs())
  const metadataIn = (folder) => JSON.parse(readFileSync(join(folder, 'data/metadata.json'), 'utf8'))
  const parsed = (text) => JSON.parse(text.replace(/-?Infinity/g, '"$&"'))

  it('declares the spaces that Minari did, also by way of our own format', async () => {
    const [source, folder] = [fixture('minari/arrow-v0'), scratchFolder()]
    const ours = await writeDataset(await readDataset(source), join(folder, 'a.safetensors'))
    const copy = await writeDataset(await readDataset(ours), join(folder, 'copy-v0'), { format: 'minari' })
    for (const name of ['observation_space', 'action_space'])
      expect(parsed(metadataIn(copy)[name])).toEqual(parsed(metadataIn(source)[name]))
    expect((await read(copy)).steps.obs.pair).toEqual((await read(source)).steps.obs.pair)
  })

  it('keeps the open side of a box of actions, and takes its namespace from the root', async () => {
    const root = scratchFolder()
    vi.stubEnv('MINARI_DATASETS_PATH', root)
    const dataset = rl.toDataset(STEPS, { id: 'a', observation: envs.box([2]), action: envs.box([1], 0, Infinity) })
    const path = await writeDataset(dataset, join(root, 'lab/arm/push-v2'), { format: 'minari' })
    expect(metadataIn(path).dataset_id).toBe('lab/arm/push-v2')
    expect(parsed(metadataIn(path).action_space)).toMatchObject({ low: [0], high: ['Infinity'] })
    writeFileSync(join(root, 'lab/namespace_metadata.json'), '{"description": "mine"}')
    await writeDataset(dataset, join(root, 'lab/pull-v0'), { format: 'minari' })
    expect(readFileSync(join(root, 'lab/namespace_metadata.json'), 'utf8')).toContain('mine')
  })
})
