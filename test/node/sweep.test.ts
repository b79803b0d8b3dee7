import { copyFileSync, cpSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import * as t from 'io-ts'
import { sweep } from 'tensorgrove/node'
import { describe, expect, it, vi } from 'vitest'
import { readAddress } from '../../src/node/executor/address'
import { answer, executorOver, pack } from '../../src/node/executor/messages'
import { sweepRunsIn } from '../../src/node/sweep/job'
import { algorithms } from '../../src/rl'
import { builtInEnvironments } from '../../src/rl/api/environments'
import { inThisThread } from '../../src/rl/core/executor'
import { Bytes } from '../../src/rl/core/job-data'
import { command as run } from '../cli/run-command'
import { rowsOf, scratchFolder, untimed } from './scratch'

/** All of a worker but its thread, which takes seconds to start from source. The system tests have real ones. */
const worker = (...kinds) => {
  const here = inThisThread({ algorithms, environments: builtInEnvironments })
  return { send: (request) => answer(request, kinds, here), close: here.close }
}

vi.mock('../../src/node/executor/threads', async (original) => ({
  ...(await original()),
  openThreads: async () => worker(sweepRunsIn(scratchFolder())),
}))

const command = (...args: string[]) => run(args)

const settings = { steps: 64, envs: 2, rolloutLength: 16, epochs: 2, minibatches: 1, hidden: [4] }
const flags = ['ppo', '--env', 'CartPole-v1', '--eval-every', '0']
const tiny = [
  ...flags,
  ...Object.entries(settings).flatMap(([name, value]) => ['--set', `${name}=${JSON.stringify(value)}`]),
]

describe('a sweep', () => {
  it('gives the runs that train gives, keeps them when another fails, and does not repeat them', async () => {
    const [out, alone] = [scratchFolder(), scratchFolder()]
    const args = ['sweep', ...tiny, '--out', out, '--seeds', '4-5']
    const swept = await command(...args, '--grid', 'learningRate=1e30,0.01', '--json')
    const { runs, groups, ranking, report } = JSON.parse(swept.stdout)
    expect(swept.code).toBe(1)
    expect(runs.map(({ seed, error }) => [seed, /diverged/.test(error)])).toEqual([
      [4, true],
      [5, true],
      [4, false],
      [5, false],
    ])
    const [min, max] = [runs[2].evalReturn, runs[3].evalReturn].sort((a, b) => a - b)
    expect(groups).toMatchObject([
      { settings: { learningRate: 1e30 }, finished: 0, failed: 2 },
      { finished: 2, failed: 0, evalReturn: { min, max, median: (min + max) / 2 } },
    ])
    expect([ranking, groups[1].evalReturn.interval]).toEqual([
      [1, 0],
      [min, max],
    ])
    expect(readFileSync(report, 'utf8')).toContain(`<td>2</td><td>${((min + max) / 2).toFixed(1)}</td>`)
    expect(runs[3].out).toBe(join(out, 'ppo-CartPole-v1-learningRate=0.01-seed=5'))
    expect(readFileSync(report, 'utf8')).toContain('learningRate')

    const trained = await command(
      'train',
      ...tiny,
      '--set',
      'learningRate=0.01',
      '--seed',
      '5',
      '--out',
      alone,
      '--json',
    )
    expect(runs[3].evalReturn).toBe(JSON.parse(trained.stdout).evalReturn)
    expect(rowsOf(runs[3].out).map(untimed)).toEqual(rowsOf(alone).map(untimed))
    for (const file of ['policy.safetensors', 'latest.safetensors']) {
      expect(readFileSync(join(runs[3].out, file))).toEqual(readFileSync(join(alone, file)))
    }

    const written = statSync(runs[3].out).ino
    const again = await command(...args, '--grid', 'learningRate=0.01')
    expect([again.code, again.stderr, statSync(runs[3].out).ino]).toEqual([0, '', written])
    expect(again.stdout).toMatch(new RegExp(`ppo +CartPole-v1 +0.01 +2 +\\S+ +${min.toFixed(1)} +${max.toFixed(1)}`))
    const other = await command(...args, '--grid', 'learningRate=0.01', '--steps', '96')
    expect([other.code, other.stderr]).toEqual([2, expect.stringContaining('holds another run')])
  })

  it('keeps what has ended when it is interrupted', async () => {
    const [out, controller] = [scratchFolder(), new AbortController()]
    const options = { out, evalEvery: 0, signal: controller.signal, onRun: () => controller.abort() }
    const { runs, interrupted } = await sweep(
      { algorithm: 'random', env: 'CartPole-v1', seeds: [1, 2, 3, 4, 5, 6], settings: { steps: 1 } },
      options,
    )
    expect(interrupted).toBe(true)
    expect(runs.length).toBeGreaterThan(0)
    expect(readdirSync(out).sort()).toEqual([
      ...runs.map(({ seed }) => `random-CartPole-v1-seed=${seed}`),
      'report.html',
    ])
  })

  it('goes on with the settings of the release that began it', async () => {
    const [out, warnings] = [scratchFolder(), []]
    const folder = join(out, 'ppo-CartPole-v1-seed=100')
    cpSync(new URL('../fixtures/run-format-1', import.meta.url), folder, { recursive: true })
    copyFileSync(new URL('../fixtures/sweep-format-1/result.json', import.meta.url), join(folder, 'result.json'))
    const runIn = (name) => JSON.parse(readFileSync(join(out, name, 'run.json'), 'utf8'))
    const { config, recording } = runIn('ppo-CartPole-v1-seed=100')
    const plan = { algorithm: 'ppo', env: 'CartPole-v1', seeds: [100, 101], settings: { hidden: [8] } }
    const { evalEvery, evalEpisodes, stopAt } = recording.command
    const options = { out, evalEvery, evalEpisodes, stopAt, onWarning: (message) => warnings.push(message) }
    expect((await sweep(plan, options)).runs[0].evalReturn).toBe(3)
    expect(runIn('ppo-CartPole-v1-seed=101').config).toMatchObject({ ...config, seed: 101, normalizeRewards: false })
    expect(warnings).toEqual([expect.stringContaining('An earlier release began ppo on CartPole-v1')])
    await expect(sweep({ ...plan, settings: { hidden: [9] } }, options).then()).rejects.toThrow('holds another run')
  })

  it('reads a result of format 1, and leaves a folder without one alone', async () => {
    const out = scratchFolder()
    const plan = { algorithm: 'random', env: 'CartPole-v1', seeds: [1], settings: { steps: 1 } }
    const [{ out: folder }] = (await sweep(plan, { out })).runs
    copyFileSync(new URL('../fixtures/sweep-format-1/result.json', import.meta.url), join(folder, 'result.json'))
    expect((await sweep(plan, { out })).runs[0]).toMatchObject({ seconds: 2, evalReturn: 3, scores: { score: NaN } })
    writeFileSync(join(folder, 'result.json'), '{ "format": 2 }')
    await expect(sweep(plan, { out }).then()).rejects.toThrow('upgrade tensorgrove')
    mkdirSync(folder.replace(/1$/, '2'))
    await expect(sweep({ ...plan, seeds: [2] }, { out }).then()).rejects.toThrow('holds another run')
  })

  it.each([
    [['--grid', 'hidden=[4],[4,0]'], 'The setting hidden must be'],
    [['--grid', 'lerningRate=1,2'], 'Did you mean "learningRate"'],
    [['--grid', 'clip=0.1,.1'], '0.1 is among the values of clip twice'],
    [['--grid', 'clip'], '--grid takes key=value'],
    [['--grid', 'seed=1,2'], 'takes its seeds from --seeds'],
    [['--seeds', '5-1'], '--seeds takes'],
    [['--seeds', '1-9000', '--grid', 'clip=1,2'], '18000 runs'],
    [['--stop-at', '1'], 'needs evaluations'],
    [['--workers', '2', '--queue', 'redis://localhost'], 'cannot be used with'],
  ])('refuses %j before any work', async (args, message) => {
    const out = scratchFolder()
    const { code, stderr } = await command('sweep', ...flags, '--out', out, ...args)
    expect([code, stderr, readdirSync(out)]).toEqual([2, expect.stringContaining(message), []])
  })
})

describe('a job', () => {
  const Data = t.type({ bytes: t.array(Bytes), score: t.number })
  const echo = { name: 'echo', input: Data, output: Data, perform: async (input) => input }

  it('carries bytes and numbers of every kind', async () => {
    const input = {
      bytes: [new Uint8Array([1, 2, 3]).subarray(1), new Uint8Array(), Buffer.from('a')],
      score: -Infinity,
    }
    const { bytes, score } = await executorOver(worker(echo)).run(echo, input)
    expect([bytes.map((array) => [...array]), score]).toEqual([[[2, 3], [], [97]], -Infinity])
  })

  const framed = (header, ...data) => new Uint8Array([header.length, 0, 0, 0, ...Buffer.from(header), ...data])
  const sending = (request) => executorOver({ ...worker(echo), send: () => worker(echo).send(request) }).run(echo, {})

  it('is read in format 1', async () => {
    const header = '{"format":1,"kind":"echo","input":{"bytes":[{"$bytes":[0,2]}],"score":{"$number":"NaN"}}}'
    expect(await sending(framed(header, 7, 8))).toEqual({ bytes: [new Uint8Array([7, 8])], score: NaN })
    await expect(sending(framed(header, 7))).rejects.toThrow('cut short')
    await expect(sending(framed('{"format":2}'))).rejects.toThrow('install the same tensorgrove')
  })

  it('is refused if it is not what its kind takes or gives', async () => {
    await expect(sending(new Uint8Array())).rejects.toThrow('cut short')
    await expect(sending(pack({ kind: 'shell', input: {} }))).rejects.toThrow('Unknown kind of job "shell"')
    await expect(sending(pack({ kind: 'echo', input: { bytes: [], score: 'x' } }))).rejects.toThrow('score is "x"')
    const wrong = worker({ ...echo, perform: async () => ({ bytes: 1 }) })
    await expect(executorOver(wrong).run(echo, { bytes: [], score: 1 })).rejects.toThrow(
      'result of a job of the kind echo',
    )
  })

  it('cannot make a worker load a module', async () => {
    const [kind, path] = [
      sweepRunsIn(scratchFolder()),
      fileURLToPath(new URL('../../examples/my-env.ts', import.meta.url)),
    ]
    const run = (ids) =>
      executorOver(worker(kind)).run(kind, { algorithm: 'ppo', env: 'CartPole-v1', config: {}, options: {}, ...ids })
    expect((await run({ env: path })).outcome).toContain('has no environment')
    expect((await run({ algorithm: path })).outcome).toContain('has no algorithm')
  })
})

describe("a queue's URL", () => {
  it('gives the user, the password and the database', async () => {
    const { place, options } = await readAddress('rediss://me:a%2Fb@c@[::1]/2')
    expect(place).toBe('[::1]:6379')
    expect(options).toEqual({ host: '::1', port: 6379, db: 2, username: 'me', password: 'a/b@c', tls: {} })
  })

  it.each([
    'redis://:hunter/2@localhost',
    'redis://me:12/hunter@localhost',
    'redis://me:12#hunter@localhost',
    'redis://me:12?hunter@localhost',
    'redis://:hunter%@localhost',
    'redis://localhost?password=hunter',
    'http://:hunter@localhost',
    'hunter@localhost',
  ])('is not quoted when it is malformed: %s', async (url) => {
    const error = await readAddress(url).catch((thrown) => thrown)
    expect([error.name, error.cause]).toEqual(['InputError', undefined])
    expect(error.message).not.toContain('hunter')
  })

  const url = `redis://:${'hunter'.repeat(12)}@localhost`
  it.each([
    [['worker', `--queu=${url}`]],
    [['worker', '--workers', url]],
    [['sweep', url, '--env', 'CartPole-v1']],
    [[url]],
  ])('loses its password when it is quoted as something else', async (args) => {
    const { code, stderr } = await command(...args)
    expect([code, stderr]).toEqual([2, expect.stringContaining('redis://***')])
    expect(stderr).not.toContain('hunter')
  })

  it.each([
    [['ppo', '--actors', '2'], 'ppo takes no actors. These do: '],
    [['ppo', '--queue', 'redis://localhost'], 'ppo has no jobs for a queue'],
    [['impala', '--queue', 'redis://localhost'], 'only with --actors'],
  ])('is refused by train %j', async (args, message) => {
    const { code, stderr } = await command('train', ...args, '--env', 'CartPole-v1')
    expect([code, stderr]).toEqual([2, expect.stringContaining(message)])
  })
})
