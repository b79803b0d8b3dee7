// Parts of the parameters, by dotted paths such as `actor.tower.encoder`.
import { InputError, unknownName } from './input-error'

/** Whether `name` is one of `paths`, or lies below one. */
export const isWithin = (name: string, paths: readonly string[]): boolean =>
  paths.some((path) => `${name}.`.startsWith(`${path}.`))

export const parentOf = (name: string): string => name.replace(/\.[^.]*$/, '')

/** Throws unless each of `paths` holds one of the leaves `names`. The choices shown are the layers, and all above them. */
export const refuseUnknownPaths = (option: string, paths: readonly string[], names: readonly string[]): void => {
  const unknown = paths.find((path) => !names.some((name) => isWithin(name, [path])))
  if (unknown === undefined) return
  const above = (name: string): string[] => name.split('.').map((_, i, keys) => keys.slice(0, i + 1).join('.'))
  const choices = [...new Set(names.map(parentOf).flatMap(above))]
  throw new InputError(`In ${option}: ${unknownName('path', unknown, choices.length > 0 ? choices : [''])}`)
}
