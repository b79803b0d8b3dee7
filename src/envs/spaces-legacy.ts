// Files of format 1 were written when every rank-3 box was `[H, W, C]` and nothing else an image, `action_mask` was a
// feature like any other, and a single bound did not move a policy's mean. Their parameters fit only that reading.
import { imageLayout } from '../nn/image-layout'
import { entries, map, raw, type Path } from '../tree'
import type { Spec } from './env'
import { box, isBounded, isLimit, multiBinary, type Space, type SpaceTree } from './spaces'
import { spaceToJson } from './spaces-json'
import { PYTHON_MASK } from './spaces-mask'

type Spaces = Omit<Spec, 'id'>

const legacy = (space: Space): Space => raw({ ...space, legacy: true as const })

/** `path` starts with `observation` or `action`. */
const isReadAnew = (space: Space, path: Path): boolean => {
  if (path.includes(PYTHON_MASK)) return true
  const [now, then] = [space, legacy(space)].map(imageLayout)
  if (now?.channels !== then?.channels) return true
  if (space.kind !== 'box' || isBounded(space)) return false
  const bounds = [space.low, space.high].flat()
  return path[0] === 'action' ? bounds.some(isLimit) : now !== undefined && bounds.every(Number.isFinite)
}

/** The spaces of a file of format 1, marked where they are read otherwise today. */
export const asFormat1 = ({ observation, action }: Spaces): Spaces =>
  map({ observation, action } as SpaceTree, (space, path) =>
    isReadAnew(space, path) ? legacy(space) : space,
  ) as Spaces

/** Whether format 1 can say what these spaces mean. */
export const fitsFormat1 = ({ observation, action }: Spaces): boolean =>
  entries({ observation, action } as SpaceTree).every(
    ([path, space]) => !('bytes' in space || 'integer' in space) && ('legacy' in space || !isReadAnew(space, path)),
  )

const bare = (space: Space): Space => {
  if (space.kind !== 'box') return space.kind === 'multiBinary' ? multiBinary(space.shape) : space
  const [low, high] = [space.low, space.high].map((x) => (typeof x === 'number' ? Math.fround(x) : x.map(Math.fround)))
  return box(space.shape, low, high)
}

/** Whether kinds, shapes and float32 bounds agree. A stored run asks no more, and goes on with its own reading. */
export const isSameButForReading = (stored: Spaces, offered: Spaces): boolean => {
  const [one, other] = [stored, offered].map(({ observation, action }) =>
    JSON.stringify(
      entries({ observation, action } as SpaceTree).map(([path, space]) => [path, spaceToJson(bare(space))]),
    ),
  )
  return one === other
}
