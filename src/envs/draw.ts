// Drawing as tensor arithmetic: a figure is a bool mask over the pixels, so a whole batch renders at once, under `jit`.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'

/** The same in all episodes, or `[B]`. */
export type Coordinate = number | Tensor
export type Point = readonly [x: Coordinate, y: Coordinate]
export type Color = readonly [red: number, green: number, blue: number]

/** A bool mask that broadcasts to `[B, H, W]`, and its colour. */
export type Figure = readonly [Tensor, Color]

export const COLORS = {
  paper: [250, 250, 247],
  ink: [33, 37, 41],
  ground: [173, 181, 189],
  body: [51, 102, 170],
  accent: [230, 126, 34],
  goal: [46, 160, 100],
} as const

/** int32 `[B, H, W, 3]`: figures on paper, each over those before it. Together they must span all three axes. */
export const paint = (...figures: readonly Figure[]): Tensor => {
  const topmost = figures
    .map(([mask], i) => mask.toFloat().mul(i + 1))
    .reduce((below, above) => tf.maximum(below, above))
  const palette = tf.tensor2d(
    [COLORS.paper, ...figures.map(([, color]) => color)].flat(),
    [figures.length + 1, 3],
    'int32',
  )
  return tf.gather(palette, topmost.toInt().flatten()).reshape([...topmost.shape, 3])
}

/** The point `length` from `start`, at `angle` clockwise from straight up. */
export const along = ([x, y]: Point, angle: Tensor, length: number): Point => [
  angle.sin().mul(length).add(x),
  angle.cos().mul(length).add(y),
]

/** A size in pixels, and the part of the plane that it shows. Pixels are square, and `y` points up. */
type View = Readonly<Record<'width' | 'height' | 'left' | 'right' | 'bottom', number>>

interface Canvas {
  /** The centres of the pixels: `[1, 1, W]` and `[1, H, 1]`. */
  readonly x: Tensor
  readonly y: Tensor
  readonly disc: (centre: Point, radius: Coordinate) => Tensor
  readonly rectangle: (centre: Point, halfWidth: Coordinate, halfHeight: Coordinate) => Tensor
  /** With round ends. `radius` is half the thickness. */
  readonly line: (from: Point, to: Point, radius: number) => Tensor
}

/** `[B]` or a number, as a tensor that broadcasts over the pixels. */
export const perFrame = (value: Coordinate): Tensor => tf.reshape(value, [-1, 1, 1])

export const canvas = ({ width, height, left, right, bottom }: View): Canvas => {
  const centres = (count: number, start: number): Tensor =>
    tf
      .range(0, count)
      .add(0.5)
      .mul((right - left) / width)
      .add(start)
  const x = centres(width, left).reshape([1, 1, width])
  const y = centres(height, bottom).reverse().reshape([1, height, 1])
  const offsets = (point: Point): Tensor[] => [x.sub(perFrame(point[0])), y.sub(perFrame(point[1]))]
  const within = ([dx, dy]: Tensor[], radius: Coordinate): Tensor =>
    dx.square().add(dy.square()).less(perFrame(radius).square())
  return {
    x,
    y,
    disc: (centre, radius) => within(offsets(centre), radius),
    rectangle: (centre, halfWidth, halfHeight) => {
      const [dx, dy] = offsets(centre)
      return dx
        .abs()
        .less(perFrame(halfWidth))
        .logicalAnd(dy.abs().less(perFrame(halfHeight)))
    },
    line: (from, to, radius) => {
      const [dx, dy] = offsets(from)
      const [run, rise] = [0, 1].map((axis) => perFrame(tf.sub(to[axis], from[axis])))
      const nearest = dx.mul(run).add(dy.mul(rise)).div(run.square().add(rise.square()).add(1e-12)).clipByValue(0, 1)
      return within([dx.sub(nearest.mul(run)), dy.sub(nearest.mul(rise))], radius)
    },
  }
}
