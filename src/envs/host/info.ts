/** The numbers in the `info` of a step, by name. Those of a nested record are named `outer.inner`. */
export type InfoNumbers = ReadonlyMap<string, number>

/** An environment that names its fields after their contents must not fill the metrics. */
export const MOST_INFO_NAMES = 64

const MOST_DEPTH = 4

/** Copies the finite numbers and the flags, and leaves all else. */
export const numbersIn = (info: unknown): InfoNumbers | undefined => {
  if (typeof info !== 'object' || info === null) return undefined
  const numbers = new Map<string, number>()
  const visit = (record: object, prefix: string, depth: number): void => {
    if (![Object.prototype, null].includes(Object.getPrototypeOf(record)) && depth > 0) return
    for (const key of Object.keys(record)) {
      const value: unknown = record[key as keyof typeof record]
      if (numbers.size === MOST_INFO_NAMES) return
      if (typeof value === 'boolean' || Number.isFinite(value)) numbers.set(prefix + key, Number(value))
      else if (typeof value === 'object' && value && depth < MOST_DEPTH) visit(value, `${prefix}${key}.`, depth + 1)
    }
  }
  if (!Array.isArray(info) && !ArrayBuffer.isView(info)) visit(info, '', 0)
  return numbers
}
