// Checks of the arguments of public functions, for callers whom no compiler has checked.
import { describe } from './describe'

/** An argument of the wrong kind. The message names the function, the argument and what it is. */
export class ArgumentError extends TypeError {
  override readonly name: string = 'ArgumentError'
}

/** Throws, in the name of the function `place`, at the first of the named values that fails. */
export type Requirement = (place: string, values: Readonly<Record<string, unknown>>) => void

/** `expected` completes the sentence "It must be ...". */
export const requirement =
  (expected: string, holds: (value: unknown) => boolean): Requirement =>
  (place, values) => {
    for (const name in values) {
      const value = values[name]
      if (!holds(value)) throw new ArgumentError(`${place}: ${name} must be ${expected}, but is ${describe(value)}`)
    }
  }

/** Whether a value is an object with all these members. */
export const hasMembers =
  (...names: string[]) =>
  (value: unknown): boolean =>
    value !== null && value !== undefined && names.every((name) => (value as Record<string, unknown>)[name] != null)

export const isListOf =
  (holds: (item: unknown) => boolean) =>
  (value: unknown): boolean =>
    Array.isArray(value) && value.every(holds)

export const isNumber = (value: unknown): value is number => typeof value === 'number'

export const isRecord = (value: unknown): boolean =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

export const isPath = isListOf((key) => typeof key === 'string')

export const requireFunctions = requirement('a function', (value) => typeof value === 'function')
export const requireRecords = requirement('a record', isRecord)
export const requireLists = requirement('an array', Array.isArray)
export const requireNumbers = requirement('a number', isNumber)
export const requireNumberLists = requirement('an array of numbers', isListOf(isNumber))
export const requireStrings = requirement('a string', (value) => typeof value === 'string')
export const requirePaths = requirement('an array of keys, such as ["obs", "speed"]', isPath)

/** The one named value, which must be a record that has all of `fields`. */
export const recordOf = <Value>(
  place: string,
  named: Readonly<Record<string, Value>>,
  ...fields: (keyof Value & string)[]
): Value => {
  const expected = fields.length > 0 ? `a record with ${fields.join(', ')}` : 'a record'
  requirement(expected, (value) => isRecord(value) && hasMembers(...fields)(value))(place, named)
  return Object.values(named)[0]
}
