/** A function whose public type is stated apart from its body. */
export type Untyped = (...args: never[]) => unknown

/**
 * Gives `body(t, ...rest)` a data-last form for pipes. A call is data-first when it has at least `arity` arguments,
 * or when `arity` is a test that accepts them.
 */
export const dual = <Signature>(arity: number | ((args: unknown[]) => boolean), body: Untyped): Signature => {
  const run = body as (...args: unknown[]) => unknown
  const isDataFirst = typeof arity === 'number' ? (args: unknown[]) => args.length >= arity : arity
  return ((...args: unknown[]) => (isDataFirst(args) ? run(...args) : (t: unknown) => run(t, ...args))) as Signature
}

/** The test for `(t, fn, options?)` against `(fn, options?)`. */
export const treeThenFunction =
  (name: string) =>
  (args: unknown[]): boolean => {
    if (typeof args[1] === 'function') return true
    if (typeof args[0] === 'function') return false
    throw new TypeError(`${name} needs a function: ${name}(tree, fn), or ${name}(fn) in a pipe`)
  }
