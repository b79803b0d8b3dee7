import { spawnSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { openEnvironment } from 'tensorgrove/node'
import { afterAll, afterEach, expect, test, vi } from 'vitest'
import { alone, play } from '../test/envs/host/support'
import { python } from './support/python'

const scratch = mkdtempSync(join(tmpdir(), 'tensorgrove workers '))
afterAll(() => rmSync(scratch, { recursive: true }))
afterEach(() => vi.restoreAllMocks())

const moody = join(scratch, 'moody.ts')
writeFileSync(
  moody,
  `import { threadId } from 'node:worker_threads'
  import { box, discrete } from 'tensorgrove/envs'
  export default class {
    static spec = { id: 'Moody', observation: box([1]), action: discrete(4) }
    reset() { console.log('a stray print'); return [threadId] }
    step(action: number) {
      if (action === 1) throw new Error('boom')
      while (action === 2);
      if (action === 3) process.exit(5)
      return { obs: [threadId], reward: 1, terminated: false, info: () => 'cannot be copied' }
    }
  }`,
)

test('threads give what the main thread gives, wrappers included', async () => {
  const actions = Array.from({ length: 35 }, (_, time) => [time % 4, (time >> 1) % 4, 0])
  const playWith = async (workers) =>
    play((await openEnvironment('./examples/stateful-courier.ts', { workers })).env, actions)
  const steps = await playWith(2)
  expect(steps).toEqual(await playWith(0))
  expect(steps[30].truncated).toContain(true)
})

test('an error in a thread names its line', async () => {
  const { env } = await openEnvironment(moody, { workers: 1 })
  await expect(play(env, alone(1))).rejects.toThrow(/step 1 of an episode: boom\n.*moody.ts:7/)
})

test('a thread that spins or exits is replaced, and the others play on', async () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
  const { env } = await openEnvironment(moody, { workers: 2, timeout: 2, retries: 1 })
  const steps = await play(env, [
    [2, 0],
    [0, 3],
    [0, 0],
  ])
  expect(steps.slice(1).map(({ reward }) => String(reward))).toEqual(['0,1', '1,0', '1,1'])
  expect(new Set(steps.flatMap(({ obs }) => (obs as number[][]).flat())).size).toBe(4)
  expect(warn.mock.calls.join()).toMatch(/no answer within 2 s.*exit code 5/s)
})

test.each([
  ['mjs', (name: string) => `await import('tensorgrove/${name}')`],
  ['cjs', (name: string) => `require('tensorgrove/${name}')`],
])('the built package finds its worker and its Python script from %s', (extension, load) => {
  const project = join(scratch, extension)
  mkdirSync(join(project, 'node_modules'), { recursive: true })
  symlinkSync(resolve('.'), join(project, 'node_modules/tensorgrove'))
  writeFileSync(
    join(project, `main.${extension}`),
    `(async () => {
      const [{ openEnvironment }, { checkEnv }] = [${load('node')}, ${load('envs')}]
      const threaded = await openEnvironment(${JSON.stringify(resolve('examples/stateful-courier.ts'))}, { workers: 1 })
      const bridged = await openEnvironment('gymnasium:Taxi-v4?mask=info', { python: ${JSON.stringify(python)} })
      const pure = await openEnvironment(${JSON.stringify(resolve('examples/my-env.ts'))})
      for (const { env } of [threaded, bridged, pure]) console.log(env.spec.id, await checkEnv(env))
    })()`,
  )
  const { stdout, stderr, status } = spawnSync('node', [`main.${extension}`], {
    cwd: project,
    encoding: 'utf8',
    timeout: 120_000,
  })
  expect([status, stdout], stderr).toEqual([0, 'Courier-v0 []\ngymnasium:Taxi-v4 []\nHoming-v0 []\n'])
})
