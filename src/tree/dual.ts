import { ArgumentError } from './arguments'
import { describe } from './describe'

/** A function whose public type is stated apart from its body. */
export type Untyped = (...args: never[]) => unknown

/**
 * Gives `body(t, ...rest)` a data-last form for pipes. A call is data-first when it has at least `arity` arguments,
 * or when `arity` is a test that accepts them. `check(...rest)` runs at once in both forms, so that a call which lacks
 * an argument does not pass for the data-last one.
 */
export const dual = <Signature>(
  arity: number | ((args: unknown[]) => boolean),
  body: Untyped,
  check?: (...rest: unknown[]) => void,
): Signature => {
  const run = body as (...args: unknown[]) => unknown
  const isDataFirst = typeof arity === 'number' ? (args: unknown[]) => args.length >= arity : arity
  return ((...args: unknown[]) => {
    const hasData = isDataFirst(args)
    check?.(...(hasData ? args.slice(1) : args))
    return hasData ? run(...args) : (t: unknown) => run(t, ...args)
  }) as Signature
}

/** The test for `(t, fn, options?)` against `(fn, options?)`. */
export const treeThenFunction =
  (name: string) =>
  (args: unknown[]): boolean => {
    if (typeof args[1] === 'function') return true
    if (typeof args[0] === 'function') return false
    const got = args.map(describe).join(', ')
    throw new ArgumentError(
      `${name} needs a function: ${name}(tree, fn), or ${name}(fn) in a pipe; got ${name}(${got})`,
    )
  }
