import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, relative } from 'node:path'
import { cartPole } from 'tensorgrove/envs'
import { openEnvironment } from 'tensorgrove/node'
import { afterAll, expect, test } from 'vitest'
import { alone, play } from '../envs/host/support'

const folder = realpathSync(mkdtempSync(join(tmpdir(), 'tensorgrove envs ')))
afterAll(() => rmSync(folder, { recursive: true }))

const write = (name: string, text: string | Buffer) => (writeFileSync(join(folder, name), text), join(folder, name))

const ESM = "import { box, discrete, stateful, timeLimit } from 'tensorgrove/envs'\n"
const CJS = "const { box, discrete, stateful } = require('tensorgrove/envs')\n"
const SPEC = "{ id: 'Café', observation: box([1]), action: discrete(2) }"
const METHODS = 'reset() { return [0] }, step(action) { return { obs: [1], reward: 3 + action, terminated: false } }'
const WHOLE = `stateful({ spec: ${SPEC}, create: () => ({ ${METHODS} }) })`
const CLASS = `spec = ${SPEC}; ${METHODS.replace('}, step', '}; step')}`

test.each([
  ['wrapped.ts', `${ESM}const limit: number = 5\nexport default timeLimit(limit)(${WHOLE})`],
  ['LOUD.TS', `${ESM}const limit: number = 5\nexport default timeLimit(limit)(${WHOLE})`],
  ['class.mjs', `${ESM}export default class { ${CLASS} }`],
  ['static.mts', `${ESM}export default class { static ${CLASS} }`],
  ['factory.js', `${ESM}export default async () => ({ spec: ${SPEC}, ${METHODS} })`],
  ['common.cjs', `${CJS}module.exports = ${WHOLE}`],
  ['compiled.js', `${CJS}exports.__esModule = true\nexports.default = ${WHOLE}`],
  ['windows.ts', `\ufeff${ESM}export default ${WHOLE}`.replaceAll('\n', '\r\n')],
  ['utf16.ts', Buffer.from(`\ufeff${ESM}export default ${WHOLE}`, 'utf16le')],
])('opens %s, far from any installation, and gives its absolute path', async (name, text) => {
  const path = write(name, text)
  const { env, id } = await openEnvironment(relative('.', path))
  expect([id, env.spec.id]).toEqual([path, 'Café'])
  expect((await play(env, alone(1)))[1].reward).toEqual([4])
})

test('lends the applications to a module', async () => {
  const source = [
    "import { drivingWith } from 'tensorgrove/driving'",
    "import { textTask } from 'tensorgrove/world-model'",
    "import { toGif } from 'tensorgrove/display'",
    'export default textTask && toGif && drivingWith({ traffic: false })',
  ]
  expect((await openEnvironment(write('empty-roads.ts', source.join('\n')))).env.spec.id).toBe('Driving-v0')
})

test('opens a built-in', async () => {
  expect(await openEnvironment('CartPole-v1')).toEqual({ id: 'CartPole-v1', env: cartPole })
})

test('overrides the options of a module, under its wrappers', async () => {
  const hanging = WHOLE.replace('step(action) {', 'step() { return new Promise(() => {});')
  const { env } = await openEnvironment(write('hang.ts', `${ESM}export default timeLimit(5)(${hanging})`), {
    timeout: 0.02,
  })
  await expect(play(env, alone(0))).rejects.toThrow('no answer within 0.02 s')
})

test.each([
  ['cartpole', {}, 'Did you mean "CartPole-v1"?'],
  ['./absent.ts', {}, 'absent.ts: there is no such file.'],
  [folder, {}, 'it is a folder'],
  [write('syntax.ts', 'export default {\n  a b }'), {}, /Cannot load .*syntax.ts:2/s],
  [write('throws.ts', '\nthrow new Error("no licence")'), {}, /no licence\n.*throws.ts:2/],
  [write('empty.ts', ''), {}, 'Its default export must be an environment'],
  [write('named.ts', `${ESM}export const env = ${WHOLE}`), {}, 'Its default export must be an environment'],
  [write('bare.js', `export default () => ({ ${METHODS} })`), {}, 'objects with spec, reset and step'],
  ['CartPole-v1', { workers: 2 }, 'is pure'],
  ['CartPole-v1', { workers: -1 }, 'workers must be a whole number'],
  ['CartPole-v1', { timeout: NaN }, 'timeout must be'],
  ['gymnasium:', {}, 'as in gymnasium:CartPole-v1'],
  ['gymnasium:Any-v0?continuous=true', {}, 'arg.NAME=VALUE'],
  ['gymnasium:Any-v0', { kwargs: { size: () => 1 } }, 'size must be a value that JSON can hold'],
  ['gymnasium:Any-v0', { wrappers: 'ClipAction' }, 'Wrappers are a list of texts'],
  ['CartPole-v1', { kwargs: { size: 1 } }, 'are for gymnasium:<id>'],
  ['gymnasium:Any-v0', { python: join(folder, 'python') }, 'there is no such program'],
])('refuses %s %j', async (id, options, message) => {
  const error = await openEnvironment(id, options).catch((cause) => cause)
  expect(error.name).toBe('InputError')
  expect(error.message).toMatch(message)
})
