// These take about 12 GB of memory, and 5 GB of disk.
import { statSync } from 'node:fs'
import { totalmem } from 'node:os'
import { join } from 'node:path'
import * as tf from '@tensorflow/tfjs'
import { breakout, frameStack, resizeImages } from 'tensorgrove/envs'
import { resume, runFolder } from 'tensorgrove/node'
import { dqn, replayBuffer, train } from 'tensorgrove/rl'
import { jit, toSafetensors, useDevice } from 'tensorgrove/ttensor'
import { beforeAll, describe, expect, test } from 'vitest'
import { readTensorFile, writeTensorFile } from '../src/node/folder/tensor-files'
import { refuseDamage, withChecksum } from '../src/rl/api/stored/sealed'
import { fromParts } from '../src/ttensor/safetensors'
import { scratchFolder } from '../test/node/scratch'

const roomy = test.skipIf(totalmem() < 16e9)

roomy('a tensor of more than 4 GB is written, checked and read', async () => {
  const path = join(scratchFolder(), 'large.safetensors')
  const size = 2 ** 30 + 3
  const places = [0, 2 ** 29 - 1, 2 ** 29, 2 ** 30 - 1, size - 1]
  const values = new Int32Array(size)
  for (const at of places) values[at] = ~at
  const tree = { large: tf.tensor(values), last: tf.tensor([true, false]) }
  writeTensorFile(path, await withChecksum(tree, {}))
  expect(statSync(path).size).toBeGreaterThan(2 ** 32)
  if (process.versions.node.startsWith('20.')) expect(() => toSafetensors(tree)).toThrow('more than one array can hold')
  tf.dispose(tree)

  const file = readTensorFile(path)
  refuseDamage(file)
  const { large, last } = fromParts(file).tree as typeof tree
  expect([places.map((at) => large.dataSync()[at]), last.arraySync()]).toEqual([places.map((at) => ~at), [1, 0]])
  tf.dispose([large, last])
  file.tensors[0].data.setInt32(2 ** 32, 1)
  expect(() => refuseDamage(file)).toThrow('damaged')
})

describe('on the native tier', () => {
  beforeAll(async () => void (await useDevice('native')))

  roomy('a leaf of more than 2^32 pixels gives back those at both its ends', () => {
    const [capacity, size] = [2 ** 16 + 8, 2 ** 16]
    const buffer = replayBuffer(tf.zeros([size]), { capacity, bytes: true })
    const frames = tf
      .range(0, 4 * size)
      .mod(251)
      .reshape([4, 1, size])
    const through = jit((steps: tf.Tensor, next: tf.Tensor) => {
      const state = buffer.add({ ...buffer.init(), next, filled: next }, steps)
      return buffer.get(state, next.add(tf.range(0, 4, 1, 'int32'))).items
    })
    expect(through(frames, tf.scalar(capacity - 2, 'int32')).dataSync()).toEqual(frames.dataSync())
    through.dispose()
  })

  roomy('a run with 5 GB of replay resumes, and learns what it would have', async () => {
    const env = frameStack(4)(resizeImages(42, 42, { round: true })(breakout))
    const network = { hidden: [4], convolutions: [{ outputs: 2, kernel: 3, stride: 3 }], imageFeatures: 4 }
    const settings = { ...network, steps: 64, envs: 2, rolloutLength: 4, warmup: 8, batchSize: 4, capacity: 650_000 }
    const learned = ({ policy, state }) => {
      const bytes = toSafetensors(policy.params)
      tf.dispose(state)
      return bytes
    }
    const whole = learned(await train(dqn, env, settings))

    const [folder, controller] = [scratchFolder(), new AbortController()]
    const onProgress = ({ steps }) => void (steps >= 32 && controller.abort())
    const options = { stages: [runFolder(folder)], signal: controller.signal, onProgress }
    expect(learned(await train(dqn, env, settings, options))).not.toEqual(whole)
    expect(statSync(join(folder, 'latest.safetensors')).size).toBeLessThan(2e7)
    const resumed = await resume(folder, env)
    expect(4 * resumed.state.agent['replay'].frames.items.obs.size).toBeGreaterThan(5e9)
    expect(learned(resumed)).toEqual(whole)
  })
})
