import * as tf from '@tensorflow/tfjs'
import { GifReader } from 'omggif'
import { expect, it } from 'vitest'
import { toGif } from '../../src/display/gif'
import { random } from '../../src/ttensor'
import { expectClose } from '../support/tensors'

const decode = (bytes: Uint8Array) => {
  const gif = new GifReader(bytes)
  const frames = Array.from({ length: gif.numFrames() }, (_, i) => {
    const rgba = new Uint8Array(gif.width * gif.height * 4)
    gif.decodeAndBlitFrameRGBA(i, rgba)
    return tf.tensor(rgba, [gif.height, gif.width, 4], 'int32').slice(0, [-1, -1, 3])
  })
  return { frames: tf.stack(frames), delay: gif.frameInfo(0).delay, loops: gif.loopCount() }
}

const frames = random.integer(random.key(0), [3, 5, 7, 3], 0, 256)

it('keeps every colour of frames that have few, and loops for ever', () => {
  const gif = decode(toGif(frames, { fps: 10 }))
  expectClose(gif.frames, frames, 0)
  expect(gif).toMatchObject({ delay: 10, loops: 0 })
})

it('takes frames and clips one at a time', () => {
  expect(toGif([tf.unstack(frames)[0], frames.slice(1)].values())).toEqual(toGif(frames))
})

it('enlarges pixels to squares', () => {
  expectClose(
    decode(toGif(frames, { scale: 3 })).frames,
    tf.image.resizeNearestNeighbor(frames as tf.Tensor4D, [15, 21]).toInt(),
    0,
  )
})

it('comes close to a frame with more colours than a palette holds', () => {
  const ramp = tf.range(0, 256, 8).reshape([1, 32]).tile([32, 1])
  const frame = tf.stack([ramp, ramp.transpose(), tf.fill([32, 32], 64)], 2)
  expect(decode(toGif(frame)).frames.sub(frame).abs().mean().arraySync()).toBeLessThan(5)
})

it.each([
  [() => toGif([]), 'there is no frame'],
  [() => toGif(tf.zeros([0, 2, 2, 3])), 'there is no frame'],
  [() => toGif(tf.zeros([2, 4, 4])), 'frames are [T, H, W, 3]'],
  [() => toGif([frames, tf.zeros([2, 2, 3])]), 'the first frame is 7 by 5, and a later one 2 by 2'],
  [() => toGif(frames, { fps: 0 }), 'fps is from'],
  [() => toGif(frames, { scale: 1.5 }), 'scale is a positive integer'],
  [() => toGif(frames, { scale: 1000 }), 'at most 4096 pixels'],
])('refuses bad input: %#', (make, message) => expect(make).toThrow(message))
