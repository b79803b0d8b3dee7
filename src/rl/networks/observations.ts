import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { SpaceTree } from '../../envs'
import { partAt, PYTHON_MASK } from '../../envs/spaces-mask'
import { imageLayout } from '../../nn/image-layout'
import { accumulateMoments, type Moments } from '../../nn/moments'
import { entries, map, type Path } from '../../tree'
import { stopGradient, type TensorTree } from '../../ttensor'

/** `box0`, `box1` and so on, in key order. `count` is float32. */
export type ObservationMoments = { readonly [box: string]: Moments & { readonly count: Tensor } }

/** Parameters, which hold moments if `normalizeObservations` is on. */
export type Observing = { readonly moments?: ObservationMoments }

interface Standardizer {
  readonly init: () => ObservationMoments
  /** The moments that `measure` gives for the box at each path. */
  readonly from: (measure: (path: Path) => ObservationMoments[string]) => ObservationMoments
  readonly apply: (moments: ObservationMoments, obs: TensorTree) => TensorTree
  /** Takes in `[N, ...]` observations. */
  readonly update: (moments: ObservationMoments, obs: TensorTree) => ObservationMoments
  /** `apply` and `update` by the moments in `params`. Without any, nothing changes. */
  readonly read: (params: Observing, obs: TensorTree) => TensorTree
  readonly observe: <Params extends Observing>(params: Params, obs: TensorTree) => Params
}

/** An element that has hardly varied may yet do so. It then counts as this many deviations at most. */
const FARTHEST = 10

/** Standardises each element of each box by its moments over all observations so far. Images and masks are left as they are. */
export const standardizer = (spaces: SpaceTree): Standardizer => {
  const boxes = entries(spaces)
    .flatMap(([path, space]) =>
      space.kind === 'box' && !imageLayout(space) && (space.legacy || !path.includes(PYTHON_MASK))
        ? [{ path, shape: space.shape }]
        : [],
    )
    .map((box, i) => ({ ...box, name: `box${i}` }))
  const names = new Map(boxes.map(({ path, name }) => [JSON.stringify(path), name]))
  const perBox = (make: (box: (typeof boxes)[number]) => ObservationMoments[string]): ObservationMoments =>
    Object.fromEntries(boxes.map((box) => [box.name, make(box)]))
  const standardized = (moments: ObservationMoments, x: Tensor, path: Path): Tensor => {
    const name = names.get(JSON.stringify(path))
    if (name === undefined) return x
    const { mean, variance } = stopGradient(moments[name])
    return x.sub(mean).mul(variance.add(1e-12).rsqrt()).clipByValue(-FARTHEST, FARTHEST)
  }
  const apply: Standardizer['apply'] = (moments, obs) => map(obs, (x, path) => standardized(moments, x, path))
  const update: Standardizer['update'] = (moments, obs) =>
    perBox(({ name, path }) => accumulateMoments(moments[name], partAt(obs, path) as Tensor))
  return {
    init: () =>
      perBox(({ shape }) => ({ count: tf.scalar(0), mean: tf.zeros([...shape]), variance: tf.ones([...shape]) })),
    from: (measure) => perBox(({ path }) => measure(path)),
    apply,
    update,
    read: ({ moments }, obs) => (moments ? apply(moments, obs) : obs),
    observe: (params, obs) => (params.moments ? { ...params, moments: update(params.moments, obs) } : params),
  }
}
