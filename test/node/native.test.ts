// What the native device does with no compiler. system-tests/native-*.test.ts have one.
import * as fs from 'node:fs'
import { basename, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { openCache } from '../../src/node/native/cache'
import { cgroupQuota } from '../../src/node/native/cores'
import { useTier } from '../../src/ttensor/tiers'
import { command } from '../cli/run-command'
import { scratchFolder } from './scratch'

const entriesOf = ({ folder }) => fs.readdirSync(folder).filter((name) => name.endsWith('.so'))

describe('the cache', () => {
  const making = (text) => vi.fn(() => Buffer.from(text.repeat(100)))

  it('builds once for the same parts, and again for any others', () => {
    const [root, make] = [scratchFolder(), making('a')]
    for (const parts of [['x', 'y'], ['x', 'y'], ['xy'], ['x', 'z']]) openCache(root, 1e6).obtain(parts, make)
    expect(make).toHaveBeenCalledTimes(3)
    expect(fs.statSync(join(root, 'native')).mode & 0o777).toBe(0o700)
  })

  it.each([
    ['cut short', (path) => fs.truncateSync(path, 50)],
    ['empty', (path) => fs.truncateSync(path, 0)],
    ['changed', (path) => fs.writeFileSync(path, 'b'.repeat(100))],
  ])('builds a library again that is %s', (_, damage) => {
    const [cache, make] = [openCache(scratchFolder(), 1e6), making('a')]
    cache.obtain(['x'], make)
    damage(join(cache.folder, entriesOf(cache)[0]))
    for (let i = 0; i < 2; i++) expect(fs.readFileSync(cache.obtain(['x'], make), 'utf8')).toBe('a'.repeat(100))
    expect(make).toHaveBeenCalledTimes(2)
  })

  it('evicts the least recently used, and takes no path away that it gave', () => {
    const cache = openCache(scratchFolder(), 250)
    fs.writeFileSync(join(cache.folder, 'mine.txt'), 'x'.repeat(1000))
    const [a, b] = ['a', 'b'].map((name) => cache.obtain([name], making(name)))
    fs.utimesSync(a, 1, 1)
    fs.utimesSync(b, 2, 2)
    cache.obtain(['a'], making('a'))
    cache.obtain(['c'], making('c'))
    const kept = entriesOf(cache).map((name) => fs.readFileSync(join(cache.folder, name), 'utf8')[0])
    expect(kept.sort()).toEqual(['a', 'c'])
    expect(fs.readFileSync(b, 'utf8')).toBe('b'.repeat(100))
    expect(fs.existsSync(join(cache.folder, 'mine.txt'))).toBe(true)
  })

  it('clears away what a killed process left, and not what a live one uses', () => {
    const root = scratchFolder()
    const [old, recent] = ['0', '1'].map((digit) => join(root, 'native', `scratch-${digit.repeat(36)}`))
    for (const folder of [old, recent]) fs.mkdirSync(folder, { recursive: true, mode: 0o700 })
    fs.utimesSync(old, 1, 1)
    expect(fs.readdirSync(openCache(root, 1e6).folder)).toEqual([basename(recent)])
  })

  it.each([
    ['native', 0o770],
    ['native', 0o1777],
    ['.', 0o777],
  ])('refuses a folder that others can write: %s with mode %i', (name, mode) => {
    const root = scratchFolder()
    openCache(root, 1e6)
    fs.chmodSync(join(root, name), mode)
    expect(() => openCache(root, 1e6)).toThrow(/other users can write to .*Set TENSORGROVE_CACHE/)
  })

  it('refuses the folder of another user', () => {
    const root = scratchFolder()
    const spy = vi.spyOn(process, 'geteuid').mockReturnValue(12345)
    onTestFinished(() => spy.mockRestore())
    expect(() => openCache(root, 1e6)).toThrow('belongs to another user')
  })
})

it.each([
  ['0::/a/b', { 'a/b/cpu.max': 'max 100000\n', 'a/cpu.max': '250000 100000\n', 'cpu.max': '400000 100000\n' }, 2.5],
  ['0::/', { 'cpu.max': 'max 100000\n' }, Infinity],
  ['5:memory:/m\n4:cpu,cpuacct:/job', { 'cpu/cpu.cfs_quota_us': '50000\n', 'cpu/cpu.cfs_period_us': '100000\n' }, 0.5],
  ['4:cpu:/', { 'cpu/cpu.cfs_quota_us': '-1\n', 'cpu/cpu.cfs_period_us': '100000\n' }, Infinity],
  ['', {}, Infinity],
])('reads the CPU quota of the cgroup %j', (membership, files, cores) => {
  const root = scratchFolder()
  for (const folder of ['a/b', 'cpu']) fs.mkdirSync(join(root, folder), { recursive: true })
  for (const [name, text] of Object.entries(files)) fs.writeFileSync(join(root, name), text)
  expect(cgroupQuota(membership, root)).toBe(cores)
})

describe('with no compiler', () => {
  const small = ['train', 'ppo', '--env', 'CartPole-v1', '--set', 'hidden=[16]', '--json']
  /** A budget that repays compiling, and a target that ends the run at once. */
  const long = ['--steps', '1e9', '--eval-every', '1', '--stop-at', '0']
  const run = (...args) => {
    vi.stubEnv('CC', 'no-such-compiler').stubEnv('TENSORGROVE_NO_NATIVE', '')
    return command(args).finally(() => (vi.unstubAllEnvs(), useTier(undefined)))
  }
  const warningsOf = ({ stderr }) => stderr.split('\n').filter((line) => line.startsWith('warning'))
  const recordingOf = (folder) => JSON.parse(fs.readFileSync(join(folder, 'run.json'), 'utf8')).recording

  it('auto gives one line of advice for a long run, and none for a short one', async () => {
    const advised = await run(...small, ...long, '--out', scratchFolder())
    expect(warningsOf(advised)).toEqual([expect.stringMatching(/Going on with cpu.*no C compiler.*Install GCC/)])
    expect(JSON.parse(advised.stdout).device).toBe('cpu')

    const out = scratchFolder()
    expect(warningsOf(await run(...small, '--steps', '2000', '--out', out))).toEqual([])
    expect(recordingOf(out)).toMatchObject({ device: 'cpu', auto: true })
    // The choice stands, whatever the budget becomes.
    expect(await run('train', '--resume', out, ...long)).toMatchObject({
      code: 0,
      stderr: expect.not.stringContaining('warning'),
    })
  })

  it('--device native is an error, before any folder is made', async () => {
    const out = join(scratchFolder(), 'run')
    const stderr = expect.stringMatching(/^error: There is no C compiler "no-such-compiler"\. Install .*\n$/)
    expect(await run(...small, '--device', 'native', '--out', out)).toEqual({ code: 2, stdout: '', stderr })
    expect(fs.existsSync(out)).toBe(false)
  })

  it.each([
    [{}, []],
    [{ device: 'native' }, ['trained on the native device, and goes on with cpu']],
    [{ device: 'native', auto: true }, ['trained on the native device, and goes on with cpu']],
    [{ command: { device: 'tensorflow' } }, ['trained on the tensorflow device, and goes on with cpu']],
  ])('a run of format 1 with %j resumes on cpu', async (changes, warnings) => {
    const folder = scratchFolder()
    fs.cpSync(fileURLToPath(new URL('../fixtures/run-format-1', import.meta.url)), folder, { recursive: true })
    const file = JSON.parse(fs.readFileSync(join(folder, 'run.json'), 'utf8'))
    fs.writeFileSync(
      join(folder, 'run.json'),
      JSON.stringify({ ...file, recording: { ...file.recording, ...changes } }),
    )
    const resumed = await run('train', '--resume', folder, '--json', ...long)
    expect(warningsOf(resumed)).toEqual(warnings.map((text) => expect.stringContaining(text)))
    expect([JSON.parse(resumed.stdout).device, recordingOf(folder).device]).toEqual(['cpu', 'cpu'])
  })
})
