import { Tensor } from '@tensorflow/tfjs'
import { isNode, raw, TreeError, type Path } from '../tree'
import { buildNode, isRaw, MAX_DEPTH, sortedKeys } from '../tree/node'
import { sameShape, showShape, TensorError, type Shape } from './check'

/**
 * A value without the contents of its tensors. Transforms see through arrays and `raw` records as well as nodes, so
 * that a function may take several arguments and return a pair. Anything else is static.
 */
export type Skeleton =
  | { readonly kind: 'tensor'; readonly shape: Shape; readonly dtype: string }
  | { readonly kind: 'static'; readonly value: unknown }
  | {
      readonly kind: 'array' | 'node' | 'raw'
      readonly keys: readonly string[]
      readonly children: readonly Skeleton[]
    }

type Container = Readonly<Record<string, unknown>>

const kindOf = (value: unknown): Skeleton['kind'] => {
  if (isNode(value)) return 'node'
  if (value instanceof Tensor) return 'tensor'
  return Array.isArray(value) ? 'array' : isRaw(value) ? 'raw' : 'static'
}

export interface Parts {
  readonly skeleton: Skeleton
  readonly tensors: Tensor[]
}

export const takeApart = (root: unknown): Parts => {
  const tensors: Tensor[] = []
  const path: string[] = []
  const visit = (value: unknown): Skeleton => {
    const kind = kindOf(value)
    if (kind === 'static') return { kind, value }
    if (kind === 'tensor') {
      const tensor = value as Tensor
      tensors.push(tensor)
      return { kind, shape: tensor.shape, dtype: tensor.dtype }
    }
    if (path.length > MAX_DEPTH)
      throw new TreeError('A cycle, or nesting too deep', path, `the limit is ${MAX_DEPTH} levels`)
    const keys = kind === 'array' ? Array.from(value as unknown[], (_, i) => String(i)) : sortedKeys(value as Container)
    const children = keys.map((key) => {
      path.push(key)
      const child = visit((value as Container)[key])
      path.pop()
      return child
    })
    return { kind, keys, children }
  }
  return { skeleton: visit(root), tensors }
}

/** The inverse of `takeApart`. The tensors need not have the skeleton's shapes. */
export const assemble = <Value>(root: Skeleton, tensors: readonly Tensor[]): Value => {
  let next = 0
  const visit = (skeleton: Skeleton): unknown => {
    if (skeleton.kind === 'tensor') return tensors[next++]
    if (skeleton.kind === 'static') return skeleton.value
    if (skeleton.kind === 'array') return skeleton.children.map(visit)
    const node = buildNode(skeleton.keys, (_, i) => visit(skeleton.children[i]))
    return skeleton.kind === 'raw' ? raw(node) : node
  }
  return visit(root) as Value
}

export const mapTensors = <Value>(value: Value, fn: (tensor: Tensor) => Tensor): Value => {
  const { skeleton, tensors } = takeApart(value)
  return assemble(
    skeleton,
    tensors.map((tensor) => fn(tensor)),
  )
}

/** Whether `value` has this skeleton. Its tensors are pushed to `tensors` on the way. */
export const fits = (skeleton: Skeleton, value: unknown, tensors: Tensor[]): boolean => {
  if (skeleton.kind === 'static') return Object.is(skeleton.value, value)
  if (skeleton.kind === 'tensor') {
    if (!(value instanceof Tensor)) return false
    tensors.push(value)
    return value.dtype === skeleton.dtype && sameShape(value.shape, skeleton.shape)
  }
  const { kind, keys, children } = skeleton
  if (kindOf(value) !== kind) return false
  if ((kind === 'array' ? (value as unknown[]) : Object.keys(value as Container)).length !== keys.length) return false
  for (let i = 0; i < keys.length; i++) {
    if (!Object.hasOwn(value as Container, keys[i]) || !fits(children[i], (value as Container)[keys[i]], tensors))
      return false
  }
  return true
}

const show = (skeleton: Skeleton): string => {
  if (skeleton.kind === 'tensor') return `${skeleton.dtype}${showShape(skeleton.shape)}`
  if (skeleton.kind === 'array') return `an array of ${skeleton.keys.length}`
  if (skeleton.kind !== 'static') return `{ ${skeleton.keys.join(', ')} }`
  const { value } = skeleton
  if (typeof value === 'function') return `a function (${value.name || 'anonymous'})`
  return typeof value === 'string' ? JSON.stringify(value) : String(value)
}

export interface Difference {
  readonly path: Path
  readonly before: string
  readonly after: string
}

/** The first place where two skeletons differ. */
export const differenceOf = (a: Skeleton, b: Skeleton, path: Path = []): Difference | undefined => {
  const difference = { path, before: show(a), after: show(b) }
  if (a.kind !== b.kind || difference.before !== difference.after) return difference
  if (a.kind === 'static' && b.kind === 'static') return Object.is(a.value, b.value) ? undefined : difference
  if (!('keys' in a && 'keys' in b)) return undefined
  for (const [i, key] of a.keys.entries()) {
    const inner = key === b.keys[i] ? differenceOf(a.children[i], b.children[i], [...path, key]) : difference
    if (inner) return inner
  }
  return undefined
}

/** The tensors of `value`, which must have the given skeleton. `problem` words a difference. */
export const tensorsLike = (
  operation: string,
  skeleton: Skeleton,
  value: unknown,
  problem: (before: string, after: string) => string,
): Tensor[] => {
  const parts = takeApart(value)
  const difference = differenceOf(skeleton, parts.skeleton)
  if (difference) throw new TensorError(operation, difference.path, problem(difference.before, difference.after))
  return parts.tensors
}

/** Every tensor and static value of a skeleton, with its path. */
export const skeletonLeaves = (skeleton: Skeleton, path: Path = []): (readonly [Path, Skeleton])[] =>
  'keys' in skeleton
    ? skeleton.keys.flatMap((key, i) => skeletonLeaves(skeleton.children[i], [...path, key]))
    : [[path, skeleton]]
