// Stacked observations, with each frame stored once. Frames lie in a ring of their own, and an item holds their ids.
// Nothing is taken on trust: a frame is shared only where its values are seen to be equal, and is otherwise stored anew.
// So any steps are read back exactly. Those that share little fill the ring early, and the oldest items then leave.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { sizeOf } from '../../compile'
import type { SpaceTree } from '../../envs'
import { partAt } from '../../envs/spaces-mask'
import { entries, fromEntries, map, raw, type Path, type Tree } from '../../tree'
import { gather, scan, TensorError, where, type TensorTree } from '../../ttensor'
import { sameShape, showShape, type Shape } from '../../ttensor/check'
import { int, upTo } from '../../ttensor/integers'
import { zerosOf, type Layout } from './layout'
import { ring as ringOf } from './ring'
import { isChosen, readRows, rowsLayout, writeRows, type Rows } from './rows'
import { OBSERVED, plainStore, type Store, type StoreDesign } from './store'
import { setWeights } from './sum-tree'
import type { ByteLeaves, FramePool, ReplayState } from './types'

/** A stacked leaf of an observation, whose values are `[outer, count, inner]`. */
interface Stack {
  /** Within `obs` and `nextObs`. */
  readonly path: Path
  readonly shape: Shape
  readonly count: number
  readonly outer: number
  readonly inner: number
}

/** One stack of `[T, envs]` steps: the ids of its frames by field, all their values and slots, and the pool's new counters. */
type Shared = Readonly<Record<'values' | 'slots' | 'next' | 'filled', Tensor>> & {
  readonly ids: Record<string, Tensor>
}

const stacksIn = (layout: Layout, spaces: SpaceTree): Stack[] =>
  entries(spaces).flatMap(([path, space]) => {
    if (space.kind !== 'box' || !space.frames) return []
    const { shape, frames } = space
    for (const field of OBSERVED) {
      const leaf = partAt(layout, [field, ...path]) as Partial<Tensor> | undefined
      if (leaf?.dtype !== 'float32' || !sameShape(leaf.shape!, shape))
        throw new TensorError('replayBuffer', [field, ...path], `stacks needs a float32${showShape(shape)} here`)
    }
    // A space that was copied with another shape may still declare the frames of the first.
    if (shape[frames.axis] % frames.count !== 0) return []
    const outer = sizeOf(shape.slice(0, frames.axis))
    return [{ path, shape, count: frames.count, outer, inner: sizeOf(shape) / outer / frames.count }]
  })

/**
 * A step takes one frame, and an episode one more. So there is room for episodes of ten steps, and as far as this many
 * bytes go, for shorter ones.
 */
const [SPARE_SHARE, SPARE_BYTES] = [0.1, 2 ** 28]

const poolSize = ({ capacity, envs }: StoreDesign, stacks: readonly Stack[]): number => {
  const frameBytes = tf.util.sum(stacks.map(({ outer, inner }) => Math.max(4, outer * inner)))
  const spare = Math.max(capacity * SPARE_SHARE, Math.min(capacity, SPARE_BYTES / frameBytes))
  // The oldest items look back at frames that came before them.
  return capacity + Math.ceil(spare) + 2 * envs * (Math.max(...stacks.map(({ count }) => count)) + 1)
}

/** `length` entries of `axis`, from `start`. */
const part = (x: Tensor, axis: number, start: number, length: number): Tensor =>
  x.slice(x.shape.map(() => 0).with(axis, start), x.shape.with(axis, length))

/** A store that shares frames, if `spaces` declare a stack. */
export const frameStore = (design: StoreDesign, spaces?: SpaceTree): Store | undefined => {
  const { capacity, envs, layout, bytes, ring } = design
  const stacks = spaces ? stacksIn(layout, spaces) : []
  if (stacks.length === 0) return undefined
  const size = poolSize(design, stacks)
  const pool = ringOf(size)

  const stackAt = ([field, ...path]: Path): Stack | undefined =>
    stacks.find((stack) => OBSERVED.includes(field) && JSON.stringify(stack.path) === JSON.stringify(path))
  /** The pool's trees have the paths of `obs`, so that an error names the leaf as its user knows it. */
  const placeOf = ({ path }: Stack): Path => ['obs', ...path]
  const perStack = <Leaf>(fn: (stack: Stack, i: number) => Leaf): Tree<Leaf> =>
    fromEntries(stacks.map((stack, i) => [placeOf(stack), fn(stack, i)]))
  const frameLayout = ({ outer, inner }: Stack): Layout => raw({ shape: [outer * inner], dtype: 'float32' as const })
  const poolOf = (frames: FramePool, stack: Stack): Rows<Tensor> & Record<'next' | 'filled', Tensor> => {
    const [items, notBytes, next, filled] = [frames.items, frames.notBytes, frames.next, frames.filled].map(
      (tree) => partAt(tree, placeOf(stack)) as Tensor,
    )
    return { items, notBytes, next, filled }
  }

  const rows = plainStore({
    ...design,
    layout: map(layout, (leaf, path) =>
      stackAt(path) ? raw({ shape: [stackAt(path)!.count], dtype: 'int32' as const }) : leaf,
    ) as Layout,
    bytes: map(layout, (_, path) => !stackAt(path) && isChosen(bytes, path)) as ByteLeaves,
  })
  const counters = perStack(() => raw({ shape: [], dtype: 'int32' }))
  const frames = {
    ...rowsLayout(perStack(frameLayout) as Layout, true, size + 1),
    ...{ next: counters, filled: counters, overrun: raw({ shape: [], dtype: 'bool' }) },
  }

  /** `[..., count, frame]`, of `[..., count]` ids. */
  const framesAt = (state: ReplayState<unknown>, stack: Stack, ids: Tensor): Tensor =>
    readRows(frameLayout(stack), poolOf(state.frames!, stack), pool.slotOf(ids))

  const idsAt = (state: ReplayState<unknown>, field: string, { path }: Stack, slots: Tensor): Tensor =>
    gather(partAt(state.items, [field, ...path]) as Tensor, slots)

  const share = (state: ReplayState<unknown>, steps: unknown, stack: Stack): Shared => {
    const { count, outer, inner, path } = stack
    const [obs, nextObs] = OBSERVED.map((field) =>
      (partAt(steps, [field, ...path]) as Tensor)
        .reshape([-1, outer, count, inner])
        .transpose([0, 2, 1, 3])
        .reshape([-1, envs, count, outer * inner]),
    )
    const length = obs.shape[0]
    const [older, newer] = [0, 1].map((start) => (x: Tensor) => part(x, 2, start, count - 1))
    /** bool `[T, envs, 1]`. */
    const same = (a: Tensor, b: Tensor): Tensor => a.equal(b).reshape([a.shape[0], envs, -1]).all(2, true)

    const lastIds = idsAt(state, 'nextObs', stack, ring.slotOf(ring.shift(state.next, upTo(envs).sub(int(envs)))))
    const resumes = same(part(obs, 0, 0, 1), framesAt(state, stack, lastIds).expandDims(0)).logicalAnd(
      state.filled.greaterEqual(int(envs)),
    )
    const continues =
      length === 1 ? resumes : tf.concat([resumes, same(part(obs, 0, 1, length - 1), part(nextObs, 0, 0, length - 1))])
    const always = tf.fill([length, envs, 1], 1, 'bool')
    const slides = count === 1 ? always : same(newer(obs), older(nextObs))

    // A stack that is stored anew stores a run of equal frames once, such as the padding of an episode's first.
    const beginsRun = (x: Tensor): Tensor =>
      count === 1 ? always : tf.concat([always, newer(x).notEqual(older(x)).any(3)], 2)
    const isNewest = upTo(count).equal(int(count - 1))
    const isNew = tf
      .concat(
        [
          beginsRun(obs).logicalAnd(continues.logicalNot()),
          beginsRun(nextObs).logicalAnd(slides.logicalNot()).logicalOr(slides.logicalAnd(isNewest)),
        ],
        2,
      )
      .flatten()
    const { next, filled } = poolOf(state.frames!, stack)
    const fresh = pool.shift(next, isNew.toInt().cumsum().sub(int(1)))
    const [own, nextOwn] = tf.split(fresh.reshape([length, envs, 2 * count]), 2, 2)
    const link = (
      before: Tensor,
      step: Record<'own' | 'nextOwn' | 'continues' | 'slides', Tensor>,
    ): [Tensor, Shared['ids']] => {
      const first = where(step.continues.flatten(), before, step.own) as Tensor
      const slid = part(tf.concat([first, part(step.nextOwn, 1, count - 1, 1)], 1), 1, 1, count)
      const second = where(step.slides.flatten(), slid, step.nextOwn) as Tensor
      return [second, { obs: first, nextObs: second }]
    }
    const added = isNew.toInt().sum()
    return {
      ids: scan(link, lastIds, { own, nextOwn, continues, slides })[1],
      values: tf.concat([obs, nextObs], 2),
      slots: tf.where(isNew, pool.slotOf(fresh), int(size)),
      next: pool.shift(next, added),
      filled: filled.add(added).minimum(int(size)),
    }
  }

  /** bool `[K]`: whether the item in each slot has all its frames. The first of `obs` is its oldest. */
  const isIntact = (state: ReplayState<unknown>, slots: Tensor): Tensor =>
    stacks
      .map((stack) => {
        const { next, filled } = poolOf(state.frames!, stack)
        const oldest = part(idsAt(state, 'obs', stack, slots), 1, 0, 1).flatten()
        return pool.shift(next, int(pool.period - 1).sub(oldest)).less(filled)
      })
      .reduce((all, one) => all.logicalAnd(one))

  /** The slots of the `count` oldest items, and which of those there are. */
  const oldestOf = ({ next, filled }: ReplayState<unknown>, count: number): { slots: Tensor; used: Tensor } => ({
    slots: ring.slotOf(ring.shift(next, upTo(count).sub(filled))),
    used: upTo(count).less(filled),
  })

  return {
    layout: { ...rows.layout, frames },
    empty: () => ({ ...rows.empty(), frames: zerosOf(frames as Layout, []) }),

    read: <Item>(state: ReplayState<Item>, slots?: Tensor) =>
      map(rows.read(state, slots) as TensorTree, (leaf, path) => {
        const stack = stackAt(path)
        if (!stack) return leaf
        const { count, outer, inner, shape } = stack
        const whole = [...leaf.shape.slice(0, -1), ...shape]
        if (leaf.size === 0) return tf.zeros(whole)
        return framesAt(state, stack, leaf).reshape([-1, count, outer, inner]).transpose([0, 2, 1, 3]).reshape(whole)
      }) as Item,

    add: <Item>(state: ReplayState<Item>, slots: Tensor, steps: Item) => {
      const shared = stacks.map((stack) => share(state, steps, stack))
      const written = stacks.reduce<Rows<TensorTree>>(
        (before, stack, i) =>
          writeRows('replay add', before, shared[i].slots, fromEntries([[placeOf(stack), shared[i].values]])),
        state.frames!,
      )
      const linked = map(steps as TensorTree, (leaf, path) =>
        stackAt(path) ? shared[stacks.indexOf(stackAt(path)!)].ids[path[0]] : leaf,
      )
      const [next, filled] = (['next', 'filled'] as const).map((name) => perStack((_, i) => shared[i][name]))
      return { ...rows.add(state, slots, linked as Item), frames: { ...state.frames!, ...written, next, filled } }
    },

    update: (state, slots, patch) => {
      const [path] = entries(patch).find(([at]) => stackAt(at)) ?? []
      if (path) throw new TensorError('replay update', path, 'its frames are shared, so it cannot be changed')
      return rows.update(state, slots, patch)
    },

    evict: (state, count) => {
      // Each item wrote a frame at least, and looks back over `depth` steps at most. So no later item has lost one.
      const depth = Math.max(...stacks.map((stack) => stack.count))
      const reach = Math.min(capacity, depth * (2 * count + envs))
      const { slots, used } = oldestOf(state, reach)
      const broken = used.logicalAnd(isIntact(state, slots).logicalNot())
      const dropped = tf.where(broken, upTo(reach).add(int(1)), int(0)).max()
      return {
        weights: setWeights(
          state.weights,
          tf.where(upTo(reach).less(dropped), slots, int(capacity)),
          tf.zeros([reach]),
        ),
        filled: state.filled.sub(dropped),
        frames: { ...state.frames!, overrun: state.frames!.overrun.logicalOr(broken.any()) },
      }
    },

    isSound: (state) => {
      const { slots, used } = oldestOf(state, capacity)
      return isIntact(state, slots).logicalOr(used.logicalNot()).all().dataSync()[0] === 1
    },
  }
}

/** Warns if a buffer anywhere in an agent's state holds fewer steps than it was meant to. */
export const warnOfOverrun = async (state: TensorTree, warn: (message: string) => void): Promise<void> => {
  for (const [path, flag] of entries(state)) {
    if (path.slice(-2).join() !== 'frames,overrun' || !(await flag.data())[0]) continue
    warn(
      'The replay buffer keeps fewer steps than its capacity, because their frames do not fit: episodes are very short, ' +
        'or a stacked observation does not slide by one frame a step. What it keeps is exact. Raise capacity to keep more.',
    )
  }
}
