// Checked by `tsc`, never run.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { pipe } from 'fp-ts/lib/function.js'
import type * as t from 'io-ts'
import * as TT from 'tensorgrove/ttensor'
import { expectTypeOf } from 'vitest'

interface Batch {
  readonly obs: { readonly image: Tensor; readonly speed: Tensor }
  readonly reward: Tensor
}
declare const batch: Batch
declare const other: { readonly obs: { readonly image: Tensor }; readonly reward: Tensor }
declare const x: Tensor

// Results keep the static shape, in both call styles.
expectTypeOf(TT.add(batch, batch)).toEqualTypeOf<Batch>()
expectTypeOf(TT.sub(1, batch)).toEqualTypeOf<Batch>()
expectTypeOf(TT.mul(batch, x)).toEqualTypeOf<Batch>()
expectTypeOf(TT.mul(batch, { obs: 2, reward: x })).toEqualTypeOf<Batch>()
expectTypeOf(TT.div(x, 2)).toEqualTypeOf<Tensor>()
expectTypeOf(pipe(batch, TT.add(1), TT.sub(batch), TT.gather([0]), TT.reshape([-1], 2))).toEqualTypeOf<Batch>()
expectTypeOf(TT.stack([batch, batch])).toEqualTypeOf<Batch>()
expectTypeOf(TT.reshape(batch, [2, 3])).toEqualTypeOf<Batch>()
expectTypeOf(TT.where(x, 0, batch)).toEqualTypeOf<Batch>()
expectTypeOf(TT.where(x, batch, 0)).toEqualTypeOf<Batch>()
expectTypeOf(TT.lift(tf.softmax)(batch)).toEqualTypeOf<Batch>()
expectTypeOf(TT.lift(tf.cumsum)(batch, 1)).toEqualTypeOf<Batch>()
expectTypeOf(TT.lift(tf.squaredDifference)(batch, batch)).toEqualTypeOf<Batch>()

// Generic code needs no cast.
export const step = <P>(params: P, grads: P, done: Tensor): P =>
  TT.where(done, params, TT.sub(params, TT.mul(TT.gather(TT.stack([grads]), 0), 0.1)))
export const blend = <P extends TT.TensorTree>(a: P, b: P): P => TT.add(TT.mul(a, 0.5), TT.div(b, x))
export const lifted = <P>(a: P, b: P): P => TT.lift((u: Tensor, v: Tensor) => u.add(v))(a, b)

// Mismatched trees and wrong paths do not compile.
// @ts-expect-error obs.speed is missing on the right
TT.add(batch, other)
// @ts-expect-error obs.speed is missing on the left
TT.add(other, batch)
// @ts-expect-error obs.speed is missing
TT.where(x, batch, other)
// @ts-expect-error an axis is a number
TT.lift(tf.cumsum)(batch, 'last')
// @ts-expect-error there is no such path
export const wrong = TT.zerosLike(batch).obs.sped
// @ts-expect-error obs.speed is missing
TT.scatter(batch, [0], other)
// @ts-expect-error obs.speed is missing
TT.dot(batch, other)
// @ts-expect-error obs.speed is missing
TT.stack<Batch>([batch, other])
// @ts-expect-error obs.speed is missing
pipe(other, TT.add(batch))

// Construction gives a tensor for each leaf of the data or the shapes.
type Pair = { readonly a: Tensor; readonly x: { readonly b: Tensor } }
const key = TT.random.key(0)
expectTypeOf(TT.fromArrays({ a: [[1, 2]], x: { b: true } })).toEqualTypeOf<Pair>()
expectTypeOf(TT.fromArrays({ a: [1], x: { b: new Int32Array(2) } }, { a: 'int32', x: 'bool' })).toEqualTypeOf<Pair>()
expectTypeOf(TT.zeros({ a: [2, 3], x: { b: [] } }, 'int32')).toEqualTypeOf<Pair>()
expectTypeOf(TT.full({ a: [2], x: { b: [] } }, { a: 1, x: true })).toEqualTypeOf<Pair>()
expectTypeOf(TT.randomNormal(key, { a: [2], x: { b: [1] } })).toEqualTypeOf<Pair>()
expectTypeOf(TT.ones([2])).toEqualTypeOf<Tensor>()
expectTypeOf(TT.toArrays(batch).obs.speed).toEqualTypeOf<TT.Nested>()
// @ts-expect-error x has no dtype
TT.zeros({ a: [2], x: { b: [] } }, { a: 'int32' })

// Reductions and batch operations.
expectTypeOf(TT.sum(batch)).toEqualTypeOf<Tensor>()
expectTypeOf(TT.perLeaf.mean(batch)).toEqualTypeOf<Batch>()
expectTypeOf(TT.perLeaf.mean(batch, 0, true)).toEqualTypeOf<Batch>()
expectTypeOf(TT.unstack(batch)).toEqualTypeOf<Batch[]>()
expectTypeOf(TT.pad(batch, [[0, 1]], { obs: 0, reward: -1 })).toEqualTypeOf<Batch>()
expectTypeOf(TT.clamp(batch, -1, 1)).toEqualTypeOf<Batch>()
expectTypeOf(TT.fullLike(batch, 2)).toEqualTypeOf<Batch>()
expectTypeOf(TT.cast(batch, { obs: 'int32', reward: 'bool' })).toEqualTypeOf<Batch>()
expectTypeOf(
  pipe(
    batch,
    TT.shuffle(key),
    TT.slice(0, 4),
    TT.minibatches(2),
    TT.perLeaf.sum(0),
    TT.neg,
    TT.scatter(0, 1),
    TT.split(2),
  ),
).toEqualTypeOf<Batch[]>()
expectTypeOf(pipe(batch, TT.unsqueeze(), TT.perLeaf.sum())).toEqualTypeOf<Batch>()
export const generic = <P>(p: P, rows: P): P =>
  TT.pad(TT.cast(TT.clamp(TT.fullLike(TT.scatter(p, 0, rows), 1), 0, 1), 'float32'), [[1, 1]], 0)

// A spec knows the type that it accepts.
export const pair = TT.spec({ a: ['B', 4], x: TT.spec({ b: TT.spec(['B'], 'int32') }) })
expectTypeOf<t.TypeOf<typeof pair>>().toEqualTypeOf<Pair>()

// Trees of indices and of shapes have the keys of the tree.
expectTypeOf(TT.gather(batch, { obs: [0], reward: x })).toEqualTypeOf<Batch>()
expectTypeOf(pipe(batch, TT.perLeaf.reshape([-1]), TT.perLeaf.argMax(0))).toEqualTypeOf<Batch>()
// @ts-expect-error reward has no indices
TT.gather(batch, { obs: [0] })
// @ts-expect-error reward has no shape
TT.perLeaf.reshape(batch, { obs: [-1] })
