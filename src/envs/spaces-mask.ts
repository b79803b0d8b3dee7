// An action mask is part of the observation, so it passes through every stage, buffer and wrapper unaided.
import { entries, isNode, map, TreeError, type Path } from '../tree'
import type { TensorTree } from '../ttensor'
import { requireSpaces } from './arguments'
import type { Spec } from './env'
import { choicesOf, describeSpace, isSpace, multiBinary, type MultiBinary, type Space, type SpaceTree } from './spaces'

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

/** The spaces under the observation's key `actionMask`, if it has one. Throws unless each fits the action at its path. */
export const actionMaskSpace = ({ observation, action }: Omit<Spec, 'id'>): SpaceTree | undefined => {
  const masks = partAt(observation, ['actionMask']) as SpaceTree | undefined
  if (masks === undefined) return undefined
  for (const [path, mask] of entries(masks)) {
    const masked = partAt(action, path)
    const refuse = (reason: string): TreeError => new TreeError('observation', ['actionMask', ...path], reason)
    if (!isSpace(masked) || masked.kind === 'box') throw refuse('there is no discrete or binary action at this path')
    const [wanted, given] = [maskSpace(masked), mask].map(describeSpace)
    if (given !== wanted) throw refuse(`the mask of ${describeSpace(masked)} is ${wanted}, got ${given}`)
  }
  return masks
}

/** The masks in an observation, if any: bool tensors, in a tree like the actions' that may leave some of them out. */
export const actionMask = (obs: TensorTree): TensorTree | undefined =>
  partAt(obs, ['actionMask']) as TensorTree | undefined

export const isMaskPath = (path: Path): boolean => path[0] === 'actionMask'

/** Maps the leaves of an observation, but for its masks. `spaces` is the observation space. */
export const mapUnmasked = <Leaf>(
  spaces: SpaceTree,
  obs: unknown,
  fn: (leaf: Leaf, space: Space, path: Path) => unknown,
): unknown =>
  map(spaces, (space, path) => (isMaskPath(path) ? partAt(obs, path) : fn(partAt(obs, path) as Leaf, space, path)))
