import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import * as tf from '@tensorflow/tfjs'
import * as envs from 'tensorgrove/envs'
import { inspect, writeDataset } from 'tensorgrove/node'
import * as rl from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'
import { fileWith, fixture, read, refusal, STEPS } from './dataset-files'
import { flipBit, scratchFolder } from './scratch'

describe('files that NumPy and h5py wrote', () => {
  it.each([
    'stored.npz',
    'deflated.npz',
    'zip64.npz',
    'd4rl.hdf5',
    'minari-0.4',
    'minari-0.4/data/main_data.hdf5',
    'dataset-v1.safetensors',
  ])('reads %s', async (name) => {
    expect(await read(fixture(name))).toMatchObject({ steps: STEPS, warnings: [] })
  })

  it("reads Minari's nested spaces, counts choices from 0, and leaves text out", async () => {
    const { spec, steps, missing, warnings } = await read(fixture('minari-nested'))
    expect(spec).toEqual({
      id: 'Corridor-v0',
      observation: {
        at: envs.box([2], [-Infinity, -5], [Infinity, 5]),
        pair: { 0: envs.discrete(13), 1: envs.multiBinary([2]) },
      },
      action: envs.discrete(4),
    })
    expect(steps).toMatchObject({ ...STEPS, obs: { at: STEPS.obs }, nextObs: { pair: { 0: [1, 2, 3, 11, 12] } } })
    expect(steps.obs.pair[1].slice(0, 2)).toEqual([
      [false, false],
      [false, true],
    ])
    expect([missing, warnings]).toEqual([[], [expect.stringContaining('mission')]])
  })

  it('refuses pickles and damage', async () => {
    expect(await refusal(fixture('pickled.npz'))).toMatch(/observations.npy holds pickled objects/)
    for (const name of ['stored.npz', 'd4rl.hdf5', 'dataset-v1.safetensors']) {
      expect(await refusal(fileWith(readFileSync(fixture(name)).subarray(0, -30), name))).toMatch(/truncated/)
    }
    const bytes = readFileSync(fixture('stored.npz'))
    bytes[bytes.indexOf(Buffer.from(Float64Array.of(0.25).buffer))] ^= 1
    expect(await refusal(fileWith(bytes))).toMatch(/rewards.npy is damaged/)
    const ours = fileWith(readFileSync(fixture('dataset-v1.safetensors')))
    flipBit(ours)
    expect(await refusal(ours)).toMatch(/checksum/)
  })
})

describe('tables', () => {
  const CSV = [
    'obs.0,obs.1,next_obs.0,next_obs.1,action,reward,terminated,truncated',
    '0,0.5,1,1.5,1,0.5,0,0',
    '1,1.5,2,2.5,0,-1,0,0',
    '2,2.5,3,3.5,2,2,1,0',
    '10,-0.5,11,-1.5,2,0.25,0,0',
    '11,-1.5,12,-2.5,1,4,0,1',
  ].join('\n')
  const [header, ...rows] = CSV.split('\n')
  const objects = STEPS.action.map((_, row) =>
    Object.fromEntries(Object.entries(STEPS).map(([name, all]) => [name, all[row]])),
  )
  const JSONL = objects.map((row) => JSON.stringify(row)).join('\n')

  it.each(
    Object.entries({
      plain: CSV,
      'UTF-16 with CRLF': Buffer.from(`\ufeff${CSV.replaceAll('\n', '\r\n').replaceAll(',', '\t')}`, 'utf16le'),
      'decimal commas under a title': `\ufeffsep=;\n"Log\n\n${header.replaceAll(',', ';')}\n${rows.join('\n').replaceAll(',', ';').replaceAll('.', ',')}\n;;;\n`,
      pandas: [
        `,${header}`,
        ...rows.map(
          (row, i) => `${i},${row.replace(/,\d,\d$/, (flags) => flags.replace(/0/g, 'False').replace(/1/g, 'True'))}`,
        ),
      ].join('\n'),
      savetxt: `# ${CSV.replaceAll(',', '  ').replaceAll('obs.', 'obs_')}`,
      'lists in cells': [
        'State,Next State,Action,Reward,Done,Timeout',
        ...objects.map(
          (r) =>
            `"[${r.obs}]",[${String(r.nextObs).replace(',', ' ')}],${r.action},${r.reward},${r.terminated || r.truncated},${r.truncated}`,
        ),
      ].join('\n'),
      'JSON Lines': `\ufeff${JSONL}\n\n`,
    }),
  )('opens %s', async (_, contents) => {
    expect(await read(fileWith(contents))).toMatchObject({ steps: STEPS, warnings: [] })
  })

  it('counts lines through quoted cells that span lines and pieces of the file', async () => {
    const text = `obs,action,note\n${'1,0,"a, b\nc"\n'.repeat(3000)}`
    expect((await read(fileWith(text))).steps.obs).toHaveLength(3000)
    expect(await refusal(fileWith(`${text}x,0,d`))).toContain('line 6002, column 1')
  })

  it('opens a gzipped table', async () => {
    expect((await read(fileWith(gzipSync(CSV), 'log.csv.gz'))).steps).toEqual(STEPS)
  })

  it('makes a tree of dotted columns, orders numbered ones, and tells what it leaves out', async () => {
    const text = 'episode,obs.speed,obs.at[2],obs.at[1],action,action_prob\na,1,2,3,0.5,1\na,4,5,6,-1,1\nb,7,8,9,0,1'
    const { spec, steps, missing, warnings } = await read(fileWith(text))
    expect(steps.obs).toEqual({
      speed: [1, 4, 7],
      at: [
        [3, 2],
        [6, 5],
        [9, 8],
      ],
    })
    expect([steps.nextObs.speed, steps.truncated]).toEqual([
      [4, 4, 7],
      [false, true, true],
    ])
    expect(spec).toMatchObject({ id: 'log', action: envs.box([1], [-1], [0.5]) })
    expect([missing, warnings]).toEqual([
      ['spaces', 'bounds', 'reward', 'finalObs'],
      [expect.stringContaining('"action_prob"')],
    ])
  })

  it('reads 1.234 by what the other numbers show, and never guesses', async () => {
    expect((await read(fileWith('obs;action\n1.234;0\n0,5;1'))).steps.obs).toEqual([1234, 0.5])
    expect((await read(fileWith('obs;action\n1.25;0\n1.125;1'))).steps.obs).toEqual([1.25, 1.125])
    expect(await refusal(fileWith('obs;action\n1;0\n1.234;1'))).toMatch(/line 3, column 1 .* a fraction or thousands/)
  })

  it.each(
    [
      [CSV.replace(',-1,', ',,'), 'line 3, column 6 ("reward") has no value'],
      [
        `title\n\n${CSV.replace('\n2,2.5', '\n\n2,NaN')}`,
        'line 7, column 2 ("obs.1") holds "NaN", which is not a number',
      ],
      [CSV.replace(',-1,', ',1e40,'), 'line 3, column 6 ("reward") holds "1e40", which is too large'],
      [CSV.replace('0.25,0,0', '0.25,0'), 'line 5, column 8 ("truncated") is missing'],
      [CSV.replace('0.25,0,0', '0,25,0,0'), 'line 5, column 9 has no name'],
      [CSV.replace('0.25,0,0', '0.25,2,0'), 'line 5, column 7 ("terminated") holds "2", and must be 0, 1'],
      [CSV.replace('\n10', '\n"10'), 'line 5 has a quote that is not closed'],
      [CSV.replace('obs.1', 'obs.2'), 'without a gap'],
      [CSV.replace('obs.1', 'obs.0'), 'column 1 ("obs.0") and column 2 ("obs.0") are both'],
      [CSV.replace('action', 'torque'), 'it has no action'],
      ['episode,obs,action\n1,0,0\n2,0,0\n1,0,0', 'line 4, column 1 ("episode") takes up an earlier episode'],
      [rows.join('\n'), 'it has no header'],
      [header, 'no steps'],
      ['', 'it is empty'],
      [`obs,action${','.repeat(100_000)}`, 'over 100000 columns'],
      [JSONL.replace('-1,', 'NaN,'), 'line 2, key "reward" holds "NaN"'],
      [JSONL.replace('"reward":-1,', ''), 'line 2, key "reward" has no value'],
      [JSONL.replace('[2,2.5]', '[2]'), 'line 2, key "nextObs" holds [2] where the first row has 2 values'],
      [JSONL.replace(',"truncated":false', ''), 'line 2, key "truncated" is not in the first row'],
      [JSONL.slice(0, -5), 'line 5, column'],
      [`{"action":0,"obs":${'['.repeat(99)}${']'.repeat(99)}}`, 'nests over 32 levels'],
      [`{"action":0,"obs":[${Array(60_000).fill(0)}]}${'\n{}'.repeat(10_000)}`, 'the limit is 2 GB'],
    ].map(([text, message]) => ({ text, message })),
  )('reports $message', async ({ text, message }) => {
    expect(await refusal(fileWith(text))).toContain(message)
  })
})

it.each([
  ['data.safetensors', undefined],
  ['data', 'minari'],
  ['data.hdf5', undefined],
] as const)('writes %s, reads it back, and replaces nothing', async (name, format) => {
  const [folder, source] = [scratchFolder(), await read(fixture('minari-nested'))]
  const dataset = rl.toDataset(source.steps, source.spec)
  const path = await writeDataset(dataset, join(folder, name), { format })
  expect(await read(path)).toEqual({ ...source, path, warnings: [] })
  await expect(Promise.resolve(writeDataset(dataset, path, { format }))).rejects.toThrow('exists already')
  expect(readdirSync(folder)).toEqual([name])
})

it('leaves nothing behind when it cannot write', async () => {
  const folder = scratchFolder()
  const shuffled = rl.toDataset({ ...STEPS, nextObs: STEPS.obs })
  await expect(Promise.resolve(writeDataset(shuffled, join(folder, 'data'), { format: 'minari' }))).rejects.toThrow(
    'whole episodes',
  )
  expect(readdirSync(folder)).toEqual([])
})

it('lets no dataset name a module as its environment', async () => {
  const folder = scratchFolder()
  cpSync(fixture('minari-nested'), folder, { recursive: true })
  const path = join(folder, 'data/metadata.json')
  writeFileSync(path, readFileSync(path, 'utf8').replace('Corridor-v0', './env.js'))
  expect((await read(folder)).spec.id).toBe('-env-js')
})

it("inspects datasets, checkpoints and other tools' tensors", async () => {
  const summary = await inspect(fixture('d4rl.hdf5'))
  expect(summary).toMatchObject({ format: 'd4rl', steps: 5, episodes: 2, terminated: 1 })
  expect(summary).toMatchObject({ returns: { min: 1.5, max: 4.25, mean: 2.875, std: 1.375 }, lengths: { mean: 2.5 } })
  expect(summary.tensors.find(({ path }) => path[0] === 'obs')).toMatchObject({ shape: [5, 2], min: -1.5, max: 11 })
  expect(await inspect(fixture('../run-format-1'))).toMatchObject({ kind: 'checkpoint', algorithm: 'ppo' })
  const foreign = await inspect(fileWith(TT.toSafetensors({ w: tf.tensor([1, NaN, 3]) })))
  expect(foreign).toMatchObject({ kind: 'tensors', tensors: [{ path: ['w'], mean: 2, std: 1, nonFinite: 1 }] })
})
