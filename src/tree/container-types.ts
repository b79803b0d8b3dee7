import type { IsNode, LeafFunction, LeafOf, MappedBy, Raw } from './types'
import type { ModeOf, Nodes, Paired, Zipped } from './zip-types'

/**
 * Says which containers move. `null` stands for a tree; an array of one template fits an array of any length.
 */
export type Template = null | readonly Template[] | { readonly [key: string]: Template }

type List = readonly unknown[]
type Fields<R> = Omit<R, typeof Symbol.toStringTag>
type IsRecord<T> = T extends Raw<unknown> ? true : IsNode<T>

interface Item<K> extends LeafFunction {
  readonly result: K extends keyof this['leaf']
    ? IsNode<this['leaf'][K]> extends true
      ? Raw<this['leaf'][K]>
      : this['leaf'][K]
    : this['leaf'] extends List
      ? this['leaf'][number]
      : never
}

type Column<T, K> = MappedBy<T, Item<K>>

type RiseOnce<T, Leaf> = Leaf extends List
  ? { readonly [K in keyof Leaf]: RiseFurther<Column<T, K>> }
  : IsRecord<Leaf> extends true
    ? { readonly [K in keyof Fields<Leaf>]: RiseFurther<Column<T, K>> }
    : never

/** Arrays of unknown length rise only if they turn out equally long, so there both outcomes are possible. */
type RiseFurther<T, Leaf = LeafOf<T>> = [Leaf] extends [never]
  ? T
  : [Leaf] extends [List]
    ? RiseOnce<T, Leaf> | (number extends Leaf['length'] ? T : never)
    : [Leaf] extends [Raw<unknown>]
      ? RiseOnce<T, Leaf> & Raw<unknown>
      : T

type RiseBy<T, P, Mark = Raw<unknown>> = P extends null
  ? T
  : P extends readonly [infer Each]
    ? readonly RiseBy<Column<T, number>, Each>[]
    : { readonly [K in keyof P]: RiseBy<Column<T, K>, P[K]> } & (P extends List ? unknown : Mark)

/** The result of `rise`. */
export type Risen<T, P = undefined> = [P] extends [undefined] ? RiseOnce<T, LeafOf<T>> : RiseBy<T, P, unknown>

type TemplateUnder<P, K> = P extends readonly [infer Each] ? Each : K extends keyof P ? P[K] : undefined

type IsContainer<V, P> = [P] extends [undefined]
  ? V extends List | Raw<unknown>
    ? true
    : false
  : P extends null
    ? false
    : true

type Slot<V, P, Options> = IsContainer<V, P> extends true ? Subsided<V, P, Options> : V

type Slots<V, P, Options> = { [K in keyof V]: Slot<V[K], TemplateUnder<P, K>, Options> }

/** One leaf of the record `V` once it has subsided. */
interface Regroup<Columns> extends LeafFunction {
  readonly result: Raw<{ [K in keyof Columns]: LeafOf<Columns[K]> }>
}

/** Fields have no static order, so `left` mode promises only the keys that all trees have. */
type SubsideRecord<Columns, Options, Trees = Nodes<Columns[keyof Columns]>> = MappedBy<
  [Trees] extends [never] ? null : Zipped<Trees[], ModeOf<Options> extends 'strict' | 'outer' ? 'outer' : 'inner'>,
  Regroup<Columns>
>

/** The result of `subside`. */
export type Subsided<V, P = undefined, Options = unknown> = P extends null
  ? V
  : V extends List
    ? Paired<Extract<Slots<V, P, Options>, List>, Options>
    : SubsideRecord<Slots<Fields<V>, P, Options>, Options>
