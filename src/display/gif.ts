import type { Tensor } from '@tensorflow/tfjs'
import * as imported from 'gifenc'
import { requireRecords, requirement } from '../tree/arguments'
import { describe } from '../ttensor/check'

// Node's ESM loader finds no named exports in gifenc's CommonJS build, and bundlers take its ESM build.
const gifenc = 'quantize' in imported ? imported : (imported as { default: typeof imported }).default

export interface GifOptions {
  /** Frames a second: 25 by default, and at most 50, past which browsers slow a GIF down. */
  readonly fps?: number
  /** Each pixel becomes a square of this side. 1 by default. */
  readonly scale?: number
}

const MAX_COLORS = 256
const MAX_SIDE = 4096

type Indexed = { readonly palette: number[][]; readonly indices: Uint8Array }

const quantized = (rgb: Uint8ClampedArray): Indexed => {
  const rgba = new Uint8ClampedArray((rgb.length / 3) * 4).map((_, at) => (at % 4 === 3 ? 255 : rgb[at - (at >> 2)]))
  const palette = gifenc.quantize(rgba, MAX_COLORS)
  return { palette, indices: gifenc.applyPalette(rgba, palette) }
}

/** A frame's own colours where a palette can hold them all, and otherwise the nearest that it can. */
const indexed = (rgb: Uint8ClampedArray): Indexed => {
  const [palette, indices, known] = [[] as number[][], new Uint8Array(rgb.length / 3), new Map<number, number>()]
  for (let at = 0; at < rgb.length; at += 3) {
    const color = (rgb[at] << 16) | (rgb[at + 1] << 8) | rgb[at + 2]
    if (!known.has(color)) known.set(color, palette.push([...rgb.subarray(at, at + 3)]) - 1)
    if (palette.length > MAX_COLORS) return quantized(rgb)
    indices[at / 3] = known.get(color)!
  }
  return { palette, indices }
}

const enlarged = (pixels: Uint8Array, width: number, scale: number): Uint8Array =>
  scale === 1
    ? pixels
    : new Uint8Array(pixels.length * scale ** 2).map(
        (_, at) => pixels[Math.floor(at / (width * scale ** 2)) * width + (Math.floor(at / scale) % width)],
      )

/**
 * The bytes of a looping GIF. `frames` is RGB from 0 to 255: a `[T, H, W, 3]` tensor, or a sequence of such tensors or
 * of single `[H, W, 3]` frames. A sequence is read one at a time, so a generator may dispose each after yielding it.
 */
export const toGif = (frames: Tensor | Iterable<Tensor>, options: GifOptions = {}): Uint8Array => {
  requirement('a tensor or a list of tensors', (value) => typeof value === 'object' && value !== null)('toGif', {
    frames,
  })
  requireRecords('toGif', { options })
  const { fps = 25, scale = 1 } = options
  if (!(fps >= 0.01 && fps <= 50)) throw new RangeError(`toGif: fps is from 0.01 to 50, got ${fps}`)
  if (!Number.isInteger(scale) || scale < 1) throw new RangeError(`toGif: scale is a positive integer, got ${scale}`)
  const gif = gifenc.GIFEncoder()
  let firstSize: string | undefined
  for (const clip of Symbol.iterator in frames ? frames : [frames]) {
    const [height, width, channels] = clip?.shape?.slice(-3) ?? []
    if (channels !== 3 || clip.rank > 4)
      throw new RangeError(`toGif: frames are [T, H, W, 3] or [H, W, 3], got ${describe(clip)}`)
    if (clip.size === 0) continue
    const size = `${width * scale} by ${height * scale}`
    if (Math.max(width, height) * scale > MAX_SIDE)
      throw new RangeError(`toGif: a side has at most ${MAX_SIDE} pixels, got ${size}`)
    if (size !== (firstSize ??= size))
      throw new RangeError(`toGif: the first frame is ${firstSize}, and a later one ${size}`)
    const [data, stride] = [clip.dataSync(), height * width * 3]
    for (let start = 0; start < data.length; start += stride) {
      const { palette, indices } = indexed(new Uint8ClampedArray(data.subarray(start, start + stride)))
      gif.writeFrame(enlarged(indices, width, scale), width * scale, height * scale, { palette, delay: 1000 / fps })
    }
  }
  if (firstSize === undefined) throw new RangeError('toGif: there is no frame')
  gif.finish()
  return gif.bytes()
}
