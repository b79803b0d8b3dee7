import type { Risen, Subsided, Template } from './container-types'
import { describe } from './describe'
import { TreeError } from './error'
import { entries, flatten, unflatten } from './flatten'
import { asLeaf, buildNode, guardDepth, isNode, isRaw, raw, sameKeys, sortedKeys } from './node'
import type { Given, Node, Path, Unless } from './types'
import { checkOptions, zip, type PairOptions } from './zip'
import type { Mismatch, Paired } from './zip-types'

const isRecord = (value: unknown): value is Node => isNode(value) || isRaw(value)
const isContainer = (value: unknown): value is Node => Array.isArray(value) || isRecord(value)

/** Whether two values are arrays of one length, or records with the same keys. */
const alike = (a: unknown, b: unknown): boolean =>
  Array.isArray(a)
    ? Array.isArray(b) && a.length === b.length
    : isRecord(a) && isRecord(b) && sameKeys(sortedKeys(a), sortedKeys(b))

const fitsAnyLength = (template: unknown): boolean => Array.isArray(template) && template.length === 1
const fits = (template: unknown, value: unknown): boolean =>
  fitsAnyLength(template) ? Array.isArray(value) : alike(template, value)

const templateUnder = (template: Template | undefined, key: string): Template | undefined =>
  template && ((template as Node)[fitsAnyLength(template) ? 0 : key] as Template)

/** A container like `model` with `item(key)` in each place. A record comes out raw. */
const refill = (model: Node, item: (key: string, index: number) => unknown): unknown =>
  Array.isArray(model) ? Array.from(model, (_, i) => item(String(i), i)) : raw(buildNode(sortedKeys(model), item))

/** Finds the trees in `value`. The result rebuilds its containers around one leaf of each. */
const findTrees = (
  found: unknown[],
  value: unknown,
  template: Template | undefined,
  path: Path,
): ((leaves: readonly unknown[]) => unknown) => {
  const isTree = template === undefined ? !isContainer(value) || (isNode(value) && path.length > 0) : template === null
  if (isTree) {
    const index = found.push(value) - 1
    return (leaves) => leaves[index]
  }
  guardDepth(undefined, path)
  if (template !== undefined && !fits(template, value)) {
    throw new TreeError(
      'The template does not fit',
      path,
      `it has ${describe(template)}, the value is ${describe(value)}`,
    )
  }
  const container = value as Node
  const keys = Array.isArray(value) ? Array.from(value.keys(), String) : sortedKeys(container)
  const parts = keys.map((key) => findTrees(found, container[key], templateUnder(template, key), [...path, key]))
  return (leaves) => refill(container, (_, i) => parts[i](leaves))
}

export interface SubsideOptions extends PairOptions {
  readonly template?: Template
}

export const subsideUntyped = (value: unknown, options: SubsideOptions): unknown => {
  const trees: unknown[] = []
  const rebuild = findTrees(trees, value, options.template, [])
  return zip(trees, rebuild, options)
}

type TemplateOf<Options> = Options extends { readonly template: infer P } ? P : undefined

/**
 * Turns containers of trees into a tree of containers: `[{ a: 1 }, { a: 2 }]` gives `{ a: [1, 2] }`.
 * Without a template the containers are the outermost value, and the arrays and raw records within it.
 */
export const subside = <V extends object | [], const Options extends SubsideOptions = object>(
  value: V,
  options?: Options,
): Given<Subsided<V, TemplateOf<Options>, Options>> => {
  checkOptions(options ?? {}, ['template'])
  return subsideUntyped(value, options ?? {}) as never
}

/** Pairs trees by key into one tree of tuples. `subside(trees, options)` does so in the other modes. */
export const union = <Trees extends unknown[]>(
  ...trees: Trees & Unless<Mismatch<Trees, unknown>>
): Paired<Trees, unknown> => zip(trees, (leaves) => leaves, {}) as Paired<Trees, unknown>

export const riseUntyped = (t: unknown, template: Template | undefined): unknown => {
  const { leaves, structure } = flatten<unknown>(t)
  const refuse = (column: readonly unknown[], odd: number, within: Path, expected: string): never => {
    const path = [...entries(t)[odd][0], ...within]
    throw new TreeError('Cannot rise', path, `expected ${expected}, got ${describe(column[odd])}`)
  }
  const lift = (column: readonly unknown[], part: Template | undefined, within: Path): unknown => {
    if (part === null) return unflatten(structure, column.map(asLeaf))
    guardDepth(undefined, within)
    const model = column.length > 0 && (part === undefined || fitsAnyLength(part)) ? column[0] : part
    if (part !== undefined && column.length > 0 && !fits(part, model)) refuse(column, 0, within, 'an array')
    const odd = column.findIndex((value) => !alike(model, value))
    if (odd >= 0 && part === undefined && within.length > 0) return lift(column, null, within)
    if (odd >= 0)
      refuse(column, odd, within, isContainer(model) ? `the form of ${describe(model)}` : 'an array or a raw record')
    if (!isContainer(model)) throw new TreeError('Cannot rise', [], 'a tree without leaves needs a template')
    const under = (key: string): unknown[] => column.map((value) => (value as Node)[key])
    return refill(model, (key) => lift(under(key), templateUnder(part, key), [...within, key]))
  }
  const risen = lift(leaves, template, [])
  return isRaw(risen) && template !== null ? Object.freeze({ ...risen }) : risen
}

/**
 * The inverse of `subside`: lifts the arrays and raw records that all leaves have in common above the tree, so
 * `{ a: [1, 2] }` gives `[{ a: 1 }, { a: 2 }]`. It goes as deep as the leaves agree, or as `template` says.
 */
export const rise = <T, const P extends Template | undefined = undefined>(t: T, template?: P): Risen<T, P> =>
  riseUntyped(t, template) as Risen<T, P>
