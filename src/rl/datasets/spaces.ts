// The spaces of logged values: inferred where the source names none, and checked where it does.
import { box, discrete, multiBinary, multiDiscrete, type Space, type SpaceTree } from '../../envs'
import { describeSpace, elementOf, isBounded, isLimit, isSpace, perElement } from '../../envs/spaces'
import { isMaskPath, partAt } from '../../envs/spaces-mask'
import { arrayTypes } from '../../compile'
import { entries, isNode, map, type Path } from '../../tree'
import { InputError } from '../core/input-error'
import { column, listColumns, mapColumns, rangesOf, widthOf, type Column, type Columns } from './columns'
import type { Labels } from './dataset'

/** Whole numbers beyond this are quantities, and not choices. */
const MOST_CHOICES = 4096

export const observationSpace = (obs: Columns): SpaceTree =>
  mapColumns(obs, (leaf, path) => {
    const shape = leaf.shape.slice(1)
    if (isMaskPath(path) || leaf.values instanceof Uint8Array) return multiBinary(shape)
    const isPicture = shape.length === 3 && leaf.values instanceof Int32Array
    return isPicture && leaf.values.every((x) => x >= 0 && x <= 255) ? box(shape, 0, 255) : box(shape)
  }) as SpaceTree

/** One column of small whole numbers is a choice, and so are several if they are stored as integers. */
export const actionSpace = (action: Columns, obs: Columns): SpaceTree =>
  mapColumns(action, (leaf, path) => {
    const [{ values }, shape] = [leaf, leaf.shape.slice(1)]
    const isChoice = (x: number): boolean => Number.isInteger(x) && x >= 0 && x < MOST_CHOICES
    const counts = (): number[] => rangesOf(leaf).high.map((most) => Math.max(2, most + 1))
    if (widthOf(leaf) === 1 && values.every(isChoice)) {
      const mask = partAt(obs, ['actionMask', ...path]) as Column | undefined
      return discrete(mask?.shape ? widthOf(mask) : counts()[0])
    }
    if (values instanceof Uint8Array) return multiBinary(shape)
    if (values instanceof Int32Array && shape.length === 1 && values.every(isChoice)) return multiDiscrete(counts())
    return box(shape.length === 0 && path.length === 0 ? [1] : shape)
  }) as SpaceTree

/** A leaf with labels is a choice among them. */
export const withLabels = (field: string, spaces: SpaceTree, labels: Labels = {}): SpaceTree =>
  map(spaces, (space, path) => {
    const name = [field, ...path].join('.')
    return Object.hasOwn(labels, name) ? discrete(labels[name].length) : space
  }) as SpaceTree

export const hasBounds = (spaces: SpaceTree): boolean =>
  entries(spaces).every(([, space]) => space.kind !== 'box' || isBounded(space))

/** Where a box has no bound, it gets the most extreme of its values. */
export const boundedBy = (spaces: SpaceTree, columns: Columns): SpaceTree =>
  map(spaces, (space, path) => {
    if (space.kind !== 'box' || hasBounds(space)) return space
    const seen = rangesOf(partAt(columns, path) as Column)
    const [low, high] = (['low', 'high'] as const).map((side) =>
      perElement(space[side], seen[side].length).map((bound, i) => (isLimit(bound) ? bound : seen[side][i])),
    )
    return box(space.shape, low, high)
  }) as SpaceTree

export const describeColumns = (columns: Columns): string => {
  const parts = listColumns(columns).map(([path, { shape }]) => `${path.join('.')}[${shape.slice(1)}]`)
  return parts.length > 12 ? `${parts.slice(0, 12).join(', ')} and ${parts.length - 12} more` : parts.join(', ')
}

/** Axes of length 1 do not count, and a flat row fits any shape of its size. */
const fitsShape = (leaf: Column, { shape, size }: ReturnType<typeof elementOf>): boolean => {
  const [own, wanted] = [leaf.shape.slice(1), shape].map((axes) => axes.filter((length) => length !== 1))
  return widthOf(leaf) === size && (own.length <= 1 || wanted.length <= 1 || `${own}` === `${wanted}`)
}

/** Names row `row` of a field in a message. */
export type Locate = (row: number, path: Path, element: number) => string

const inSpace = (leaf: Column, space: Space, path: Path, locate: Locate): Column => {
  const { shape, size, dtype, high } = elementOf(space)
  if (space.kind !== 'box') {
    const highs = perElement(high, size)
    const at = leaf.values.findIndex((x, i) => !(Number.isInteger(x) && x >= 0 && x <= highs[i % size]))
    const place = at >= 0 && locate(Math.floor(at / size), path, at % size)
    if (place) throw new InputError(`${place} is ${leaf.values[at]}, which is not in ${describeSpace(space)}.`)
  }
  const values = leaf.values instanceof arrayTypes[dtype] ? leaf.values : new arrayTypes[dtype](leaf.values)
  return column(values, [leaf.shape[0], ...shape])
}

/** Single numbers under the keys 0, 1, 2... or 1, 2, 3..., as one vector. */
const stacked = (columns: Columns): Columns => {
  const all = [...listColumns(columns)].sort(([a], [b]) => +a[0] - +b[0])
  const first = Math.min(1, +all[0][0][0])
  if (!all.every(([path, leaf], i) => path.join('.') === String(first + i) && widthOf(leaf) === 1)) return columns
  const [rows] = all[0][1].shape
  const values = Float32Array.from(
    { length: rows * all.length },
    (_, at) => all[at % all.length][1].values[Math.floor(at / all.length)],
  )
  return column(values, [rows, all.length])
}

/** The field `name` in the shapes and dtypes of its spaces. It shares what need not change. */
export const inSpaces = (name: string, given: Columns, spaces: SpaceTree, locate: Locate): Columns => {
  const columns = isSpace(spaces) && isNode(given) ? stacked(given) : given
  const found = new Map(listColumns(columns).map(([path, leaf]) => [JSON.stringify(path), leaf]))
  const wanted = entries(spaces)
  // Spreadsheets and databases may change the case of a name.
  const names = new Set(wanted.map(([path]) => JSON.stringify(path)))
  for (const [key, leaf] of [...found].filter(([key]) => !names.has(key))) {
    const match = [...names].find((other) => !found.has(other) && other.toLowerCase() === key.toLowerCase())
    if (match) found.set(match, leaf).delete(key)
  }
  const fits = ([path, space]: (typeof wanted)[number]): boolean => {
    const leaf = found.get(JSON.stringify(path))
    return leaf !== undefined && fitsShape(leaf, elementOf(space))
  }
  if (found.size !== wanted.length || !wanted.every(fits)) {
    const own = describeColumns({ [name]: columns })
    throw new InputError(`the data has ${own}, which does not fit the space ${describeSpace(spaces)}.`)
  }
  return map(spaces, (space, path) =>
    inSpace(found.get(JSON.stringify(path))!, space, [name, ...path], locate),
  ) as Columns
}
