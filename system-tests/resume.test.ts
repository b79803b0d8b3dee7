import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, expect, test } from 'vitest'
import { flipBit, rowsOf, scratchFolder, untimed } from '../test/node/scratch'
import { CLI, launch, start, succeed } from './support/command'

const TRAIN = ['train', 'ppo', '--env', 'CartPole-v1', '--steps', '150000', '--device', 'cpu']
const ALWAYS = ['--checkpoint-seconds', '0']

/** All of a finished run that does not depend on the clock. */
const outcome = (folder: string, { steps, evalReturn }) => ({
  steps,
  evalReturn,
  files: readdirSync(folder).map((name) => name.replace(/\d+/, '')),
  bytes: ['policy', 'best', 'latest'].map((name) => readFileSync(join(folder, `${name}.safetensors`), 'base64')),
  rows: rowsOf(folder).map(untimed),
  eventBytes: statSync(
    join(
      folder,
      readdirSync(folder).find((name) => name.includes('tfevents'))!,
    ),
  ).size,
})

const alone = mkdtempSync(join(tmpdir(), 'tensorgrove-alone-'))
afterAll(() => rmSync(alone, { recursive: true }))
let reference: ReturnType<typeof outcome> | undefined

const expectExactResume = async (folder: string) => {
  reference ??= outcome(alone, await succeed(...TRAIN, '--out', alone))
  expect(outcome(folder, await succeed('train', '--resume', folder))).toEqual(reference)
}

const kill = async ({ child, ended }: ReturnType<typeof start>) => {
  child.kill('SIGKILL')
  expect((await ended).signal).toBe('SIGKILL')
}
const isTraining = (stderr: string) => stderr.includes(' s left')

test('a run that is killed before its first checkpoint', async () => {
  const folder = scratchFolder()
  const run = start(...TRAIN, '--out', folder)
  await run.until(() => existsSync(join(folder, 'run.json')))
  await kill(run)
  expect(existsSync(join(folder, 'latest.safetensors'))).toBe(false)
  await expectExactResume(folder)
})

test('a run that is killed again and again, some times in the middle of a write', async () => {
  const folder = scratchFolder()
  const isWriting = () => readdirSync(folder).some((name) => /^latest.*partial$/.test(name))
  for (let life = 0; life < 6; life++) {
    const run = life === 0 ? start(...TRAIN, ...ALWAYS, '--out', folder) : start('train', '--resume', folder)
    await run.until(isTraining)
    await sleep(37 * life)
    // Frozen, it cannot finish the write that we have seen it begin.
    for (let caught = life % 2 === 0; !caught;) {
      await run.until(isWriting)
      run.child.kill('SIGSTOP')
      await sleep(20)
      if (!(caught = isWriting())) run.child.kill('SIGCONT')
    }
    await kill(run)
  }
  await expectExactResume(folder)
})

test.each([
  ['SIGINT', 130],
  ['SIGTERM', 143],
] as const)('%s saves first, even if it comes twice at once', async (signal, exitCode) => {
  const folder = scratchFolder()
  const run = start(...TRAIN, '--out', folder, '--json')
  await run.until(isTraining)
  run.child.kill(signal)
  await sleep(5)
  run.child.kill(signal)
  const { code, stdout } = await run.ended
  const { stopped, steps } = JSON.parse(stdout)
  expect([code, stopped, steps > 0]).toEqual([exitCode, 'interrupted', true])
  const resumed = await start('train', '--resume', folder).ended
  expect(resumed.stderr).toContain(`at step ${steps.toLocaleString('en-US')}\n`)
  await expectExactResume(folder)
})

test('a write that runs out of room, and then a flipped bit, each leave a checkpoint to go on from', async () => {
  const folder = scratchFolder()
  const latest = join(folder, 'latest.safetensors')
  const run = start(...TRAIN, ...ALWAYS, '--out', folder)
  await run.until(isTraining)
  run.child.kill('SIGINT')
  await run.ended
  const before = readFileSync(latest)

  // As a full disk does, a limit on the size of files first cuts a write short, and then refuses.
  const limit = `ulimit -f ${Math.floor(before.length / 2048)}; exec "$@"`
  const cramped = await launch('bash', ['-c', limit, 'bash', process.execPath, CLI, 'train', '--resume', folder]).ended
  expect([cramped.code, cramped.stderr]).toEqual([1, expect.stringMatching(/Cannot write .*latest\.safetensors/)])
  expect(readFileSync(latest).equals(before)).toBe(true)
  expect(readdirSync(folder).filter((name) => /partial|lock/.test(name))).toEqual([])

  flipBit(latest)
  expect((await start('train', '--resume', folder).ended).stderr).toMatch(/warning: .*damaged.*previous\.safetensors/)
  await expectExactResume(folder)
})

test('a second process is kept out of a run that is under way', async () => {
  const folder = scratchFolder()
  const first = start(...TRAIN, '--out', folder)
  await first.until(isTraining)
  first.child.kill('SIGSTOP')
  const second = await start('train', '--resume', folder).ended
  expect([second.code, second.stderr]).toEqual([2, expect.stringContaining(`written by process ${first.child.pid}`)])
  first.child.kill('SIGCONT')
  expect((await first.ended).code).toBe(0)
  await expectExactResume(folder)
})

test('two runs at once each get a folder of their own, with the same bytes and no advertisement', async () => {
  const cwd = scratchFolder()
  const args = [CLI, 'train', 'ppo', '--env', 'CartPole-v1', '--steps', '2048', '--json']
  const results = await Promise.all([1, 2].map(() => launch(process.execPath, args, { cwd }).ended))
  for (const { code, stderr } of results) expect([code, stderr]).toEqual([0, expect.not.stringMatching(/tensorflow/i)])
  const folders = results.map(({ stdout }) => JSON.parse(stdout).out).sort()
  expect(folders).toEqual([1, 2].map((number) => join('runs', `ppo-CartPole-v1-${number}`)))
  const [first, second] = folders.map((folder) => readFileSync(join(cwd, folder, 'latest.safetensors'), 'base64'))
  expect(second).toBe(first)
})
