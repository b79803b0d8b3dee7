import { appendFileSync, cpSync, existsSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { truncateSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import * as tf from '@tensorflow/tfjs'
import { cartPole, pendulum } from 'tensorgrove/envs'
import { load, resume, runFolder, save } from 'tensorgrove/node'
import { evaluate, periodicEvaluation, ppo, stopWhen, train } from 'tensorgrove/rl'
import { toSafetensors } from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'
import { scalarsRecord, versionRecord } from '../../src/node/folder/tensorboard'
import { counters, steady } from '../rl/steady'
import { flipBit, rowsOf, scratchFolder, untimed } from './scratch'

const format1 = fileURLToPath(new URL('../fixtures/run-format-1', import.meta.url))
const contents = (folder) => readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'hex')])
const copyOf = (source) => {
  const folder = scratchFolder()
  cpSync(source, folder, { recursive: true })
  return folder
}

const env = counters([2, 4])
const own = { algorithms: [steady] }
const level = (policy) => policy.params.level.arraySync()

/** Options that interrupt a run at a step. */
const until = (steps) => {
  const controller = new AbortController()
  return { signal: controller.signal, onProgress: (progress) => progress.steps >= steps && controller.abort() }
}

/** Ten iterations, each with a checkpoint, that raise the parameter from 1 to 2.25. */
const record = (folder, options = {}, settings = {}) => {
  const stages = [runFolder(folder, { checkpointSeconds: 0, logEvery: 12 })]
  return train(steady, env, { steps: 60, growth: 0.125, ...settings }, { stages, ...options })
}

describe('a folder of format 1', () => {
  it('has a policy that still balances the pole', async () => {
    const policy = await load(format1)
    expect(policy.spec).toEqual(cartPole.spec)
    expect([await policy.act([0, 0, -0.1, -1]), await policy.act([0, 0, 0.1, 1])]).toEqual([0, 1])
    expect((await evaluate(policy, cartPole, { episodes: 10 })).meanReturn).toBeGreaterThan(400)
    for (const same of [load(format1, { checkpoint: 'best' }), load(join(format1, 'latest.safetensors'))]) {
      expect(toSafetensors((await same).params)).toEqual(toSafetensors(policy.params))
    }
  })

  it('is resumed with what it had learned', async () => {
    const folder = copyOf(format1)
    const run = await resume(folder, cartPole, { steps: 41_984 })
    expect([run.steps, run.state.iteration.arraySync()]).toEqual([41_984, 82])
    expect(rowsOf(folder).map((row) => row.steps)).toEqual([10_240, 20_480, 30_720, 40_960, 41_984])
    expect((await evaluate(run.policy, cartPole, { episodes: 10 })).meanReturn).toBeGreaterThan(400)
  })

  const edit = (change) => (folder) => {
    const path = join(folder, 'run.json')
    const manifest = JSON.parse(readFileSync(path, 'utf8'))
    writeFileSync(path, JSON.stringify({ ...manifest, ...change(manifest) }))
  }

  it.each([
    ['a later format', edit(() => ({ format: 3 })), /format is 3.*upgrade/],
    ['a field of the wrong type', edit(() => ({ env: 3 })), /env is 3/],
    ['an unknown space', edit(() => ({ action: { kind: 'graph' } })), /action is no space/],
    ['other spaces', edit(() => ({ action: { kind: 'discrete', n: 3 } })), /spaces of CartPole-v1 are no longer/],
    ['another environment', edit(() => ({ env: 'Other' })), /a run on Other, not on CartPole-v1/],
    ['a bad setting', edit(({ config }) => ({ config: { ...config, gamma: 2 } })), /run\.json: The setting gamma/],
    ['another network', edit(({ config }) => ({ config: { ...config, hidden: [5] } })), /does not fit.*lacks/],
    ['a budget already spent', edit(({ config }) => ({ config: { ...config, steps: 512 } })), /40960 steps already/],
    [
      'no sound checkpoint',
      (folder) => ['latest', 'previous'].forEach((name) => flipBit(join(folder, `${name}.safetensors`))),
      /latest\.safetensors: it is damaged.*previous\.safetensors: it is damaged/,
    ],
  ])('is not resumed with %s, and stays as it was', async (_, damage, message) => {
    const folder = copyOf(format1)
    damage(folder)
    const before = [tf.memory().numTensors, contents(folder)]
    const left = { name: 'InputError', message: expect.stringMatching(message) }
    expect(await resume(folder, cartPole)()).toMatchObject({ left })
    expect([tf.memory().numTensors, contents(folder)]).toEqual(before)
  })
})

describe('a run folder', () => {
  it('logs the mean of all episodes since the line before, for TensorBoard too', async () => {
    const folder = scratchFolder()
    await train(steady, counters([4, 5]), { steps: 30 }, { stages: [runFolder(folder, { logEvery: 24 })] })
    const rows = rowsOf(folder)
    expect(rows.map(untimed)).toEqual([
      { steps: 24, episodes: 5, episodeReturn: (3 * 4 + 2 * 5) / 5, size: 1 },
      { steps: 30, episodes: 6, episodeReturn: 5, size: 1 },
    ])
    const events = readFileSync(
      join(
        folder,
        readdirSync(folder).find((name) => name.includes('tfevents'))!,
      ),
    )
    const records = rows.map(({ time, steps, ...scalars }) => scalarsRecord(time, steps, scalars))
    expect(events.subarray(versionRecord(0).length)).toEqual(Buffer.concat(records))
  })

  it('keeps the best policy beside the latest, across a resume', async () => {
    const [folder, judge] = [scratchFolder(), periodicEvaluation({ every: 12, episodes: 2 })]
    const settings = { steps: 60, growth: 0.125, shrink: true }
    await train(steady, env, settings, { stages: [runFolder(folder), judge], ...until(30) })
    await resume(folder, env, { ...own, stages: [judge] })
    expect([level(await load(folder, { ...own, checkpoint: 'best' })), level(await load(folder, own))]).toEqual([
      0.75, -0.25,
    ])
  })

  it('ends with the same bytes and lines whether or not PPO was interrupted', async () => {
    const tiny = { envs: 2, rolloutLength: 64, hidden: [4], epochs: 1, minibatches: 2, steps: 1024 }
    const [alone, broken] = [scratchFolder(), scratchFolder()]
    await train(ppo, pendulum, tiny, { stages: [runFolder(alone, { logEvery: 384 })] })
    await train(ppo, pendulum, tiny, { stages: [runFolder(broken, { logEvery: 384 })], ...until(512) })
    await resume(broken, pendulum)
    const outcome = (folder) => [readFileSync(join(folder, 'latest.safetensors'), 'hex'), rowsOf(folder).map(untimed)]
    expect(outcome(broken)).toEqual(outcome(alone))
  })

  it.each([
    ['a flipped bit', (path) => flipBit(path), 30, /checksum does not match.*Using .*previous/],
    ['a cut', (path) => truncateSync(path, 100), 30, /truncated.*Using .*previous/],
    ['no latest checkpoint', (path) => rmSync(path), 30, /^$/],
    ['no checkpoint at all', (path) => [path, path.replace('latest', 'previous')].forEach((p) => rmSync(p)), 0, /^$/],
  ])('goes on after %s, with no line torn or repeated', async (_, damage, from, warning) => {
    const [alone, folder] = [scratchFolder(), scratchFolder()]
    await record(alone)
    await record(folder, until(36))
    damage(join(folder, 'latest.safetensors'))
    appendFileSync(join(folder, 'metrics.jsonl'), '{"steps":48,"sec')
    writeFileSync(join(folder, 'latest.safetensors.x.partial'), 'half')
    const [warnings, steps] = [[], []]
    await resume(folder, env, {
      ...own,
      onWarning: (text) => warnings.push(text),
      onProgress: (p) => steps.push(p.steps),
    })
    expect([steps[0] - 6, warnings.join()]).toEqual([from, expect.stringMatching(warning)])
    expect(rowsOf(folder).map(untimed)).toEqual(rowsOf(alone).map(untimed))
    const lasting = (path) => contents(path).filter(([name]) => !/tfevents|jsonl/.test(name))
    expect(lasting(folder)).toEqual(lasting(alone))
  })

  it('loads from a checkpoint if the policy file is damaged', async () => {
    const [folder, warnings] = [scratchFolder(), []]
    await record(folder)
    flipBit(join(folder, 'policy.safetensors'))
    const before = tf.memory().numTensors
    expect(level(await load(folder, { ...own, onWarning: (text) => warnings.push(text) }))).toBe(2.25)
    expect([warnings.length, tf.memory().numTensors]).toEqual([1, before + 1])
    await expect(load(folder, { checkpoint: 'best' }).then()).rejects.toThrow('has no best checkpoint')
  })

  it('is left alone once it has ended, until it gets a new budget, which it remembers', async () => {
    const folder = scratchFolder()
    const first = await train(
      steady,
      env,
      { steps: 60 },
      { stages: [runFolder(folder), stopWhen((p) => p.steps > 20)] },
    )
    const before = contents(folder)
    expect(await resume(folder, env, own)).toMatchObject({ steps: 24, stopped: 'condition', seconds: first.seconds })
    expect(contents(folder)).toEqual(before)
    await resume(folder, env, { ...own, steps: 90, ...until(30) })
    expect(await resume(folder, env, own)).toMatchObject({ steps: 90, stopped: 'budget' })
  })

  it('keeps the last good checkpoint of a run that diverges', async () => {
    const folder = scratchFolder()
    await expect(record(folder, {}, { growth: 2 ** 126, quiet: true }).then()).rejects.toThrow('step 24: params.level')
    expect(level(await load(join(folder, 'latest.safetensors'), own))).toBe(3 * 2 ** 126)
  })

  it('is never overwritten, nor written by two', async () => {
    const folder = scratchFolder()
    const rivals = []
    const onProgress = async ({ steps }) => steps === 6 && rivals.push(await resume(folder, env, own)())
    const results = await Promise.all([record(folder, { onProgress })(), record(folder, { onProgress })()])
    expect(results.map((result) => result._tag).sort()).toEqual(['Left', 'Right'])
    expect(rivals[0].left.message).toContain(`is being written by process ${process.pid}`)
    const before = contents(folder)
    await expect(record(folder).then()).rejects.toThrow('holds a run already')
    await expect(save(await load(format1), folder).then()).rejects.toThrow('holds a run already')
    expect(contents(folder)).toEqual(before)
  })

  it('respects the lock of another machine until that falls silent', async () => {
    const folder = scratchFolder()
    const lock = join(folder, '.lock-elsewhere-1-1-a')
    writeFileSync(lock, '')
    await expect(record(folder).then()).rejects.toThrow('on another machine')
    utimesSync(lock, 0, 0)
    expect([(await record(folder)).steps, existsSync(lock)]).toEqual([60, false])
  })

  it('stays free if its run cannot start', async () => {
    const folder = scratchFolder()
    const run = train(ppo, cartPole, { envs: 1, rolloutLength: 2 }, { stages: [runFolder(folder)] })
    await expect(run.then()).rejects.toThrow('minibatches is 4')
    expect(readdirSync(folder)).toEqual([])
  })
})

describe('save', async () => {
  const { policy } = await train(steady, env, { steps: 6, growth: 0.5 })

  it.each(['new/run', 'new/one.safetensors'])('writes %s once, and load reads it', async (name) => {
    const path = join(scratchFolder(), name)
    expect(await save(policy, path)).toBe(path)
    const loaded = await load(path, own)
    expect([loaded.config, loaded.spec, await loaded.act({ count: [1] })]).toEqual([policy.config, env.spec, [1.5]])
    await expect(save(policy, path).then()).rejects.toThrow('already')
  })

  it('makes a folder that resuming will not train over', async () => {
    await expect(resume(await save(policy, scratchFolder()), env, own).then()).rejects.toThrow('holds a saved policy')
  })
})
