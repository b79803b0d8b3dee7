// These take about 12 GB of memory, and 15 GB of disk.
import { statSync } from 'node:fs'
import { totalmem } from 'node:os'
import { join } from 'node:path'
import * as tf from '@tensorflow/tfjs'
import { toSafetensors } from 'tensorgrove/ttensor'
import { expect, test } from 'vitest'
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
