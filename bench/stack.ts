import * as tf from '@tensorflow/tfjs'
import * as TT from 'tensorgrove/ttensor'
import { race, type Suite } from './harness'

const COUNT = 256

const transition = () => ({
  obs: { image: tf.ones([8, 8, 3]), speed: tf.ones([4]) },
  action: tf.scalar(1, 'int32'),
  reward: tf.scalar(0.5),
  done: tf.scalar(false),
})

/** What the tree costs: `TT.stack`, with its checks, against `tf.stack` on columns that were gathered beforehand. */
export const stack: Suite = async () => {
  await tf.setBackend('cpu')
  const trees = Array.from({ length: COUNT }, transition)
  const rows = trees.map(({ obs, action, reward, done }) => [obs.image, obs.speed, action, reward, done])
  const columns = rows[0].map((_, leaf) => rows.map((row) => row[leaf]))
  const { ours, bare } = race({
    ours: () => tf.dispose(TT.stack(trees)),
    bare: () => tf.dispose(columns.map((column) => tf.stack(column))),
  })
  tf.dispose(trees)
  return [
    {
      name: `stack of ${COUNT} trees, against bare tf.stack calls`,
      detail: `${ours.toFixed(2)} ms and ${bare.toFixed(2)} ms; ${columns.length} leaves, cpu backend`,
      value: ours / bare,
      unit: 'x the time',
      atMost: 1.3,
    },
  ]
}
