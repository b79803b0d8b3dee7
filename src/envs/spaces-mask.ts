// An action mask is part of the observation, so it passes through every step, buffer and wrapper unaided.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { entries, isNode, leaves, map, TreeError, type Path } from '../tree'
import type { TensorTree } from '../ttensor'
import { tidy } from '../ttensor/leafwise'
import { requireSpaces } from './arguments'
import type { Spec } from './env'
import {
  choicesOf,
  describeSpace,
  elementOf,
  isSpace,
  multiBinary,
  type MultiBinary,
  type Space,
  type SpaceTree,
} from './spaces'

/** What lies at `path`, if anything does. */
export const partAt = (tree: unknown, path: Path): unknown =>
  path.reduce((node, key) => (isNode(node) && Object.hasOwn(node, key) ? node[key] : undefined), tree)

/**
 * The space of the mask for an action space; true means allowed. `discrete(n)` has `n` flags. `multiDiscrete` has those
 * of all its choices side by side. `multiBinary` has its own shape, and false forbids a 1. A box has no mask.
 */
export const maskSpace = (action: Space): MultiBinary => {
  requireSpaces('maskSpace', { action })
  if (action.kind === 'box') throw new RangeError('maskSpace: a box cannot be masked')
  return action.kind === 'multiBinary' ? action : multiBinary([choicesOf(action).reduce((sum, n) => sum + n)])
}

/** The key under which Python's environments observe a mask. */
export const PYTHON_MASK = 'action_mask'

/** The mask of the action at `path`: the last `size` numbers of each part of the observation, side by side. */
interface PythonMask {
  readonly path: Path
  readonly space: MultiBinary
  readonly parts: readonly { readonly path: Path; readonly size: number }[]
}

/** Flags, or a box that may hold them, for one frame or for several. */
const holdsFlags = (space: unknown, size: number): boolean => {
  if (!isSpace(space) || 'legacy' in space || elementOf(space).size % size !== 0) return false
  if (space.kind !== 'box') return space.kind === 'multiBinary'
  return (
    [space.low].flat().every((low) => low === 0 || low === -Infinity) && [space.high].flat().every((high) => high >= 1)
  )
}

/** Where an action's mask may be: in the observation or in its agent's, and under the `obs` of `withPreviousStep`. */
const placesOf = ([agent, ...rest]: Path): Path[] =>
  agent === undefined
    ? [[PYTHON_MASK], ['obs', PYTHON_MASK]]
    : [
        [PYTHON_MASK, agent, ...rest],
        ['obs', PYTHON_MASK, agent, ...rest],
        ['agents', agent, PYTHON_MASK, ...rest],
      ]

/** The masks under `action_mask` that fit their actions. That of a `multiDiscrete` may be a tuple, as in Gymnasium. */
export const pythonMasks = ({ observation, action }: Omit<Spec, 'id'>): PythonMask[] =>
  entries(action).flatMap(([path, masked]) => {
    if (masked.kind === 'box' || partAt(observation, ['actionMask']) !== undefined) return []
    const space = maskSpace(masked)
    const parts = placesOf(path)
      .flatMap((place) => [
        [{ path: place, size: elementOf(space).size }],
        choicesOf(masked).map((size, i) => ({ path: [...place, String(i)], size })),
      ])
      .find((all) => all.length > 0 && all.every((part) => holdsFlags(partAt(observation, part.path), part.size)))
    return parts ? [{ path, space, parts }] : []
  })

/** A tree with a leaf at the path of each mask, if there is any. */
const treeOf = (masks: readonly PythonMask[], leaf: (mask: PythonMask) => unknown): unknown => {
  const put = (tree: unknown, [key, ...rest]: Path, value: unknown): unknown =>
    key === undefined ? value : { ...(tree as object), [key]: put(partAt(tree, [key]), rest, value) }
  return masks.reduce<unknown>((tree, mask) => put(tree, mask.path, leaf(mask)), undefined)
}

/** The spaces of the masks, if there are any. Throws unless each under `actionMask` fits the action at its path. */
export const actionMaskSpace = ({ observation, action }: Omit<Spec, 'id'>): SpaceTree | undefined => {
  const masks = partAt(observation, ['actionMask']) as SpaceTree | undefined
  if (masks === undefined)
    return treeOf(pythonMasks({ observation, action }), ({ space }) => space) as SpaceTree | undefined
  for (const [path, mask] of entries(masks)) {
    const masked = partAt(action, path)
    const refuse = (reason: string): TreeError => new TreeError('observation', ['actionMask', ...path], reason)
    if (!isSpace(masked) || masked.kind === 'box') throw refuse('there is no discrete or binary action at this path')
    const [wanted, given] = [maskSpace(masked), mask].map(describeSpace)
    if (given !== wanted) throw refuse(`the mask of ${describeSpace(masked)} is ${wanted}, got ${given}`)
  }
  return masks
}

/**
 * The masks in an observation, if any: bool tensors, in a tree like the actions' that may leave some of them out. Given
 * the `spec`, it also finds those under `action_mask`, and makes new tensors of them.
 */
export const actionMask = (obs: TensorTree, spec?: Omit<Spec, 'id'>): TensorTree | undefined => {
  if (spec !== undefined && !(spec?.observation && leaves(spec.action).every(isSpace)))
    throw new TypeError("actionMask: spec must be an environment's, with observation and action spaces")
  const flags = ({ space, parts }: PythonMask): Tensor =>
    tidy(() => {
      const present = parts.map(({ path, size }) => {
        const all = partAt(obs, path)
        if (!(all instanceof tf.Tensor)) throw new TreeError('actionMask', path, 'expected a tensor in the observation')
        const rank = elementOf(partAt(spec!.observation, path) as Space).shape.length
        const frames = all.toFloat().reshape([...all.shape.slice(0, all.rank - rank), -1, size])
        return tf.unstack(frames, frames.rank - 2).at(-1)!
      })
      return tf
        .concat(present, -1)
        .greater(0)
        .reshape([...present[0].shape.slice(0, -1), ...space.shape])
    })
  return (partAt(obs, ['actionMask']) ?? (spec && treeOf(pythonMasks(spec), flags))) as TensorTree | undefined
}

export const isMaskPath = (path: Path): boolean => path[0] === 'actionMask'

/** Maps the leaves of an observation, but for its masks. `spaces` is the observation space. */
export const mapUnmasked = <Leaf>(
  spaces: SpaceTree,
  obs: unknown,
  fn: (leaf: Leaf, space: Space, path: Path) => unknown,
): unknown =>
  map(spaces, (space, path) => (isMaskPath(path) ? partAt(obs, path) : fn(partAt(obs, path) as Leaf, space, path)))
