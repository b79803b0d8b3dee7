import { isLeft, isRight, left, type Either } from 'fp-ts/lib/Either.js'
import * as io from 'io-ts'
import { hasMembers, requirement } from './arguments'
import { describe } from './describe'
import { dual } from './dual'
import { TreeError } from './error'
import { walk } from './fold'
import { mapLeaves } from './map'
import { allKeys, asLeaf, buildNode, isNode, sortedKeys } from './node'
import { formatKey } from './path'
import type { Node, Path, Tree } from './types'

/** Any io-ts codec, without io-ts's `any`. */
type Codec = io.Decoder<unknown, unknown> & { readonly _A: unknown; readonly _O: unknown }

/** A codec, or a nested record of codecs. */
export type Constraint = Codec | { readonly [key: string]: Constraint }

type Side<C, Field extends '_A' | '_O'> = C extends Codec ? C[Field] : { readonly [K in keyof C]: Side<C[K], Field> }

const requireCodecs = requirement('an io-ts codec', hasMembers('validate', 'decode'))

/** Extends an io-ts context down to `path`. */
const contextAt = (context: io.Context, path: Path, decoder: Codec, actual: unknown): io.Context => [
  ...context,
  ...path.map((key, i) => (i === path.length - 1 ? { key, type: decoder, actual } : { key, type: io.UnknownRecord })),
]

/** Runs `decode` on every part, keeping all failures. A cycle or excessive nesting is a failure, not an exception. */
const collect = <A>(
  input: unknown,
  context: io.Context,
  run: (decode: (decoder: Codec, value: unknown, path: Path) => unknown) => unknown,
): io.Validation<A> => {
  const errors: io.Errors = []
  try {
    const result = run((decoder, value, path) => {
      const decoded = decoder.validate(value, contextAt(context, path, decoder, value))
      if (isRight(decoded)) return decoded.right
      for (const error of decoded.left) errors.push(error)
    })
    return errors.length > 0 ? io.failures(errors) : io.success(result as A)
  } catch (error) {
    if (!(error instanceof TreeError)) throw error
    return io.failure(input, context, error.message)
  }
}

/** A tree of any shape whose every leaf passes `leaf`. */
export const everyLeaf = <A, O>(leaf: io.Type<A, O>): io.Type<Tree<A>, Tree<O>> => {
  requireCodecs('everyLeaf', { leaf })
  const check = (input: unknown, context: io.Context, decoder: Codec): io.Validation<Tree<A>> =>
    collect(input, context, (decode) => mapLeaves(input, (value, path) => asLeaf(decode(decoder, value, path))))
  const guard = io.refinement(io.unknown, leaf.is)
  return new io.Type(
    `Tree<${leaf.name}>`,
    (input): input is Tree<A> => isRight(check(input, [], guard)),
    (input, context) => check(input, context, leaf),
    (t) => mapLeaves(t, (value) => asLeaf(leaf.encode(value as A))) as Tree<O>,
  )
}

/** A tree whose every node, the root included, passes `node`. It only checks: the tree comes back as it was. */
export const everyNode = (node: Codec): io.Type<unknown> => {
  requireCodecs('everyNode', { node })
  const check: io.Validate<unknown, unknown> = (input, context) =>
    collect(input, context, (decode) => {
      for (const [path, value] of walk(input)) if (isNode(value)) decode(node, value, path)
      return input
    })
  return new io.Type(
    `EveryNode<${node.name}>`,
    (input): input is unknown => isRight(check(input, [])),
    check,
    io.identity,
  )
}

const rejecting = (message: string): Codec =>
  new io.Type('never', io.never.is, (value, context) => io.failure(value, context, message), io.identity)

const unexpectedKey = rejecting('this key is not expected')

const exactNode = (fields: Readonly<Record<string, io.Mixed>>): io.Mixed => {
  const keys = sortedKeys(fields)
  const field = (node: Node, key: string): unknown => (Object.hasOwn(node, key) ? node[key] : undefined)
  const decoderOf = (key: string): Codec => (Object.hasOwn(fields, key) ? fields[key] : unexpectedKey)
  /** A key that is absent, and may be, stays absent. */
  const build = (source: Node, names: string[], convert: (key: string) => unknown): Node => {
    const results = new Map(names.map((key) => [key, convert(key)]))
    const present = names.filter((key) => Object.hasOwn(source, key) || results.get(key) !== undefined)
    return buildNode(present, (key) => results.get(key))
  }
  return new io.Type<Node, Node>(
    `{ ${keys.map((key) => `${formatKey(key)}: ${fields[key].name}`).join(', ')} }`,
    (input): input is Node =>
      isNode(input) &&
      allKeys([fields, input]).every((key) => Object.hasOwn(fields, key) && fields[key].is(field(input, key))),
    (input, context) =>
      isNode(input)
        ? collect(input, context, (decode) =>
            build(input, allKeys([fields, input]), (key) => decode(decoderOf(key), field(input, key), [key])),
          )
        : io.failure(input, context),
    (node) => build(node, keys, (key) => fields[key].encode(field(node, key))),
  )
}

/**
 * One codec from a tree of codecs. Each checks the leaf or the subtree in its place, and unknown keys are refused.
 * @example codec({ lr: io.number, layers: everyLeaf(io.Int) })
 */
export const codec = <C extends Constraint>(constraint: C): io.Type<Side<C, '_A'>, Side<C, '_O'>> => {
  for (const [path, part] of walk<unknown>(constraint)) {
    if (isNode(part) || typeof (part as Partial<Codec> | undefined)?.validate === 'function') continue
    throw new TreeError('A constraint needs an io-ts codec', path, `got ${describe(part)}`)
  }
  const compile = (part: unknown): io.Mixed =>
    isNode(part)
      ? exactNode(buildNode(sortedKeys(part), (key) => compile(part[key])) as Record<string, io.Mixed>)
      : (part as io.Mixed)
  return compile(constraint)
}

/** The io-ts tag of a codec, under any wrappers that pass their context on. */
const tagOf = (decoder: unknown): unknown => {
  const { _tag, type } = decoder as { _tag?: string; type?: unknown }
  return ['RefinementType', 'ReadonlyType', 'ExactType', 'RecursiveType'].includes(_tag ?? '') ? tagOf(type) : _tag
}

const toTreeError = ({ context, value, message }: io.ValidationError): TreeError => {
  const parentTag = (i: number): unknown => (i === 0 ? 'Root' : tagOf(context[i - 1].type))
  // The members of a union or an intersection are numbered in a context, but are no keys.
  const steps = context.filter((_, i) => !['Root', 'UnionType', 'IntersectionType'].includes(parentTag(i) as string))
  const expected = context[context.findLastIndex((_, i) => parentTag(i) !== 'UnionType')].type.name
  const path = steps.map(({ key }) => key)
  return new TreeError('Invalid value', path, message ?? `expected ${expected}, got ${describe(value)}`)
}

type Validated<A> = Either<readonly TreeError[], A>

/** Decodes with any io-ts codec, and gives an error for every failing path. */
export const validate: {
  <A>(input: unknown, decoder: io.Decoder<unknown, A>): Validated<A>
  <A>(decoder: io.Decoder<unknown, A>): (input: unknown) => Validated<A>
} = dual(
  2,
  (input: unknown, decoder: Codec) => {
    const decoded = decoder.decode(input)
    if (!isLeft(decoded)) return decoded
    return left([...new Map(decoded.left.map(toTreeError).map((error) => [error.message, error])).values()])
  },
  (decoder) => requireCodecs('validate', { decoder }),
)
