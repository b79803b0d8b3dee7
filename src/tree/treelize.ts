import { requireFunctions } from './arguments'
import type { Risen, Subsided, Template } from './container-types'
import { riseUntyped, subsideUntyped } from './containers'
import { asLeaf, isRaw } from './node'
import type { IsNode, Mapped, Raw, Unless } from './types'
import { checkOptions, zip, type PairOptions } from './zip'
import type { Mismatch, Paired, WrongLeaves } from './zip-types'

export interface TreelizeOptions<Leaf = unknown> extends PairOptions<Leaf> {
  /** Subsides each argument that is an array or a raw record, so that `fn` gets containers of leaves. */
  readonly subside?: boolean
  /** Rises the result, by a template if one is given, so that `fn` can return several trees. */
  readonly rise?: boolean | Exclude<Template, null>
}

type List = readonly unknown[]

type Sunk<V, Options> = V extends List | Raw<unknown> ? Subsided<V, undefined, Options> : V

type Inputs<Trees extends List, Options> = Options extends { readonly subside: true }
  ? Extract<{ [I in keyof Trees]: Sunk<Trees[I], Options> }, List>
  : Trees

type Output<Shape, R, Options> = Options extends { readonly rise: infer P extends true | object }
  ? Risen<Mapped<Shape, IsNode<R> extends true ? Raw<R> : R>, P extends true ? undefined : P>
  : Mapped<Shape, R>

type Problems<Trees extends List, Params extends List, Options> = Mismatch<Trees, Options> | WrongLeaves<Trees, Params>

/** A function of leaves `(...Params) => R`, lifted to trees. */
export type Lifted<Params extends List, R, Options = object> = <
  Trees extends unknown[] & { readonly length: Params['length'] },
>(
  ...trees: Trees & Unless<Problems<Inputs<Trees, Options>, Params, Options>>
) => Output<Paired<Inputs<Trees, Options>, Options>, R, Options>

/**
 * Lifts a function of leaves to a function of trees, which are paired by key. `this` passes through unchanged.
 * @example treelize((a: number, b: number) => a + b)({ x: 1, y: 2 }, 10) // { x: 11, y: 12 }
 */
export const treelize = <Params extends List, R, const Options extends TreelizeOptions<Params[number]> = object>(
  fn: (...leaves: Params) => R,
  options?: Options,
): Lifted<Params, R, Options> => {
  requireFunctions('treelize', { fn })
  const settings: TreelizeOptions = { ...options }
  checkOptions(settings, ['subside', 'rise'])
  const sinkArgument = (arg: unknown): unknown =>
    Array.isArray(arg) || isRaw(arg) ? subsideUntyped(arg, settings) : arg
  return function (this: unknown, ...trees: unknown[]): unknown {
    const inputs = settings.subside ? trees.map(sinkArgument) : trees
    const apply = (leaves: unknown[]): unknown => Reflect.apply(fn, this, leaves)
    if (!settings.rise) return zip(inputs, apply, settings)
    const results = zip(inputs, (leaves) => asLeaf(apply(leaves)), settings)
    return riseUntyped(results, settings.rise === true ? undefined : settings.rise)
  } as unknown as Lifted<Params, R, Options>
}

/**
 * Lifts a method: the leaves of the first tree become `this`.
 * @example treelizeMethod<string, [number], string>(String.prototype.repeat)({ x: 'ab' }, 2) // { x: 'abab' }
 */
export const treelizeMethod = <Self, Params extends List, R, const Options extends TreelizeOptions = object>(
  method: (this: Self, ...leaves: Params) => R,
  options?: Options,
): Lifted<[Self, ...Params], R, Options> => {
  requireFunctions('treelizeMethod', { method })
  return treelize((self: unknown, ...leaves: unknown[]) => Reflect.apply(method, self, leaves), options) as never
}
