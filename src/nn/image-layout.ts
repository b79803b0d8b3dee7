// Which arrays are images, and where their channels lie. Convolutions take `[H, W, C]`.
import type { Tensor } from '@tensorflow/tfjs'

/** `'first'` is `[C, H, W]`, as in PyTorch, and `'last'` is `[H, W, C]`. */
export type Channels = 'first' | 'last'

type Bound = number | ArrayLike<number>

/** What is read of a space. */
export interface Pictured {
  readonly kind: string
  readonly shape?: readonly number[]
  readonly low?: Bound
  readonly high?: Bound
  readonly channels?: Channels
  readonly legacy?: true
}

export interface ImageLayout {
  readonly channels: Channels
  /** `[H, W, C]`. Stacked frames count as channels. */
  readonly shape: readonly number[]
  /** The axes of one value that are its height and its width. */
  readonly sides: readonly [number, number]
}

/** Without a declaration, a smaller array of rank 2 or 4 is taken for a table. */
const [LEAST_GRAY_SIDE, LEAST_FRAME_SIDE] = [20, 8]

/** What the three sizes of an image suggest, unless either order is plausible. */
export const evidentChannels = ([a, b, c]: readonly number[]): Channels | undefined => {
  if (c > 4 && (2 * a <= Math.min(b, c) || (b === c && a <= 4))) return 'first'
  return c < Math.min(a, b) || c <= Math.min(a, 4) || (a === b && a !== c) ? 'last' : undefined
}

/** Whether its channels are taken to be last only for want of a better guess. */
export const isDoubtfulImage = ({ shape, channels }: Pictured): boolean =>
  shape?.length === 3 && !channels && !evidentChannels(shape)

const guess = ({ kind, shape = [], low, high }: Pictured): Channels | undefined => {
  if (shape.length === 3) return evidentChannels(shape) ?? 'last'
  if (kind !== 'box') return undefined
  if (shape.length === 2) return low === 0 && high === 255 && Math.min(...shape) >= LEAST_GRAY_SIDE ? 'last' : undefined
  const [depth, side] = shape.slice(1).toSorted((a, b) => a - b)
  return shape.length === 4 && depth <= 4 && side >= LEAST_FRAME_SIDE ? evidentChannels(shape.slice(1)) : undefined
}

/** How a space is read as an image, if it is one: `[H, W]`, one with channels, or frames of those on a first axis. */
export const imageLayout = (space: Pictured): ImageLayout | undefined => {
  const { shape = [], legacy } = space
  const channels = legacy ? (shape.length === 3 ? 'last' : undefined) : (space.channels ?? guess(space))
  if (!channels) return undefined
  const height = shape.length - (channels === 'last' && shape.length > 2 ? 3 : 2)
  const depth = shape.reduce(
    (product, size, axis) => (axis === height || axis === height + 1 ? product : product * size),
    1,
  )
  return { channels, shape: [shape[height], shape[height + 1], depth], sides: [height, height + 1] }
}

/** `[..., ...shape]` values of an image's space as `[..., H, W, C]`, the channels of the first frame first. */
export const toChannelsLast = (space: Pictured, x: Tensor): Tensor => {
  const [{ shape, sides }, own] = [imageLayout(space)!, space.shape!]
  if (own.length === 3 && sides[0] === 0) return x
  const order = [...sides, ...[...own.keys()].filter((axis) => !sides.includes(axis))]
  return x
    .reshape([-1, ...own])
    .transpose([0, ...order.map((axis) => axis + 1)])
    .reshape([...x.shape.slice(0, x.rank - own.length), ...shape])
}
