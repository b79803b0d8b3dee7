// Finding a compiler, the cache, and what happens when either fails.
import { spawnSync } from 'node:child_process'
import * as fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test, vi } from 'vitest'
import { findToolchain } from '../src/node/native/toolchain'
import { scratchFolder } from '../test/node/scratch'
import { CLI, launch, start, succeed } from './support/command'
import { cached, contentsOf, expectOneLine, useCompilerScript, withFreshCaches } from './support/native'

withFreshCaches()

/** The first unit of an addon whose export is `answer()`. */
const ADDON = `int answer(void); int napi_create_int32(void *, int, void **);
__attribute__((visibility("default"))) void *napi_register_module_v1(void *env, void *exports) {
  napi_create_int32(env, answer(), &exports);
  return exports;
}`

const PPO = ['train', 'ppo', '--env', 'CartPole-v1']
const SHORT = [...PPO, '--steps', '4096', '--device', 'native']
const AT_ONCE = ['--eval-every', '1', '--stop-at', '0']
/** A budget that repays compiling, and a target that ends the run at once. */
const LONG = [...PPO, '--steps', '1e8', ...AT_ONCE]

describe.each(['gcc', 'clang'])('%s', (compiler) => {
  test.each([1, 2])('links several units, with %i at a time', (jobs) => {
    const { build, loadAddon } = findToolchain({ compiler, jobs })
    const units = [ADDON, 'int half(void); int answer(void) { return 2 * half(); }', 'int half(void) { return 21; }']
    expect(loadAddon(build(units))).toBe(42)
    expect(() => build([ADDON, 'int answer(void) { return }'])).toThrow(/does not work: 1\.c:1:.*error/)
  })

  test.runIf(process.arch === 'x64')('reads the machine from its flags', () => {
    const machineFor = (level) => findToolchain({ compiler, flags: [`-march=x86-64${level}`] }).machine
    expect(['-v2', '-v3', '-v4'].map(machineFor)).toEqual([
      { lanes: 4, registers: 16, fusedMultiplyAdd: false },
      { lanes: 8, registers: 16, fusedMultiplyAdd: true },
      { lanes: 16, registers: 32, fusedMultiplyAdd: true },
    ])
    expect(() => machineFor('')).toThrow('SSE4.1')
  })
})

test('the cache tells compilers and flags apart', () => {
  const source = '#ifdef __clang__\nint answer(void) { return -N; }\n#else\nint answer(void) { return N; }\n#endif'
  const answers = [
    ['gcc', 1],
    ['gcc', 2],
    ['clang', 2],
    ['gcc', 1],
  ].map(([compiler, n]) => {
    const { build, loadAddon } = findToolchain({ compiler, flags: [`-DN=${n}`] })
    return loadAddon(build([ADDON, source]))
  })
  expect(answers).toEqual([1, 2, -2, 1])
  expect(cached().filter((name) => name.endsWith('.so')).length).toBe(3)
})

test('processes that race in a cache too small for them all load what they asked for', async () => {
  const script = `import { findToolchain } from './src/node/native/toolchain'
    const { build, loadAddon } = findToolchain({ maxCacheBytes: 40_000 })
    for (let i = 0; i < 30; i++) {
      const n = i % 4
      if (loadAddon(build([${JSON.stringify(ADDON)} + 'int answer(void) { return ' + n + '; }'])) !== n) process.exit(3)
    }`
  const racers = [1, 2, 3].map(() => launch(process.execPath, ['--import', 'tsx', '--input-type=module', '-e', script]))
  for (const { ended } of racers) expect(await ended).toMatchObject({ code: 0, stderr: '' })
  expect(cached().filter((name) => !name.endsWith('.so'))).toEqual([])
  expect(cached().length).toBeLessThanOrEqual(2)
})

test('two runs share a cold cache, a warm one calls no compiler, and libraries that were cut are built again', async () => {
  const log = join(scratchFolder(), 'calls')
  useCompilerScript(`echo >> ${log}`)
  const train = async () => contentsOf((await succeed(...SHORT, '--out', scratchFolder())).out)
  const [first, second] = await Promise.all([train(), train()])
  expect(second).toEqual(first)

  fs.rmSync(log)
  expect(await train()).toEqual(first)
  expect(fs.existsSync(log)).toBe(false)

  for (const name of cached()) fs.truncateSync(join(process.env.TENSORGROVE_CACHE!, 'native', name), 5000)
  expect(await train()).toEqual(first)
  expect(fs.existsSync(log)).toBe(true)
})

const cacheAt = (prepare: (folder: string) => string) => () => vi.stubEnv('TENSORGROVE_CACHE', prepare(scratchFolder()))

describe.each([
  ['no compiler', () => vi.stubEnv('PATH', scratchFolder()).stubEnv('CC', ''), /no C compiler\. Install GCC/],
  ['a program that is no compiler', () => vi.stubEnv('CC', 'true'), /neither GCC nor Clang/],
  ['a compiler that fails', () => useCompilerScript('echo "error: no stdio.h" >&2; exit 1'), /error: no stdio\.h/],
  ['a compiler that crashes', () => useCompilerScript('kill -SEGV $$'), /SIGSEGV/],
  ['a compiler that writes nothing', () => useCompilerScript('exit 0'), /does not work/],
  ['a library that cannot be loaded', () => useCompilerScript('echo junk > library.so; exit 0'), /cannot be loaded/],
  [
    'a compiler that builds the runtime alone',
    () => useCompilerScript('grep -qs napi_register_module *.c || exit 1'),
    /exited with 1/,
  ],
  [
    'a cache that cannot be made',
    cacheAt((folder) => (fs.writeFileSync(join(folder, 'file'), ''), join(folder, 'file'))),
    /Set TENSORGROVE_CACHE/,
  ],
  [
    'a cache that others can write',
    cacheAt((folder) => (fs.chmodSync(folder, 0o777), folder)),
    /other users can write/,
  ],
])('with %s', (_, arrange, reason) => {
  test('auto goes on with cpu and one line of advice, and native is an error', async () => {
    arrange()
    const auto = await start(...LONG, '--out', scratchFolder(), '--json').ended
    expectOneLine(auto.stderr, reason)
    expect([auto.code, JSON.parse(auto.stdout).device]).toEqual([0, 'cpu'])

    const native = await start(...SHORT, '--out', scratchFolder()).ended
    expectOneLine(native.stderr, reason)
    expect(native.code).toBe(2)
  })
})

/** The mount needs a namespace of its own, which not every machine allows. */
test.runIf(spawnSync('unshare', ['-rm', 'true']).status === 0)(
  'with a noexec cache, auto goes on with cpu',
  async () => {
    const mounting = ['-rm', 'sh', '-c', 'mount -t tmpfs -o noexec tmpfs "$TENSORGROVE_CACHE" && exec "$@"', 'sh']
    const { code, stderr } = await launch('unshare', [
      ...mounting,
      process.execPath,
      CLI,
      ...LONG,
      '--out',
      scratchFolder(),
    ]).ended
    expectOneLine(stderr, /Going on with cpu.*cannot be loaded.*Set TENSORGROVE_CACHE/)
    expect(code).toBe(0)
  },
)

test("users' text reaches neither a shell nor C", async () => {
  const [folder, seen] = [scratchFolder(), scratchFolder()]
  const text = `a b'";touch MARK;$(touch MARK)\`touch MARK\` -o @x`
  useCompilerScript(`cat *.c >> ${seen}/sources; echo "$*" >> ${seen}/sources`)
  fs.copyFileSync(process.env.CC!, join(folder, `cc ${text}`))
  vi.stubEnv('CC', join(folder, `cc ${text}`)).stubEnv('TENSORGROVE_CACHE', join(folder, text))
  fs.writeFileSync(
    join(folder, 'env.ts'),
    `import * as tf from '@tensorflow/tfjs'
    import { box, discrete, environment } from 'tensorgrove/envs'
    const name = ${JSON.stringify(`*/ ${text}`)}
    const situation = (n) => ({ state: { [name]: tf.zeros([n, 1]) }, obs: { [name]: tf.zeros([n, 1]) } })
    export default environment({
      spec: { id: name, observation: { [name]: box([1], -1, 1) }, action: discrete(2) },
      reset: (_, n) => situation(n),
      step: (_, __, action) => {
        const [n] = action.shape
        return { ...situation(n), reward: action.toFloat(), terminated: tf.ones([n], 'bool'), truncated: tf.zeros([n], 'bool') }
      },
    })`,
  )
  const args = [
    CLI,
    'train',
    'ppo',
    '--env',
    './env.ts',
    '--steps',
    '4096',
    '--device',
    'native',
    '--out',
    `run ${text}`,
  ]
  const { code, stderr } = await launch(process.execPath, args, { cwd: folder }).ended
  expect(code, stderr).toBe(0)
  expect(fs.readFileSync(join(seen, 'sources'), 'utf8')).toContain('napi_register_module')
  expect(fs.readFileSync(join(seen, 'sources'), 'utf8')).not.toContain('MARK')
  expect(spawnSync('find', [folder, '-name', 'MARK'], { encoding: 'utf8' }).stdout).toBe('')
})

test('Ctrl-C while the iteration compiles ends the run cleanly, and leaves no temporary file', async () => {
  const [folder, flag] = [scratchFolder(), join(scratchFolder(), 'compiling')]
  useCompilerScript(`grep -qs napi_register_module *.c || test -e ${flag} || { touch ${flag}; sleep 60; }`)
  // In a group of its own, which a terminal would signal as a whole.
  const run = launch(process.execPath, [CLI, ...PPO, '--steps', '1e8', '--out', folder, '--json'], { detached: true })
  await run.until(() => fs.existsSync(flag))
  process.kill(-run.child.pid!, 'SIGINT')
  const { code, stdout, stderr } = await run.ended
  expect(code, stderr).toBe(130)
  expect(JSON.parse(stdout)).toMatchObject({ stopped: 'interrupted', device: 'native' })
  expect(cached().filter((name) => !name.endsWith('.so'))).toEqual([])
  expect(await succeed('train', '--resume', folder, ...AT_ONCE)).toMatchObject({ stopped: 'target', device: 'native' })
})
