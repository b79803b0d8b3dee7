import { cpSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { cartPole, pendulum } from 'tensorgrove/envs'
import { tune } from 'tensorgrove/node'
import { ppo, setting } from 'tensorgrove/rl'
import { describe, expect, it, vi } from 'vitest'
import { uniformFrom } from '../../src/display/report/uniform'
import { algorithms, environments } from '../../src/node/catalogue'
import { answer } from '../../src/node/executor/messages'
import { sweepRunsIn } from '../../src/node/sweep/job'
import { standings } from '../../src/node/tune/halving'
import { newLedger } from '../../src/node/tune/plan'
import { carryOn } from '../../src/node/tune/search'
import { drawn, drawnNear, withValues } from '../../src/node/tune/space'
import { inThisThread } from '../../src/rl/core/executor'
import { command } from '../cli/run-command'
import { scratchFolder } from './scratch'

/** The jobs that were sent. `pretend` gives their returns; the system tests train. */
const jobs = { sent: [], pretend: undefined }

vi.mock('../../src/node/executor/threads', async (original) => ({
  ...(await original()),
  openThreads: async () => {
    const [here, real] = [inThisThread({ algorithms, environments }), sweepRunsIn(scratchFolder())]
    const perform = async (input) => {
      jobs.sent.push(input.config)
      const figures = { steps: 1, seconds: 0, stopped: 'budget', evalReturnStd: 0, evalLength: 1, scores: {} }
      return { outcome: { ...figures, evalReturn: jobs.pretend(input.config) }, rows: [], files: {} }
    }
    return { send: (request) => answer(request, [{ ...real, perform }], here), close: here.close }
  },
}))

const pretending = (pretend) => Object.assign(jobs, { sent: [], pretend })

const ledgerOf = (algorithm, plan = {}, { spec } = cartPole) =>
  newLedger(algorithm, { settings: {}, ranges: {}, seed: 1, ...plan }, spec)

describe('ranges', () => {
  it('exist for every algorithm that learns, and give only settings that it takes', () => {
    const uniform = uniformFrom(0)
    for (const algorithm of algorithms.filter(({ id }) => id !== 'random')) {
      const { config, ranges, trials } = ledgerOf(algorithm, {}, pendulum)
      expect(Object.keys(ranges).join(' '), algorithm.id).toContain('learningRate')
      for (const values of [drawn(ranges, uniform), drawnNear(ranges, trials[0].settings, uniform)]) {
        expect(algorithm.codec.decode(withValues(config, values))._tag, algorithm.id).toBe('Right')
      }
    }
  })

  it('leave out what is fixed, has no effect, or is of another kind in a variant', () => {
    const namesOf = (...args) => Object.keys(ledgerOf(...args).ranges)
    expect(namesOf(ppo, {}, pendulum)).toEqual(expect.arrayContaining(['initialStd', 'clip', 'gamma']))
    const variant = { ...ppo, settings: { ...ppo.settings, clip: setting.flag(true, 'Whether to clip.') } }
    expect(namesOf(variant, { settings: { gamma: 0.9 } }).join(' ')).not.toMatch(/initialStd|clip|gamma/)
  })

  it('in units of reward turn its normalisation off, as such a setting does', () => {
    const normalizes = (ranges) => ledgerOf(ppo, { ranges }).config.normalizeRewards
    expect([normalizes({}), normalizes({ rewardScale: [0.1, 1] })]).toEqual([true, false])
  })

  it("keep even the first trial within the user's, and draw evenly", () => {
    const given = { epochs: { min: 101, max: 103 }, learningRate: { min: 0.1, max: 1000, log: true } }
    const { ranges, trials, hasDefaults } = ledgerOf(ppo, { ranges: given })
    expect([hasDefaults, trials[0].settings.epochs > 100]).toEqual([false, true])
    const uniform = uniformFrom(1)
    const draws = Array.from({ length: 3000 }, () => drawn(ranges, uniform))
    const share = (holds) => draws.filter(holds).length / draws.length
    for (const epochs of [101, 102, 103]) expect(share((values) => values.epochs === epochs)).toBeCloseTo(1 / 3, 1)
    expect(share(({ learningRate }) => learningRate < 1)).toBeCloseTo(1 / 4, 1)
  })
})

describe('the search', () => {
  /** On a clock of its own, where a full run takes 3 s. */
  const simulate = async (limits, score) => {
    const [ledger, tasks] = [ledgerOf(ppo, { settings: { steps: 900 } }), []]
    let now = 0
    const perform = async (task) => {
      const seconds = task.steps / 300
      now += seconds
      tasks.push(task)
      if (now > 60 * limits.minutes) return undefined
      return { evalReturn: score(task), trainingReturn: 0, seconds, wallSeconds: seconds }
    }
    await carryOn(ledger, { limits, workers: 1, clock: () => now, perform, save: () => undefined })
    return { ledger, tasks }
  }

  it('stops poor trials early, finds the peak, and keeps time to confirm on seeds of its own', async () => {
    const { ledger, tasks } = await simulate({ minutes: 5 }, ({ trial }) => -Math.abs(trial.settings.clip - 0.33))
    const [low, middle, high] = [100, 300, 900].map(
      (steps) => tasks.filter((t) => !t.isFinal && t.steps === steps).length,
    )
    expect([low > 2 * middle, middle > 2 * high, high > 5]).toEqual([true, true, true])
    const ranking = standings(ledger)
    expect(ranking[0].settings.clip).toBeCloseTo(0.33, 2)
    expect(ranking.at(-1)).toMatchObject({ label: 'defaults', returns: { length: expect.toSatisfy((n) => n >= 5) } })
    const seeds = [...tasks.filter((t) => !t.isFinal || t.trial.id === 0).map(({ seed }) => seed)]
    expect(new Set(seeds).size).toBe(seeds.length)
  })

  it('searches to the end where there is no time to confirm', async () => {
    const { ledger, tasks } = await simulate({ minutes: 0.2 }, ({ trial }) => trial.settings.clip)
    expect([tasks.some(({ isFinal }) => isFinal), standings(ledger)[0].returns]).toEqual([false, []])
    expect(tasks.reduce((sum, { steps }) => sum + steps / 300, 0)).toBeGreaterThan(11)
  })

  it('lets the confirmation overrule the search', async () => {
    const { ledger } = await simulate({ trials: 9 }, ({ trial, isFinal }) => (isFinal ? -trial.id : trial.id))
    expect(standings(ledger).map(({ trial }) => trial)).toEqual([0, 6, 7, 8])
  })
})

describe('a tuning', () => {
  const plan = { algorithm: 'ppo', env: 'Acrobot-v1' }
  const score = ({ clip, seed }) => 100 * clip + (seed % 3)

  it('starts from the defaults and not the preset, and resumes to the same end without repeating a run', async () => {
    const options = { trials: 20, workers: 1 }
    const { sent } = pretending(score)
    const whole = await tune(plan, { ...options, out: scratchFolder() })
    const { seed, steps, ...defaults } = ppo.codec.decode({}).right
    expect([sent[0], whole.config.steps]).toMatchObject([JSON.parse(JSON.stringify(defaults)), steps])

    const [out, { sent: inParts }] = [scratchFolder(), pretending(score)]
    for (const stopAt of [18, sent.length - 5]) {
      const controller = new AbortController()
      const onRun = () => inParts.length === stopAt && controller.abort()
      expect((await tune(plan, { ...options, out, onRun, signal: controller.signal })).interrupted).toBe(true)
    }
    expect(await tune(plan, { ...options, out })).toMatchObject({ finalists: whole.finalists, interrupted: false })
    expect(inParts).toEqual(sent)
    expect((await tune(plan, { ...options, trials: 22, out })).trials).toBe(22)
    await expect(tune({ ...plan, seed: 2 }, { ...options, out }).then()).rejects.toThrow('differs in its seed: 1')
    await expect(tune(plan, { out, maxEpisodeSteps: 9 }).then()).rejects.toThrow('differs in its maxEpisodeSteps')
  })

  it('resumes a ledger of format 1 with the settings and ranges that it had', async () => {
    const [out, { sent }] = [scratchFolder(), pretending(score)]
    cpSync(new URL('../fixtures/tuning-format-1', import.meta.url), out, { recursive: true })
    const { finalists, config, ranges } = await tune(plan, { trials: 2, out })
    const stored = { steps: 900, gamma: 0.5, clip: 0.3, normalizeRewards: false }
    expect(sent).toMatchObject([{ ...stored, seed: 200_004 }])
    expect([config, Object.keys(ranges)]).toMatchObject([stored, ['clip']])
    expect(finalists).toMatchObject([
      { trial: 1, returns: [1, 2, 3, 4, 30, 6], iqm: 3.75 },
      { trial: 0, failed: 1 },
    ])
    writeFileSync(join(out, 'tuning.json'), '{ "format": 2 }')
    await expect(tune(plan, { out }).then()).rejects.toThrow('upgrade tensorgrove')
  })

  it("gives up when every run fails, and spares a user's config", async () => {
    const [out, { sent }] = [scratchFolder(), pretending(() => NaN)]
    await expect(tune(plan, { out, workers: 1 }).then()).rejects.toThrow('Every run failed')
    expect([sent.length, readdirSync(out)]).toEqual([8, []])
    writeFileSync(join(out, 'config.json'), '{}')
    await expect(tune(plan, { out }).then()).rejects.toThrow('has a config.json')
  })

  it.each([
    [['--range', 'lerningRate=1..2'], 'Did you mean "learningRate"'],
    [['--range', 'gamma=0.5..2'], 'The range of gamma holds 2'],
    [['--range', 'clip=0.3..0.1'], 'must rise'],
    [['--range', 'lambda=log:0..1'], 'must start above 0'],
    [['--range', 'clip=a..b'], '--range takes'],
    [['--range', 'steps=1,2'], 'steps cannot be tuned'],
    [['--set', 'seed=1'], 'from --seed'],
    [['--minutes', '0'], 'minutes must be'],
  ])('refuses %j before any work', async (args, message) => {
    const out = scratchFolder()
    const { code, stderr } = await command(['tune', 'ppo', '--env', 'CartPole-v1', '--out', out, ...args])
    expect([code, stderr, readdirSync(out)]).toEqual([2, expect.stringContaining(message), []])
  })
})
