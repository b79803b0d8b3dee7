import * as tf from '@tensorflow/tfjs'
import { cond, stopGradient, random, scan, vmap, whileLoop } from 'tensorgrove/ttensor'
import { between, bools, floats, given, ints, positives, type Input } from './data'

export interface Case {
  name: string
  inputs: Input[]
  fn: (...inputs) => tf.Tensor | tf.Tensor[]
  /** `smooth` cases are also checked against finite differences; `values` cases are not differentiated. */
  kind: 'smooth' | 'kinked' | 'values'
}

const ofKind =
  (kind: Case['kind']) =>
  (name: string, inputs: Input[], fn: Case['fn']): Case => ({ name, inputs, fn, kind })
const [smooth, kinked, values] = (['smooth', 'kinked', 'values'] as const).map(ofKind)

const SPECIAL = [NaN, Infinity, -Infinity, 0, -0, 1, -1, 0.5, -2.5, 1.5, 3, 1e-20, -1e20]
const special = given(SPECIAL)
const specialColumn = given(SPECIAL.map((value) => [value]))
const words = (text: string) => text.split(' ')

const unary: Case[] = [
  ...words('neg square exp expm1 tanh sigmoid softplus logSigmoid sin cos atan sinh cosh asinh erf').map((op) =>
    smooth(op, [floats(3, 7)], (x) => tf[op](x)),
  ),
  ...words('log log1p sqrt rsqrt reciprocal').map((op) => smooth(op, [positives(3, 7)], (x) => tf[op](x))),
  ...words('asin acos atanh tan').map((op) => smooth(op, [between(-0.8, 0.8, 9)], (x) => tf[op](x))),
  smooth('acosh', [between(1.5, 4, 9)], (x) => tf.acosh(x)),
  ...words('abs relu relu6 elu selu leakyRelu floor ceil round sign step').map((op) =>
    kinked(op, [between(-8, 8, 3, 7)], (x) => tf[op](x)),
  ),
  kinked('clipByValue', [floats(11)], (x) => x.clipByValue(-1, 0.5)),
  kinked('prelu', [floats(3, 5), floats(5)], (x, slope) => tf.prelu(x, slope)),
  ...words(
    'neg abs exp expm1 log log1p sqrt tanh sigmoid softplus sin cos erf relu relu6 elu floor ceil round sign step isNaN isInf isFinite',
  ).map((op) => values(`${op} of special values`, [special], (x) => tf[op](x))),
  ...words('neg abs square sign relu').map((op) => values(`${op} of int32`, [ints(-9, 9, 13)], (x) => tf[op](x))),
  values('casts', [between(-9, 9, 11), ints(-3, 3, 11), bools(11)], (...xs) =>
    xs.flatMap((x) => words('float32 int32 bool').map((dtype) => x.cast(dtype))),
  ),
  values('casts of special values', [given([NaN, Infinity, -Infinity, -0, 2 ** 31, -(2 ** 31), 5e9, -0.9])], (x) => [
    x.toInt(),
    x.toBool(),
  ]),
]

const comparisons = words('equal notEqual less lessEqual greater greaterEqual')
const binary: Case[] = [
  ...words('add sub mul div squaredDifference atan2').map((op) =>
    smooth(op, [floats(3, 1, 5), positives(2, 1)], (a, b) => tf[op](a, b)),
  ),
  smooth('pow', [positives(3, 5), floats(5)], (a, b) => [a.pow(b), a.pow(2), a.pow(3), a.pow(4), a.pow(-1.5)]),
  smooth('addN', [floats(6), floats(6), floats(6)], (...xs) => tf.addN(xs)),
  ...words('maximum minimum mod').map((op) => kinked(op, [floats(3, 5), floats(5)], (a, b) => tf[op](a, b))),
  ...[...words('add sub mul div maximum minimum mod'), ...comparisons].map((op) =>
    values(`${op} of special values`, [special, specialColumn], (a, b) => tf[op](a, b)),
  ),
  values('arithmetic that tells what is not finite', [special], (x) => [x.mul(0), x.sub(x), x.div(x), x.mul(0).sum()]),
  values('extremes against constants', [special], (x) =>
    [0, 1, -1].flatMap((bound) => [tf.div(1, x.maximum(bound)), tf.div(1, x.minimum(bound))]),
  ),
  ...[...words('add sub mul maximum minimum mod floorDiv'), ...comparisons].map((op) =>
    values(`${op} of int32`, [ints(-50, 50, 5, 7), given([-7, -2, -1, 1, 2, 3, 11], 'int32')], (a, b) => tf[op](a, b)),
  ),
  values('floorDiv of floats', [between(-20, 20, 9), positives(9)], (a, b) => tf.floorDiv(a, b)),
  values('bitwiseAnd', [ints(-999, 999, 9), ints(-999, 999, 9)], (a, b) => tf.bitwiseAnd(a, b)),
  values('mixed dtypes', [floats(5), ints(-3, 3, 5), bools(5)], (x, n, flag) => [x.mul(flag), n.add(x), n.mul(flag)]),
  values('logic', [bools(3, 5), bools(5)], (a, b) => [
    a.logicalAnd(b),
    a.logicalOr(b),
    a.logicalXor(b),
    a.logicalNot(),
  ]),
  kinked('where', [floats(3, 5), floats(5)], (x, y) => tf.where(x.greater(0), x.square(), y)),
  values('where of int32 and bool', [bools(7), ints(0, 9, 7), bools(7)], (c, n, b) => [
    tf.where(c, n, n.neg()),
    tf.where(c, b, b.logicalNot()),
  ]),
  smooth('batchNorm', [floats(2, 3, 3, 4), floats(4), positives(4), floats(4), floats(4)], (x, mean, variance, o, s) =>
    tf.batchNorm(x, mean, variance, o, s, 0.01),
  ),
]

const everyAxis = [0, 1, -1, [0, 2], [1, 2], undefined]
const reductions: Case[] = [
  ...words('sum mean logSumExp').map((op) =>
    smooth(op, [floats(3, 5, 6)], (x) => everyAxis.map((axis) => tf[op](x, axis))),
  ),
  smooth('prod', [between(0.7, 1.3, 2, 3, 2)], (x) => everyAxis.map((axis) => x.prod(axis))),
  ...words('max min').map((op) => kinked(op, [floats(3, 5, 6)], (x) => everyAxis.map((axis) => tf[op](x, axis, true)))),
  ...words('sum max min').map((op) =>
    values(`${op} of int32 rows`, [ints(-9, 9, 7, 19)], (x) => [tf[op](x, 0), tf[op](x, 1)]),
  ),
  values('all and any', [bools(9, 2)], (x) => [x.all(1), x.any(1), x.all(), x.any(0), x.sum()]),
  values(
    'reductions with NaN',
    [
      given([
        [1, NaN, 3, 0, 2],
        [NaN, 1, 2, 5, 4],
        [-Infinity, 2, 2, 1, Infinity],
      ]),
    ],
    (x) => words('sum max min argMax argMin').flatMap((op) => [tf[op](x, 0), tf[op](x, 1)]),
  ),
  values('argMax and argMin', [floats(3, 5, 6), ints(0, 3, 9, 7)], (x, ties) =>
    [0, 1, -1].flatMap((axis) => [x.argMax(axis), x.argMin(axis), ties.argMax(axis), ties.argMin(axis)]),
  ),
  values('long sums', [positives(9001), positives(2500, 17)], (x, y) => [x.sum(), y.sum(0), y.mean(1)]),
  smooth('wide column sums', [floats(9, 37)], (x) => x.tanh().sum(0)),
  smooth('moments and norm', [floats(4, 5)], (x) => [tf.moments(x, 1).variance, tf.norm(x)]),
  smooth('softmax', [floats(5, 3)], (x) => [x.softmax(), x.logSoftmax()]),
  ...words('cumsum cumprod').map((op) =>
    smooth(op, [between(-1.2, 1.2, 2, 5, 3)], (x) =>
      [0, 1, 2].flatMap((axis) => [tf[op](x, axis), tf[op](x, axis, true), tf[op](x, axis, axis > 0, true)]),
    ),
  ),
  smooth('cumprod through a zero', [given([1.5, 0, -2, 0.5])], (x) => [x.cumprod(), x.prod()]),
  kinked('topk', [floats(3, 11)], (x) => [1, 3, 11].flatMap((k) => Object.values(tf.topk(x, k)))),
  values('sort with ties', [ints(-5, 5, 2, 77), given([0, -0, Infinity, -1, 0, -Infinity, 1])], (n, x) => [
    tf.topk(n, 77).indices,
    tf.topk(n, 5).indices,
    tf.topk(x, 7).indices,
  ]),
]

const movement: Case[] = [
  smooth('transpose and reshape', [floats(2, 3, 4)], (x) => [
    x.transpose([2, 0, 1]).reshape([3, 8]).transpose().square(),
    x
      .transpose()
      .reshape([6, 4])
      .add(x.reshape([4, 6]).transpose()),
    x.expandDims(-1).squeeze([3]),
  ]),
  smooth('slice and reverse', [floats(5, 6)], (x) => [x.slice([1, 2], [3, -1]).reverse(1).exp(), x.reverse().slice(4)]),
  smooth('stridedSlice', [floats(5, 6, 3)], (x) => [
    tf.stridedSlice(x, [0, 5, 0], [5, 0, 3], [2, -2, 1]),
    tf.stridedSlice(x, [1, 0], [2, 0], [1, 1], 2, 2, 0, 0, 1),
  ]),
  smooth('concat and stack', [floats(3, 2), floats(3, 5), floats(3, 2)], (a, b, c) => [
    tf.concat([a.tanh(), b, c], 1),
    tf.concat([a, c, a]),
    tf.stack([a, c.square()], -1),
    tf.stack([a]),
  ]),
  smooth('split and unstack', [floats(3, 6)], (x) => [
    ...tf.split(x, [1, -1, 2], 1),
    ...tf.split(x, 1),
    ...tf.unstack(x, 1),
    ...tf.unstack(x.slice(0, 1)),
  ]),
  smooth('tile and broadcastTo', [floats(2, 1, 3)], (x) => [
    x.tile([2, 3, 2]).slice([1, 1, 1], [2, 2, 4]),
    x.broadcastTo([2, 2, 2, 4, 3]),
  ]),
  smooth('pad', [floats(3, 4)], (x) => [
    x.square().pad(
      [
        [1, 2],
        [0, 3],
      ],
      7,
    ),
    tf.mirrorPad(
      x,
      [
        [2, 1],
        [1, 3],
      ],
      'reflect',
    ),
    tf.mirrorPad(
      x,
      [
        [0, 3],
        [2, 1],
      ],
      'symmetric',
    ),
  ]),
  values('moving int32 and bool', [ints(0, 9, 3, 2), bools(3, 2)], (...xs) =>
    xs.flatMap((x) => [
      tf.concat([x, x], 1),
      x.transpose(),
      x.pad(
        [
          [1, 0],
          [0, 1],
        ],
        1,
      ),
      x.gather([2, 0]),
    ]),
  ),
  smooth('blocks', [floats(4, 2, 2, 4)], (x) => [
    tf.depthToSpace(x, 2),
    tf.spaceToBatchND(
      x,
      [2, 2],
      [
        [1, 1],
        [0, 2],
      ],
    ),
    tf.batchToSpaceND(
      x,
      [2, 2],
      [
        [0, 1],
        [1, 0],
      ],
    ),
  ]),
  smooth('constants', [floats(5)], (x) => [
    x.mul(tf.range(0, 5)).add(tf.linspace(-1, 1, 5)),
    tf.fill([2, 2], 3),
    tf.range(9, 0, -2, 'int32'),
    tf.onesLike(x),
    tf.zerosLike(x),
    tf.eye(3),
  ]),
  values('aliased outputs', [floats(4), floats(40, 40)], (x, large) => {
    const y = x.exp()
    const z = large.neg()
    const parts = [large, z].flatMap((whole) => [whole, whole.slice(3, 30), whole.slice([2, 5], [1, 3])])
    return [x, x, y, y, y.reshape([2, 2]), y.slice(1, 2), ...parts]
  }),
  values('empty axes', [floats(0, 3), floats(2, 3)], (none, x) => [
    none.exp(),
    none.sum(0),
    none.sum(1),
    tf.concat([none, x]),
    x.slice([0, 1], [2, 0]),
    none.transpose(),
  ]),
]

const indexing: Case[] = [
  smooth('gather', [floats(5, 4, 3), ints(0, 3, 2, 4)], (x, at) => [0, 1, -1].map((axis) => x.gather(at, axis))),
  smooth('gather by batch', [floats(4, 2, 5), ints(0, 2, 4, 3), ints(0, 5, 4, 2)], (x, rows, columns) => [
    tf.gather(x, rows, 1, 1),
    tf.gather(x, rows, 2, 1),
    tf.gather(x, columns, 2, 2),
  ]),
  smooth('gather of long rows', [floats(3, 70), ints(0, 3, 4)], (x, at) => x.gather(at)),
  smooth('gatherND', [floats(4, 3, 2), ints(0, 3, 5, 2)], (x, at) => tf.gatherND(x, at)),
  smooth('scatterND', [floats(7, 5), ints(0, 3, 7, 2)], (rows, at) => tf.scatterND(at, rows, [3, 4, 5])),
  smooth('tensorScatterUpdate', [floats(6, 3), floats(3, 3), given([[4], [0], [2]], 'int32')], (x, rows, at) => [
    tf.tensorScatterUpdate(x, at, rows),
    x,
  ]),
  smooth('repeated writes', [floats(4), floats(3), given([[1], [3], [1]], 'int32')], (x, rows, at) =>
    tf.tensorScatterUpdate(x, at, rows),
  ),
  smooth('unsortedSegmentSum', [floats(9, 5), ints(-1, 4, 9)], (x, ids) => tf.unsortedSegmentSum(x, ids, 4)),
  values('oneHot', [ints(-1, 5, 2, 3)], (at) => [tf.oneHot(at, 4), tf.oneHot(at, 4, 2, -1, 'float32')]),
  values('bincount', [ints(0, 6, 12), floats(12), ints(0, 4, 3, 5)], (ids, weights, rows) => [
    tf.bincount(ids, weights, 5),
    tf.denseBincount(rows, tf.tensor1d([]), 4),
    tf.denseBincount(rows, tf.tensor1d([]), 4, true),
  ]),
  values('searchSorted', [given([[0, 1, 1, 3, 7]]), given([[-1, 1, 2, 7, 8, 0]])], (sorted, x) => [
    tf.searchSorted(sorted, x, 'left'),
    tf.searchSorted(sorted, x, 'right'),
  ]),
  smooth('diag', [floats(3)], (x) => tf.diag(x)),
]

const products: Case[] = [
  ...[
    [1, 1, 1],
    [1, 7, 37],
    [5, 1, 3],
    [9, 6, 1],
    [2, 3, 19],
    [13, 5, 2],
    [17, 19, 3],
    [7, 9, 11],
  ].map(([m, k, n]) =>
    smooth(`matMul ${m}x${k}x${n}`, [floats(m, k), floats(k, n)], (a, b) => [
      a.matMul(b),
      a.transpose().mul(2).matMul(b, true),
      a.matMul(b.transpose().mul(2), false, true),
    ]),
  ),
  ...[
    [64, 200, 72],
    [6, 1030, 9],
    [5, 521, 8],
  ].map(([m, k, n]) =>
    kinked(`matMul ${m}x${k}x${n}`, [between(-0.3, 0.3, m, k), between(-0.3, 0.3, k, n)], (a, b) => a.matMul(b)),
  ),
  smooth('batched matMul', [floats(2, 3, 4, 5), floats(2, 3, 5, 2), floats(5, 3)], (a, b, w) => [
    a.matMul(b),
    a.matMul(w),
    a.matMul(a, true),
    w.matMul(b, true),
  ]),
  values('matMul of int32', [ints(-5, 5, 3, 4), ints(-5, 5, 4, 9)], (a, b) => a.matMul(b)),
  smooth('einsum', [floats(2, 3, 4), floats(2, 4, 5), floats(4)], (a, b, v) => [
    tf.einsum('bij,bjk->bki', a, b),
    tf.einsum('bij,j->ib', a, v),
    tf.einsum('bij->jb', a),
    tf.einsum('i,j->ij', v, v),
  ]),
  kinked('fused matMul', [floats(3, 4), floats(4, 5), floats(5)], (a, b, bias) =>
    tf.fused.matMul({ a, b, bias, activation: 'relu' }),
  ),
]

const images: Case[] = [
  smooth('conv2d', [floats(2, 6, 5, 2), floats(3, 2, 2, 3)], (x, w) => [
    tf.conv2d(x, w, 1, 'valid'),
    tf.conv2d(x, w, 2, 'same'),
    tf.conv2d(x, w, [2, 1], 1),
  ]),
  smooth('dilated conv2d', [floats(1, 7, 6, 2), floats(3, 2, 2, 2)], (x, w) => tf.conv2d(x, w, 1, 'same', 'NHWC', 2)),
  smooth('conv2d with channels first', [floats(2, 2, 5, 4), floats(2, 2, 2, 3)], (x, w) =>
    tf.conv2d(x, w, 1, 'same', 'NCHW'),
  ),
  kinked('wide conv2d', [between(-0.5, 0.5, 4, 14, 14, 5), between(-0.5, 0.5, 3, 3, 5, 16)], (x, w) =>
    tf.conv2d(x, w, 1, 'same'),
  ),
  kinked('conv2d over many channels', [between(-0.5, 0.5, 2, 7, 6, 16), between(-0.3, 0.3, 3, 3, 16, 17)], (x, w) => [
    tf.conv2d(x, w, 1, 'same'),
    tf.conv2d(tf.concat([x, x.neg()]), w, 1, 'valid'),
  ]),
  smooth('conv1d', [floats(2, 7, 2), floats(3, 2, 2)], (x, w) => tf.conv1d(x, w, 2, 'same')),
  smooth('conv2dTranspose', [floats(2, 3, 3, 2), floats(3, 3, 3, 2)], (x, w) =>
    tf.conv2dTranspose(x, w, [2, 6, 5, 3], 2, 'same'),
  ),
  smooth('depthwiseConv2d', [floats(2, 5, 4, 2), floats(2, 3, 2, 2)], (x, w) => tf.depthwiseConv2d(x, w, 2, 'same')),
  kinked(
    'fused convolutions',
    [floats(1, 4, 4, 2), floats(2, 2, 2, 1), floats(1), floats(2)],
    (x, filter, one, two) => [
      tf.fused.conv2d({ x, filter, strides: 1, pad: 'same', bias: one, activation: 'relu' }),
      tf.fused.depthwiseConv2d({ x, filter, strides: 1, pad: 'valid', bias: two, activation: 'relu6' }),
    ],
  ),
  smooth('avgPool', [floats(2, 5, 6, 2)], (x) => [tf.avgPool(x, 2, 2, 'valid'), tf.avgPool(x, 3, 2, 'same')]),
  kinked('maxPool', [floats(2, 5, 6, 3)], (x) => [tf.maxPool(x, 2, 2, 'valid'), tf.maxPool(x, 3, 2, 'same')]),
  ...words('resizeBilinear resizeNearestNeighbor').map((op) =>
    smooth(op, [floats(2, 3, 5, 2)], (x) => [
      tf.image[op](x, [7, 3]),
      tf.image[op](x, [5, 8], true),
      tf.image[op](x, [6, 4], false, true),
    ]),
  ),
]

const setRow = (table, index, row) => tf.tensorScatterUpdate(table, index.reshape([1, 1]), row.expandDims(0))
const int = (value: number) => tf.scalar(value, 'int32')

const control: Case[] = [
  ...[false, true].map((reverse) =>
    smooth(`recurrence, reverse ${reverse}`, [floats(2, 3), floats(4, 2, 3), between(-0.5, 0.5, 3, 3)], (h0, xs, w) =>
      scan((h, x) => [h.matMul(w).add(x).tanh(), h.sum(1)], h0, xs, { reverse }),
    ),
  ),
  smooth('carries that swap, repeat and rest', [floats(3), floats(3), floats(3)], (a, b, c) => {
    const [last, ys] = scan(([x, y, z, w]) => [[y, x.reverse(), z, x], w.mul(z)], [a, b, c, a], 3)
    return [...last, ys]
  }),
  smooth('nested scans', [floats(3, 2, 2), floats(2)], (xs, w) =>
    scan((total, rows) => scan((sum, row) => [sum.add(row.mul(w)).sin(), sum], total, rows), w, xs),
  ),
  smooth('scans of no and of one step', [floats(2), floats(0, 2), floats(1, 2)], (init, none, one) =>
    [none, one].flatMap((xs) => scan((sum, x) => [sum.mul(x), sum.exp()], init, xs)),
  ),
  smooth('a closure that is reassigned after its scan', [floats(3), floats(2, 3)], (start, xs) => {
    let h = start
    for (let layer = 0; layer < 2; layer++) h = scan((sum, x) => [sum.add(x.mul(h)).tanh(), null], h, xs)[0]
    return h
  }),
  smooth(
    'gathers in a scan',
    [floats(5, 2), ints(0, 5, 4, 3)],
    (table, at) => scan((sum, rows) => [sum.add(table.gather(rows).square().sum(0)), null], tf.zeros([2]), at)[0],
  ),
  kinked('custom gradients in a scan', [floats(2, 3), floats(3, 2, 3), floats(3, 3)], (init, xs, b) => {
    const straightThrough = tf.customGrad((x: tf.Tensor) => ({ value: x.round(), gradFunc: (dy) => dy.mul(2) }))
    const step = (h, x) => tf.fused.matMul({ a: straightThrough(h).add(stopGradient(x).mul(x)), b }).logSoftmax()
    return scan((h, x) => [step(h, x), tf.logSigmoid(h)], init, xs)
  }),
  kinked('a ring buffer', [floats(300, 4), floats(5, 4)], (table, rows) => {
    const [[last], old] = scan(
      ([buffer, at], row) => {
        const written = setRow(buffer, at, row)
        const before = buffer.gather(at).add(buffer.slice(0, 1).squeeze())
        return [[written, at.add(int(150)).mod(int(300))], before.add(written.gather(at))]
      },
      [table, int(0)],
      rows,
    )
    return [last, old, table]
  }),
  ...[true, false].map((flag) =>
    smooth(`cond of ${flag}`, [given(Number(flag), 'bool'), floats(3), floats(3)], (which, a, b) =>
      cond(
        which,
        () => [a.mul(b), a],
        () => [b.exp(), tf.ones([3])],
      ),
    ),
  ),
  kinked('updates under cond', [floats(300, 2), floats(6, 2), bools(6)], (table, rows, flags) => {
    const step = ([buffer, at], [row, flag]) => {
      const next = cond(
        flag,
        () => setRow(buffer, at, row),
        () => setRow(buffer, at.add(int(9)), buffer.gather(at)),
      )
      return [[next, at.add(int(1))], null] as const
    }
    return scan(step, [table, int(0)], [rows, flags])[0]
  }),
  ...[0, 3, 9].map((limit) =>
    smooth(`whileLoop to ${limit}`, [floats(3), given(limit, 'int32')], (x, steps) =>
      whileLoop(
        ([, i]) => i.less(steps),
        ([y, i]) => [y.mul(x).cos(), i.add(int(1))],
        [x, int(0)],
        { maxIterations: 5 },
      ),
    ),
  ),
  smooth('vmap of a layer', [floats(5, 3), floats(3, 4)], (xs, w) =>
    vmap((x) => [x.expandDims(0).matMul(w).tanh().softmax(), x.sum(), w.sum()])(xs),
  ),
  kinked('vmap of indexing', [floats(3, 4, 2), ints(0, 4, 3, 2), floats(4, 2)], (tables, indices, shared) =>
    vmap((table, at) => [
      table.gather(at),
      shared.gather(at),
      tf.unsortedSegmentSum(table.slice(0, 2), at, 4),
      tf.concat([table.transpose(), shared.transpose()]).pad([
        [1, 0],
        [0, 1],
      ]),
      table.cumsum(0),
      tf.topk(table.flatten(), 3).values,
      table.argMax(0),
    ])(tables, indices),
  ),
  smooth('vmap of a convolution', [floats(2, 4, 4, 1), floats(2, 2, 2, 1, 2)], (images, filters) =>
    vmap((x, w) => tf.conv2d(x, w, 1, 'same'))(images, filters),
  ),
  smooth('vmap of vmap and of scan', [floats(2, 3, 2), floats(2)], (batch, w) => [
    vmap((rows) => vmap((row) => row.mul(w).sin().sum())(rows))(batch),
    ...vmap((rows) => scan((sum, row) => [sum.mul(row).tanh(), sum], w, rows))(batch),
  ]),
  smooth('vmap of cond', [floats(4, 2), given([1, 0, 0, 1], 'bool')], (rows, flags) =>
    vmap((row, flag) =>
      cond(
        flag,
        () => row.exp(),
        () => row.neg(),
      ),
    )(rows, flags),
  ),
  values('random draws', [given([7, -3], 'int32')], (key) => [
    ...random.split(key, 3),
    random.fold(key, 5),
    random.bits(key, [3, 3]),
    random.uniform(key, [7], -1, 3),
    random.normal(key, [7]),
    random.integer(key, [7], -2, 9),
    random.permutation(key, 19),
    vmap((row) => random.gumbel(row, [2]))(random.keys(key, 3)),
  ]),
]

/** Every kernel and every kind of control flow, as functions whose eager results on `cpu` are the oracle. */
export const cases: Case[] = [
  ...unary,
  ...binary,
  ...reductions,
  ...movement,
  ...indexing,
  ...products,
  ...images,
  ...control,
]
