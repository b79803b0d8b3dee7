import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Box, Spec } from '../../envs'
import { perElement } from '../../envs/spaces'
import { actionMask, actionMaskSpace, partAt } from '../../envs/spaces-mask'
import { columns } from '../../nn/columns'
import { tidied } from '../../nn/layer'
import { entries, flatten, unflatten, type Path } from '../../tree'
import type { TensorTree } from '../../ttensor'

/** A tree of actions as networks see it: all its boxes as one `[B, size]` vector in [-1, 1], and at most one choice. */
export interface ActionVector {
  readonly size: number
  /** The options of the discrete action; 1 if there is none. */
  readonly choices: number
  readonly vectorOf: (action: TensorTree) => Tensor
  /** int32 `[B]`; zeros if there is no discrete action. */
  readonly choiceOf: (action: TensorTree) => Tensor
  /** The inverse of the two. */
  readonly toAction: (parts: { readonly vector?: Tensor; readonly choice?: Tensor }) => TensorTree
  /** bool `[B, choices]`, if the observation has a mask. */
  readonly maskOf: (obs: TensorTree) => Tensor | undefined
}

/** A box's place in the tree and in the vector. `center` and `radius` have one number for each element. */
interface Segment extends Readonly<Record<'center' | 'radius', number[]>> {
  readonly path: Path
  readonly start: number
}

const segment = (path: Path, { shape, low, high }: Box, start: number): Segment => {
  const [lows, highs] = [low, high].map((bound) => perElement(bound, tf.util.sizeFromShape([...shape])))
  const radius = lows.map((min, i) => (highs[i] - min) / 2)
  return { path, start, radius, center: lows.map((min, i) => min + radius[i]) }
}

/** For the spaces of `needs.continuous`, `needs.hybrid` and `needs.discrete`. */
export const actionVector = (spec: Spec): ActionVector => {
  const parts = entries(spec.action)
  const { structure } = flatten(spec.action)
  let size = 0
  const segments = parts.map(([path, space]) => {
    const found = space.kind === 'box' ? segment(path, space, size) : undefined
    size += found?.radius.length ?? 0
    return found
  })
  const boxes = segments.filter((found): found is Segment => found !== undefined)
  const [discrete] = parts.flatMap(([path, space]) => (space.kind === 'discrete' ? [{ path, n: space.n }] : []))
  const masked = discrete && actionMaskSpace(spec) !== undefined
  const leafAt = (action: TensorTree, { path }: { readonly path: Path }): Tensor => partAt(action, path) as Tensor

  return {
    size,
    choices: discrete?.n ?? 1,
    vectorOf: tidied((action) => {
      const scaled = (box: Segment): Tensor =>
        leafAt(action, box)
          .reshape([-1, box.radius.length])
          .sub(box.center)
          .div(box.radius.map((radius) => radius || 1))
      return tf.concat(boxes.map(scaled), 1)
    }),
    choiceOf: (action) =>
      discrete ? leafAt(action, discrete).clone() : tf.zeros([leafAt(action, boxes[0]).shape[0]], 'int32'),
    toAction: tidied(({ vector, choice }) => {
      const leaves = segments.map((box, i) => {
        if (!box) return (choice as Tensor).clone()
        const values = columns(vector as Tensor, box.start, box.radius.length)
          .mul(box.radius)
          .add(box.center)
        return values.reshape([-1, ...(parts[i][1] as Box).shape])
      })
      return unflatten(structure, leaves)
    }),
    maskOf: (obs) => (masked ? (partAt(actionMask(obs, spec), discrete.path) as Tensor | undefined) : undefined),
  }
}
