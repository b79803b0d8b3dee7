import type { LeafFunction, LeafOf, Mapped, MappedBy, Raw, Unless } from './types'
import type { Mismatch, Paired, WrongLeaves } from './zip-types'

type List = readonly unknown[]
type Numeric = number | bigint
type Widen<T> = T extends number
  ? number
  : T extends bigint
    ? bigint
    : T extends string
      ? string
      : T extends boolean
        ? boolean
        : T
type Nth<Leaves, I extends number> = Leaves extends List ? Leaves[I] : never

interface LikeOperand extends LeafFunction {
  readonly result: Widen<Nth<this['leaf'], 0>>
}

interface Always<R> extends LeafFunction {
  readonly result: R
}

type Fit<Trees extends List, Params extends List, Options> = Unless<
  Mismatch<Trees, Options> | WrongLeaves<Trees, Params>
>

/** `op(a, b)`, or `pipe(a, op(b))`. */
export interface Binary<Left, Right, Result extends LeafFunction, Options> {
  <A, B>(a: A, b: B & Fit<[A, B], [Left, Right], Options>): MappedBy<Paired<[A, B], Options>, Result>
  <B>(b: B): <A>(a: A & Fit<[A, B], [Left, Right], Options>) => MappedBy<Paired<[A, B], Options>, Result>
}

type Arithmetic<Leaf, Options> = Binary<Leaf, Leaf, LikeOperand, Options>
type Comparison<Leaf, Options> = Binary<Leaf, Leaf, Always<boolean>, Options>
type Unary<Leaf> = <A>(a: A & Unless<WrongLeaves<[A], [Leaf]>>) => MappedBy<Paired<[A], unknown>, LikeOperand>

type Indexable = ArrayLike<unknown> | Raw<unknown>
type Index = number | string
type ItemOf<Leaf, I> = unknown extends Leaf
  ? unknown
  : Leaf extends string
    ? string
    : Leaf extends ArrayLike<infer Item>
      ? Item
      : Leaf[I extends keyof Leaf ? I : Extract<keyof Leaf, string>]
type Shrunk<Leaf, I> = Leaf extends readonly (infer Item)[]
  ? Item[]
  : Leaf extends Raw<unknown>
    ? Omit<Leaf, I & string>
    : Leaf

interface ItemAt<I> extends LeafFunction {
  readonly result: ItemOf<Nth<this['leaf'], 0>, I>
}
interface WithoutItem<I> extends LeafFunction {
  readonly result: Shrunk<Nth<this['leaf'], 0>, I>
}
interface SameLeaf extends LeafFunction {
  readonly result: Nth<this['leaf'], 0>
}
interface Property<Name> extends LeafFunction {
  readonly result: this['leaf'][Name & keyof this['leaf']]
}

type Returned<F> = F extends (...args: never) => infer R ? R : never
type ParamsOf<F> = [F] extends [(...args: infer Params) => unknown] ? Params : never
type TreesFor<F> = ParamsOf<F> extends infer Params extends List ? { [I in keyof Params]: unknown } : never
type Member<T> = unknown extends T ? string : keyof LeafOf<T>
type MethodOf<T, Name> = LeafOf<T>[Name & keyof LeafOf<T>]

type CallFit<T, F, Args extends List, Options> = unknown extends T
  ? object
  : Unless<
      | Mismatch<[T, ...Args], Options>
      | WrongLeaves<Args, ParamsOf<F>>
      | (Args extends TreesFor<F> ? never : 'the function does not take these arguments')
    >

/** The lifted operators. `Options` says how they pair trees, and `Overrides` changes that for some of them. */
export interface Operators<Options = object, Overrides = object> {
  readonly add: Arithmetic<Numeric | string, For<'add', Options, Overrides>>
  readonly sub: Arithmetic<Numeric, For<'sub', Options, Overrides>>
  readonly mul: Arithmetic<Numeric, For<'mul', Options, Overrides>>
  readonly div: Binary<Numeric, Numeric, Always<number>, For<'div', Options, Overrides>>
  /** Rounds towards minus infinity. */
  readonly floorDiv: Arithmetic<Numeric, For<'floorDiv', Options, Overrides>>
  /** The remainder of `floorDiv`: it has the sign of the divisor. */
  readonly mod: Arithmetic<Numeric, For<'mod', Options, Overrides>>
  readonly pow: Arithmetic<Numeric, For<'pow', Options, Overrides>>
  readonly bitAnd: Arithmetic<Numeric | boolean, For<'bitAnd', Options, Overrides>>
  readonly bitOr: Arithmetic<Numeric | boolean, For<'bitOr', Options, Overrides>>
  readonly bitXor: Arithmetic<Numeric | boolean, For<'bitXor', Options, Overrides>>
  readonly shiftLeft: Arithmetic<Numeric, For<'shiftLeft', Options, Overrides>>
  readonly shiftRight: Arithmetic<Numeric, For<'shiftRight', Options, Overrides>>
  /** A tree of booleans; `equals` compares whole trees. */
  readonly equal: Comparison<unknown, For<'equal', Options, Overrides>>
  readonly notEqual: Comparison<unknown, For<'notEqual', Options, Overrides>>
  readonly less: Comparison<Numeric | string, For<'less', Options, Overrides>>
  readonly lessEqual: Comparison<Numeric | string, For<'lessEqual', Options, Overrides>>
  readonly greater: Comparison<Numeric | string, For<'greater', Options, Overrides>>
  readonly greaterEqual: Comparison<Numeric | string, For<'greaterEqual', Options, Overrides>>
  readonly neg: Unary<Numeric>
  readonly pos: Unary<Numeric>
  readonly abs: Unary<Numeric>
  /** `~a` for integers, `!a` for booleans. */
  readonly bitNot: Unary<Numeric | boolean>
  /** An item of every leaf: by index, from the end if negative, or by key in a raw record. */
  readonly at: AtIndex<'read', For<'at', Options, Overrides>>
  /** Copies every leaf with one item replaced. */
  readonly setAt: SetAt<For<'setAt', Options, Overrides>>
  /** Copies every leaf without one item. */
  readonly removeAt: AtIndex<'remove', For<'removeAt', Options, Overrides>>
  /** A property of every leaf. A method comes bound to its leaf. */
  readonly prop: Prop
  /** Calls every leaf. The arguments may be trees. */
  readonly call: Call<For<'call', Options, Overrides>>
  /** Calls a method of every leaf. The arguments may be trees. */
  readonly invoke: Invoke<For<'invoke', Options, Overrides>>
}

type For<Name, Options, Overrides> = Name extends keyof Overrides
  ? Omit<Options, keyof Overrides[Name]> & Overrides[Name]
  : Options

type AtResult<T, I, Action, Options> = MappedBy<
  Paired<[T, I], Options>,
  Action extends 'read' ? ItemAt<I> : WithoutItem<I>
>

interface AtIndex<Action, Options> {
  <T, const I>(t: T & Fit<[T, I], [Indexable, Index], Options>, index: I): AtResult<T, I, Action, Options>
  <const I>(index: I): <T>(t: T & Fit<[T, I], [Indexable, Index], Options>) => AtResult<T, I, Action, Options>
}

type SetFit<T, I, V, Options> = Fit<[T, I, V], [Indexable, Index, ItemOf<LeafOf<T>, I>], Options>
type SetResult<T, I, V, Options> = MappedBy<Paired<[T, I, V], Options>, SameLeaf>

interface SetAt<Options> {
  <T, const I, V>(t: T, index: I, value: V & SetFit<T, I, V, Options>): SetResult<T, I, V, Options>
  <const I, V>(index: I, value: V): <T>(t: T & SetFit<T, I, V, Options>) => SetResult<T, I, V, Options>
}

interface Prop {
  <T, Name extends Member<T>>(t: T, name: Name): MappedBy<T, Property<Name>>
  <Name extends string>(name: Name): <T>(t: T & Unless<Exclude<Name, Member<T>>>) => MappedBy<T, Property<Name>>
}

type Call<Options> = <T, Args extends unknown[]>(
  t: T,
  ...args: Args & CallFit<T, LeafOf<T>, Args, Options>
) => Mapped<Paired<[T, ...Args], Options>, Returned<LeafOf<T>>>

type Invoke<Options> = <T, Name extends Member<T>, Args extends unknown[]>(
  t: T,
  name: Name,
  ...args: Args & CallFit<T, MethodOf<T, Name>, Args, Options>
) => Mapped<Paired<[T, ...Args], Options>, Returned<MethodOf<T, Name>>>
