import * as tf from '@tensorflow/tfjs'
import fc from 'fast-check'
import { cond, scan, vmap, whileLoop } from 'tensorgrove/ttensor'
import { between, filled, type Input } from './data'

/** A random function of float tensors. Each instruction adds one value to a pool that starts as the inputs. */
export interface Program {
  inputs: Input[]
  fn: (...inputs: tf.Tensor[]) => tf.Tensor[]
}

interface Instruction {
  op: string
  a: number
  b: number
  choice: number
  body: Instruction[]
}

/** `y` at `x`'s shape: broadcast if it can be, so that strided operands are met, and otherwise repeated or cut. */
const like = (y: tf.Tensor, shape: number[]): tf.Tensor => {
  const size = tf.util.sizeFromShape(shape)
  if (y.size === 0 || size === 0) return tf.ones(shape)
  if (y.rank <= shape.length && y.shape.every((n, i) => n === 1 || n === shape[shape.length - y.rank + i])) {
    return y.broadcastTo(shape)
  }
  return y
    .flatten()
    .tile([Math.ceil(size / y.size)])
    .slice(0, size)
    .reshape(shape)
}

type Op = (x: tf.Tensor, y: tf.Tensor, choice: number, body: (x: tf.Tensor, y: tf.Tensor) => tf.Tensor) => tf.Tensor

const binary =
  (name: string): Op =>
  (x, y) =>
    tf[name](x, like(y, x.shape))
/** For operations that need an axis, and elements. */
const alongAxis =
  (op: (x: tf.Tensor, y: tf.Tensor, axis: number, choice: number, body) => tf.Tensor): Op =>
  (x, y, choice, body) =>
    x.rank === 0 || x.size === 0 ? x.clone() : op(x, y, choice % x.rank, choice >> 2, body)
const withSize = (shape: number[], axis: number, size: number) => shape.map((old, i) => (i === axis ? size : old))
const indices = (count: number, limit: number, choice: number) =>
  tf.tensor1d(
    Array.from({ length: count }, (_, i) => (choice + i * (choice >> 3)) % limit),
    'int32',
  )
const int = (value: number) => tf.scalar(value, 'int32')

const common: Record<string, Op> = {
  add: binary('add'),
  sub: binary('sub'),
  mul: binary('mul'),
  neg: (x) => x.neg(),
  transpose: alongAxis((x, _, axis) => x.transpose(x.shape.map((_, i) => (x.rank - i + axis) % x.rank))),
  reshape: (x, _, choice) => {
    const divisors = [1, 2, 3, 4, 5, 6, 7].filter((n) => x.size % n === 0)
    const first = divisors[choice % divisors.length]
    return x.reshape([first, x.size / first])
  },
  reverse: alongAxis((x, _, axis) => x.reverse(axis)),
  slice: alongAxis((x, _, axis, choice) => {
    const begin = choice % x.shape[axis]
    const size = 1 + ((choice >> 3) % (x.shape[axis] - begin))
    return x.slice(
      withSize(
        x.shape.map(() => 0),
        axis,
        begin,
      ),
      withSize(x.shape, axis, size),
    )
  }),
  tile: alongAxis((x, _, axis) =>
    x.size > 200
      ? x.clone()
      : x.tile(
          withSize(
            x.shape.map(() => 1),
            axis,
            2,
          ),
        ),
  ),
  concat: alongAxis((x, y, axis, choice) => tf.concat([like(y, withSize(x.shape, axis, 1 + (choice % 3))), x], axis)),
  pad: alongAxis((x, _, axis, choice) =>
    x.pad(
      x.shape.map((_, i) => (i === axis ? [choice % 3, 1] : [0, 0])),
      1,
    ),
  ),
  sum: (x, _, choice) => x.sum(x.rank === 0 ? undefined : choice % x.rank, choice % 8 < 4),
  cumsum: alongAxis((x, _, axis, choice) => x.cumsum(axis, choice % 2 === 0, choice % 4 < 2)),
  matMul: alongAxis((x, y, axis, choice) => {
    const [rows, flipped] = [x.reshape([-1, x.shape[axis]]), choice % 2 === 0]
    const shape = [x.shape[axis], 1 + ((choice >> 1) % 10)]
    return rows.matMul(like(y, flipped ? shape.reverse() : shape), false, flipped)
  }),
  gather: alongAxis((x, _, axis, choice) => x.gather(indices(1 + (choice % 5), x.shape[axis], choice), axis)),
  write: alongAxis((x, y, _, choice) =>
    tf.tensorScatterUpdate(x, indices(1, x.shape[0], choice).reshape([1, 1]), like(y, withSize(x.shape, 0, 1))),
  ),
  scanRows: alongAxis((x, y, _, choice, body) => {
    const row = x.shape.slice(1)
    const step = (carry, next) => [like(body(carry, next), row), carry] as const
    const [last, stacked] = scan(step, like(y, row), x.slice(0, Math.min(4, x.shape[0])), { reverse: choice % 2 === 0 })
    return choice % 4 < 2 ? last : stacked
  }),
  scanPair: (x, y, choice, body) => {
    const step = ([a, b]) => [[like(b, x.shape), like(body(a, b), y.shape)], null] as const
    return scan(step, [x, y], 1 + (choice % 3))[0][(choice >> 2) % 2]
  },
  repeat: (x, y, choice, body) => {
    const step = ([value, i]) => [like(body(value, y), x.shape), i.add(int(1))]
    return whileLoop(([, i]) => i.less(int(choice % 4)), step, [x, int(0)], { maxIterations: 2 })[0]
  },
  vmap: alongAxis((x, y, _, __, body) =>
    vmap((row) => like(body(row, y), row.shape))(x.slice(0, Math.min(3, x.shape[0]))),
  ),
}

/** On small whole numbers these are exact, so that comparisons and roundings cannot fall on different sides. */
const exactOps: Record<string, Op> = {
  ...common,
  maximum: binary('maximum'),
  minimum: binary('minimum'),
  relu: (x) => x.relu(),
  abs: (x) => x.abs(),
  half: (x) => x.div(2).floor(),
  where: (x, y) => tf.where(x.greater(like(y, x.shape)), x, like(y, x.shape).neg()),
  isNaN: (x, y) =>
    x
      .isNaN()
      .logicalOr(x.equal(like(y, x.shape)))
      .toFloat(),
  integers: (x) => x.toInt().mul(int(3)).mod(int(5)).toFloat(),
  max: alongAxis((x, _, axis) => x.max(axis)),
  argMax: alongAxis((x, _, axis) => x.argMax(axis).toFloat()),
  cond: (x, y, _, body) =>
    cond(
      like(y, [1]).greater(0),
      () => like(body(x, y), x.shape),
      () => x,
    ),
}

const smoothOps: Record<string, Op> = {
  ...common,
  tanh: (x) => x.tanh(),
  sigmoid: (x) => x.sigmoid(),
  sin: (x) => x.sin(),
  exp: (x) => x.div(4).exp(),
  log: (x) => x.square().add(1).log(),
  sqrt: (x) => x.square().add(1).sqrt(),
  div: (x, y) => x.div(like(y, x.shape).square().add(1)),
  mean: alongAxis((x, _, axis) => x.mean(axis)),
  logSoftmax: alongAxis((x) => x.logSoftmax()),
  cond: (x, y, choice, body) =>
    cond(
      tf.scalar(choice % 2 === 0),
      () => like(body(x, y), x.shape),
      () => x,
    ),
}

const GROWING = ['mul', 'matMul', 'sum', 'cumsum', 'exp']

const programs = (
  ops: Record<string, Op>,
  tame: (x: tf.Tensor) => tf.Tensor,
  input: (shape: number[]) => Input,
  sizes: number[],
) => {
  const instructions = (depth: number): fc.Arbitrary<Instruction[]> =>
    depth < 0
      ? fc.constant([])
      : fc.array(
          fc.record({
            op: fc.noBias(fc.constantFrom(...Object.keys(ops))),
            a: fc.nat(3),
            b: fc.nat(9),
            choice: fc.noBias(fc.nat(1023)),
            body: instructions(depth - 1),
          }),
          { minLength: 1, maxLength: depth === 2 ? 12 : 3, size: 'max' },
        )
  /** Operands are counted back from the newest value. A body also sees the values around it. */
  const run = (list: Instruction[], start: tf.Tensor[]): tf.Tensor[] =>
    list.reduce((pool, { op, a, b, choice, body }) => {
      const [x, y] = [a, b].map((back) => pool[pool.length - 1 - (back % pool.length)])
      const result = ops[op](x, y, choice, (p, q) => run(body, [...pool, q, p]).at(-1))
      return [...pool, GROWING.includes(op) ? tame(result) : result]
    }, start)
  const shape = fc.oneof(
    { weight: 6, arbitrary: fc.array(fc.noBias(fc.constantFrom(...sizes)), { maxLength: 3 }) },
    { weight: 1, arbitrary: fc.constantFrom([131, 2], [33, 33]) },
  )
  return fc
    .record({
      shapes: fc.array(shape, { minLength: 1, maxLength: 3 }),
      list: instructions(2),
      outputs: fc.array(fc.nat(14), { maxLength: 4 }),
    })
    .map((recipe): Program => ({
      inputs: recipe.shapes.map(input),
      fn: (...inputs) => {
        const pool = run(recipe.list, inputs)
        return [0, ...recipe.outputs].map((back) => pool[pool.length - 1 - (back % pool.length)])
      },
      [fc.toStringMethod]: () => JSON.stringify(recipe),
    }))
}

const wholeOrSpecial = (unit: number) =>
  [NaN, Infinity, -Infinity][Math.floor(unit * 150)] ?? (Math.floor(unit * 997) % 9) - 4

/** Whole numbers, NaN and infinities through exact operations, with empty axes: results must agree exactly. */
export const exactPrograms = programs(
  exactOps,
  (x) => x.clipByValue(-20, 20),
  (shape) => filled(shape, 'float32', wholeOrSpecial),
  [1, 2, 3, 4, 5, 7, 9, 1, 2, 3, 4, 5, 7, 9, 0],
)

const layer: Op = alongAxis((x, y, axis, choice) => {
  const width = [2, 4, 11, 16, 17, 20, 40, 64, 70][choice % 9]
  const product = x.reshape([-1, x.shape[axis]]).matMul(like(y, [x.shape[axis], width]))
  return product
    .add(like(y, [width]))
    .relu()
    .minimum(20)
})

/** As `exactPrograms`, with axes that fill several wide vectors, and layers for the epilogues of products. */
export const widePrograms = programs(
  {
    ...exactOps,
    layer,
    flags: (x, y) => tf.where(x.greater(0).transpose().reverse().flatten().reshape(x.shape), x, like(y, x.shape)),
  },
  (x) => x.clipByValue(-20, 20),
  (shape) => filled(shape, 'float32', (unit) => wholeOrSpecial(0.02 + 0.98 * unit)),
  [2, 3, 6, 8, 12, 16, 19, 32, 37],
)

/** Finite numbers through differentiable operations: values and gradients must agree to rounding. */
export const smoothPrograms = programs(
  smoothOps,
  (x) => x.div(3).tanh().mul(3),
  (shape) => between(-1.5, 1.5, ...shape),
  [1, 2, 3, 4, 5, 7],
)
