import { InvalidArgumentError } from 'commander'
import { InputError } from '../rl'
import { show } from '../rl/core/input-error'
import { asMeant, parseValue } from '../rl/core/typed-values'

export { parseValue }

/** `key=value` pairs as a record. The last one for a key wins. */
export const parseAssignments = (pairs: readonly string[]): Record<string, unknown> =>
  Object.fromEntries(
    pairs.map((pair) => {
      const at = pair.indexOf('=')
      if (at < 1) throw new InputError(`--set takes key=value, but got ${show(pair)}.`)
      return [pair.slice(0, at).trim(), parseValue(pair.slice(at + 1))]
    }),
  )

const numberWhere =
  (expected: string, holds: (value: number) => boolean) =>
  (typed: string): number => {
    const accepts = (value: unknown): value is number => Number.isFinite(value) && holds(value as number)
    const value = asMeant(typed, accepts)
    if (accepts(value)) return value
    throw new InvalidArgumentError(`It must be ${expected}.`)
  }

export const anyNumber = numberWhere('a number', () => true)
export const seconds = numberWhere('a number of seconds, 0 or more', (value) => value >= 0)
export const wholeNumber = (min: number, max = 1e12): ((typed: string) => number) =>
  numberWhere(
    `a whole number from ${min} to ${max}`,
    (value) => Number.isInteger(value) && value >= min && value <= max,
  )

/** A list of values. It splits at the commas that are outside brackets and quotes. */
export const parseValues = (text: string): unknown[] => {
  const values = ['']
  let depth = 0
  for (const token of text.match(/"(?:\\.|[^"\\])*"|./gs) ?? []) {
    depth += Number('[{'.includes(token)) - Number(']}'.includes(token))
    if (token === ',' && depth === 0) values.push('')
    else values[values.length - 1] += token
  }
  return values.map(parseValue)
}
