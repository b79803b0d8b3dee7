import { arithmetic } from './arithmetic'
import { transcendentalFunctions } from './transcendentals'

const callsIn = (code: string): string[] => code.match(/\w+(?=\()/g) ?? []

const definitions = new Map(
  [arithmetic, transcendentalFunctions]
    .flatMap((text) => text.trim().split('\n\n'))
    .map((definition) => [callsIn(definition)[0], definition]),
)

/** `code`, with the library functions that it needs. */
export const withLibrary = (code: string): string => {
  const parts = new Set([code])
  for (const part of parts) for (const name of callsIn(part)) parts.add(definitions.get(name) ?? code)
  return [...parts].join('\n')
}
