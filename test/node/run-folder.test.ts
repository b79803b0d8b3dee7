import { cpSync, readdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import * as tf from '@tensorflow/tfjs'
import { cartPole } from 'tensorgrove/envs'
import { load, save } from 'tensorgrove/node'
import { evaluate, ppo, train } from 'tensorgrove/rl'
import { toSafetensors } from 'tensorgrove/ttensor'
import { expect, it } from 'vitest'
import { counter } from '../envs/counter'
import { scratchFolder } from './scratch'

const format1 = fileURLToPath(new URL('../fixtures/run-format-1', import.meta.url))
const contents = (folder) => readdirSync(folder).map((name) => [name, readFileSync(join(folder, name))])

it('reads a folder of format 1, whose policy still balances the pole', async () => {
  const policy = await load(format1)
  expect(policy.spec).toEqual(cartPole.spec)
  expect([await policy.act([0, 0, -0.1, -1]), await policy.act([0, 0, 0.1, 1])]).toEqual([0, 1])
  expect((await evaluate(policy, cartPole, { episodes: 10 })).meanReturn).toBeGreaterThan(475)
})

it('saves and loads a policy of your own algorithm and environment', async () => {
  const [mine, env] = [{ ...ppo, id: 'mine' }, counter([2, 3])]
  const { policy } = await train(mine, env, { envs: 2, rolloutLength: 4, hidden: [3], steps: 8 })
  const folder = join(scratchFolder(), 'new', 'run')
  await save(policy, folder)
  const loaded = await load(folder, { algorithms: [mine] })
  expect([loaded.config, loaded.spec]).toEqual([policy.config, env.spec])
  expect(toSafetensors(loaded.params)).toEqual(toSafetensors(policy.params))
  expect(await loaded.act({ count: [1] })).toEqual(await policy.act({ count: [1] }))
  expect(await load(folder)()).toMatchObject({ left: { message: expect.stringContaining('Unknown algorithm "mine"') } })
})

it('never overwrites a run, even of two saved at once', async () => {
  const [policy, folder] = [await load(format1), scratchFolder()]
  const results = await Promise.all([save(policy, folder)(), save(policy, folder)()])
  expect(results.map((result) => result._tag).sort()).toEqual(['Left', 'Right'])
  const before = contents(folder)
  await expect(save({ ...policy, params: tf.ones([1]) }, folder).then()).rejects.toThrow('holds a run already')
  expect(contents(folder)).toEqual(before)
  expect(before.map(([name]) => name)).toEqual(['params.safetensors', 'run.json'])
})

const edit = (change) => (folder) => {
  const path = join(folder, 'run.json')
  const manifest = JSON.parse(readFileSync(path, 'utf8'))
  writeFileSync(path, JSON.stringify({ ...manifest, ...change(manifest) }))
}
const nested = (depth) => (depth === 0 ? {} : { inner: nested(depth - 1) })

it.each([
  ['a later format', edit(() => ({ format: 2 })), /format is 2.*upgrade/],
  ['a field of the wrong type', edit(() => ({ env: 3 })), /env is 3/],
  ['an unknown space', edit(() => ({ action: { kind: 'graph' } })), /action is no space/],
  ['spaces nested too deep', edit(() => ({ action: nested(100) })), /nested deeper than 64/],
  ['a bad setting', edit(({ config }) => ({ config: { ...config, gamma: 2 } })), /run\.json: The setting gamma/],
  ['another network', edit(({ config }) => ({ config: { ...config, hidden: [5] } })), /does not fit.*lacks actor/],
  [
    'cut parameters',
    (folder) => truncateSync(join(folder, 'params.safetensors'), 100),
    /params\.safetensors.*truncated/,
  ],
])('refuses %s, and leaves no tensor behind', async (_, damage, message) => {
  const folder = scratchFolder()
  cpSync(format1, folder, { recursive: true })
  damage(folder)
  const before = tf.memory().numTensors
  expect(await load(folder)()).toMatchObject({ left: { name: 'InputError', message: expect.stringMatching(message) } })
  expect(tf.memory().numTensors).toBe(before)
})
