import type { Path } from './types'

const identifier = /^[\p{ID_Start}_$][\p{ID_Continue}$]*$/u

/** A key, quoted unless it is an identifier. */
export const formatKey = (key: string): string => (identifier.test(key) ? key : JSON.stringify(key))

/** A path as property access, `obs.speed` or `obs["a.b"]`, so that no two paths read alike. */
export const formatPath = (path: Path): string => {
  if (path.length === 0) return '(root)'
  const step = (key: string, i: number): string =>
    identifier.test(key) ? (i === 0 ? key : `.${key}`) : `[${JSON.stringify(key)}]`
  return path.map(step).join('')
}

/** A fresh path one key longer. */
export const childPath = (path: Path, key: string): Path => {
  const child = new Array<string>(path.length + 1)
  for (let i = 0; i < path.length; i++) child[i] = path[i]
  child[path.length] = key
  return child
}
