import type { Tensor } from '@tensorflow/tfjs'
import type { Either } from 'fp-ts/lib/Either.js'
import type { SpaceTree } from '../../envs'
import type { Key, TensorTree } from '../../ttensor'

/** The frames of stacked observations. `items`, `notBytes`, `next` and `filled` are a buffer's, for each stacked leaf. */
export type FramePool = Readonly<Record<'items' | 'notBytes' | 'next' | 'filled', TensorTree>> & {
  /** bool: whether a step was ever dropped early, for want of room for its frames. */
  readonly overrun: Tensor
}

/** All that a buffer holds, as a tree of tensors. Keep it in a loop's carry, or donate it, and it changes in place. */
export type ReplayState<Item> = {
  /** `[capacity + 1, ...]`, by slot. The last slot is a spare, where writes to absent items land. */
  readonly items: Item
  /**
   * A bool for each leaf that is stored as bytes, whose `items` are int32 `[capacity + 1, ceil(size / 4)]`: whether it was
   * ever given another value. From then on it reads as NaN, or -1 for int32.
   */
  readonly notBytes?: TensorTree
  /** With the option `stacks`. The `items` of a stacked leaf are then int32 `[capacity + 1, count]` ids of its frames. */
  readonly frames?: FramePool
  /** The sum tree. A slot's weight is 0 exactly if it holds no item. */
  readonly weights: { readonly [level: string]: Tensor }
  /** The largest weight so far, which new items get. */
  readonly maxWeight: Tensor
  /** int32: the id of the next item. */
  readonly next: Tensor
  /** int32: the slots in use, deleted items included. */
  readonly filled: Tensor
  /** What each middleware keeps, under its name. */
  readonly notes: { readonly [middleware: string]: TensorTree }
}

/** Items with their int32 ids. Where the bool `valid` is false there was no item, and `items` holds zeros. */
export type FoundItems<Item> = { readonly items: Item; readonly ids: Tensor; readonly valid: Tensor }

/** `weight` multiplies each item's loss: it undoes the bias of priorities, is at most 1, and is 0 where not `valid`. */
export type SampledItems<Item> = FoundItems<Item> & { readonly weight: Tensor }

/** A rule by which items expire. Slots run from 0 to `slots - 1`. */
export interface ReplayMiddleware<Notes extends TensorTree = TensorTree> {
  init(slots: number): Notes
  /** New items now lie at the int32 `[K]` slots. */
  added(notes: Notes, slots: Tensor): Notes
  /** The items at these slots were a batch for learning. `expired` is bool `[slots]`. */
  used(notes: Notes, slots: Tensor): { readonly notes: Notes; readonly expired: Tensor }
}

/** `true` for all the leaves of an item or of a part of it, as in `{ obs: { camera: true } }`. */
export type ByteLeaves = boolean | { readonly [key: string]: ByteLeaves }

export interface ReplayOptions {
  /** The most items, over all environments together. The oldest make room for new ones. */
  readonly capacity: number
  /** The environments that add steps side by side; 1 by default. */
  readonly envs?: number
  /** An item is drawn in proportion to `(|priority| + epsilon) ^ alpha`. 0, the default, is uniform; 0.6 is usual. */
  readonly alpha?: number
  /** 1e-6 by default. */
  readonly epsilon?: number
  readonly middleware?: { readonly [name: string]: ReplayMiddleware }
  /** The leaves that hold only whole numbers from 0 to 255, and are stored in one byte each. None by default. */
  readonly bytes?: ByteLeaves
  /**
   * The spaces of the items' `obs` and `nextObs`. Where one declares a stack of frames, a frame is stored once. Those
   * leaves cannot be updated.
   */
  readonly stacks?: SpaceTree
}

/** Narrows a draw. Each of these reads the whole buffer, where a plain draw takes logarithmic time. */
export interface ReplaySelection<Item> {
  /** Positions from the oldest item, as `Array.slice` takes them: `[-100]` is the newest hundred. */
  readonly range?: readonly [start: number, end?: number]
  /** Maps `[N, ...]` items to bool `[N]`. */
  readonly where?: (items: Item) => Tensor
  /** No item comes twice in a batch. If there are too few, the rest of the batch is not `valid`. */
  readonly distinct?: boolean
  /** Ignores priorities. */
  readonly uniform?: boolean
}

export interface SampleOptions<Item> extends ReplaySelection<Item> {
  /** The exponent of the importance weights, from 0 (none) to 1 (full, and the default). It may be a scalar tensor. */
  readonly beta?: number | Tensor
}

/** Some of the leaves of an item. */
export type ItemPatch<Item> = Item extends Tensor ? Item : { readonly [K in keyof Item]?: ItemPatch<Item[K]> }

/** Pure functions over a `ReplayState`. Ids may have any shape. An id whose item is gone is ignored, or not `valid`. */
export interface ReplayBuffer<Item> {
  readonly capacity: number
  readonly envs: number
  /** An empty buffer. */
  init(): ReplayState<Item>
  /** Adds `[T, envs, ...]` steps. Without a `[T, envs]` `priority` they get the highest so far. */
  add(state: ReplayState<Item>, steps: Item, priority?: Tensor): ReplayState<Item>
  /** `[size, ...]` items, drawn independently (Schaul et al., 2016). */
  sample(key: Key, state: ReplayState<Item>, size: number, options?: SampleOptions<Item>): SampledItems<Item>
  /**
   * `[groups, size, ...]`: different groups, each drawn by the total weight of its items, and `size` items of each.
   * `by` maps `[N, ...]` items to int32 `[N]` labels.
   */
  sampleGroups(
    key: Key,
    state: ReplayState<Item>,
    options: SampleOptions<Item> & {
      readonly by: (items: Item) => Tensor
      readonly groups: number
      readonly size: number
    },
  ): SampledItems<Item>
  get(state: ReplayState<Item>, ids: Tensor): FoundItems<Item>
  /** The ids at int32 positions from the oldest item, or from the end if negative. */
  idsAt(state: ReplayState<Item>, positions: Tensor): Tensor
  /** The ids of the items that the same environment added `steps` (int32) later, or earlier if negative. */
  idsAfter(ids: Tensor, steps: Tensor): Tensor
  /** int32: the items that a draw could give. It reads the whole buffer; `state.filled` is free. */
  count(state: ReplayState<Item>): Tensor
  /** Overwrites the leaves that `patch` has. */
  update(state: ReplayState<Item>, ids: Tensor, patch: ItemPatch<Item>): ReplayState<Item>
  /** A priority that is not finite counts as the highest so far. */
  setPriorities(state: ReplayState<Item>, ids: Tensor, priority: Tensor): ReplayState<Item>
  delete(state: ReplayState<Item>, ids: Tensor): ReplayState<Item>
  /** Tells the middleware that these items were a batch for learning, and deletes what has expired. */
  markUsed(state: ReplayState<Item>, ids: Tensor): ReplayState<Item>
  /** A buffer over the same states, whose draws are always narrowed in this way. */
  view(selection: ReplaySelection<Item>): ReplayBuffer<Item>
  /** The bytes of a safetensors file. */
  toBytes(state: ReplayState<Item>): Uint8Array
  /** Reads what a buffer with the same items and options wrote. */
  fromBytes(bytes: Uint8Array): Either<Error, ReplayState<Item>>
}
