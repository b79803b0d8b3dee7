// Runs in the browser: the same program on each of the backends that a page may have active.
import * as tf from '@tensorflow/tfjs'
import { grad, jit, random, scan, useDevice } from 'tensorgrove/ttensor'

const program = jit((key: tf.Tensor) => {
  const [last, bits] = scan(
    (before, row) => [random.fold(row, 3), random.bits(before, [5])],
    key,
    random.keys(key, 100),
  )
  const [x, w] = [random.uniform(last, [2, 9, 9, 3]), random.uniform(key, [3, 3, 3, 4], -0.5, 0.5)]
  const slope = grad((filter: tf.Tensor4D) =>
    tf
      .conv2d(x as tf.Tensor4D, filter, 2, 1)
      .tanh()
      .mean(),
  )(w as tf.Tensor4D)
  return [bits.transpose(), random.permutation(last, 300), slope]
})

const runOn = async (backend: string) => {
  await (backend === 'webgl' ? tf.setBackend(backend) : useDevice(backend as 'cpu' | 'webgpu'))
  const [key] = random.split(random.key(7))
  const [bits, order, slope] = await Promise.all(program(key).map(async (x) => [...(await x.data())]))
  return { target: program.inspect(key).target, bits, order, slope }
}

Object.assign(globalThis, { runOn })
