import { distance } from 'fastest-levenshtein'

/** What the user gave is wrong: a name, a setting or a file. The command exits with code 2. */
export class InputError extends Error {
  override readonly name = 'InputError'
}

const LONGEST_SHOWN = 60

/** A value as JSON, cut to a length that suits a message. */
export const show = (value: unknown): string => {
  const shallow = (key: string, part: unknown): unknown => {
    if (typeof part === 'bigint' || (typeof part === 'number' && !Number.isFinite(part))) return String(part)
    return key !== '' && typeof part === 'object' && part !== null ? '...' : part
  }
  const text = typeof value === 'number' ? String(value) : (JSON.stringify(value, shallow) ?? String(value))
  return text.length > LONGEST_SHOWN ? `${text.slice(0, LONGEST_SHOWN)}...` : text
}

/** Case and punctuation do not count, so `learning_rate` is `learningRate`. */
export const bare = (name: string): string =>
  name
    .slice(0, LONGEST_SHOWN)
    .toLowerCase()
    .replace(/[^a-z0-9]/g, '')

/** `Unknown environment "cartpole". Did you mean "CartPole-v1"?` A name that is far from all gets no guess. */
export const unknownName = (kind: string, name: string, known: readonly string[]): string => {
  const gap = (candidate: string): number => distance(bare(name), bare(candidate))
  const nearest = known.reduce((best, candidate) => (gap(candidate) < gap(best) ? candidate : best))
  const isNear = gap(nearest) <= Math.min(bare(name).length - 1, Math.max(2, bare(nearest).length / 3))
  const hint =
    isNear || (bare(name).length > 2 && bare(nearest).includes(bare(name))) ? ` Did you mean "${nearest}"?` : ''
  return `Unknown ${kind} ${show(name)}.${hint} The choices are: ${known.join(', ')}.`
}

/** The item that `nameOf` calls `name`. Throws an `InputError` with the choices if there is none. */
export const findByName = <A>(kind: string, name: string, items: readonly A[], nameOf: (item: A) => string): A => {
  const found = items.find((item) => nameOf(item) === name)
  if (found === undefined) throw new InputError(unknownName(kind, name, items.map(nameOf)))
  return found
}
