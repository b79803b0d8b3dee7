// Checked by `tsc`, never run.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { pipe } from 'fp-ts/lib/function.js'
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
