import { formatPath } from './path'
import type { Path } from './types'

const brand = Symbol.for('tensorgrove.TreeError')
const LONGEST_PRINTED_PATH = 24

const place = (path: Path): string =>
  path.length > LONGEST_PRINTED_PATH ? `${formatPath(path.slice(0, LONGEST_PRINTED_PATH))}...` : formatPath(path)

/** Something is wrong with a tree at `path`. The message is `<problem> at <path>`, then `: <detail>` if there is one. */
export class TreeError extends Error {
  override readonly name: string = 'TreeError'
  readonly path: Path

  constructor(problem: string, path: Path, detail?: string) {
    super(`${problem} at ${place(path)}${detail === undefined ? '' : `: ${detail}`}`)
    this.path = Object.freeze([...path])
    Object.defineProperty(this, brand, { value: true })
  }

  /** `instanceof TreeError` holds across the ESM and CommonJS copies of the package. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    if (this !== TreeError) return Function.prototype[Symbol.hasInstance].call(this, value)
    return typeof value === 'object' && value !== null && brand in value
  }
}
