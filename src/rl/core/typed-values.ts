// Values as people type them, in flags, config files and untyped code.

const NUMBER = /^[+-]?(\d[\d_]*(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i

/** A value as people type it: a number (`3e-4`, `.5`, `200_000`), JSON, a list without its brackets, or a word. */
export const parseValue = (typed: string): unknown => {
  const text = typed.trim()
  if (NUMBER.test(text)) return Number(text.replaceAll('_', ''))
  if (/^(true|false|null)$/i.test(text)) return JSON.parse(text.toLowerCase())
  try {
    return JSON.parse(/^\d+\s*,/.test(text) ? `[${text}]` : text)
  } catch {
    return text
  }
}

type Accepts = (value: unknown) => boolean

const WORDS = new Map<string, unknown>(Object.entries({ yes: true, on: true, no: false, off: false, none: null }))

/** `500k`, `2.5M` or `100,000`. */
const parseCount = (text: string): number | undefined => {
  const [, digits, suffix] = /^(\d+(?:\.\d+)?)\s?([km])$/i.exec(text) ?? []
  if (suffix) return Number(`${digits}e${/k/i.test(suffix) ? 3 : 6}`)
  return /^[1-9]\d{0,2}([,\s]\d{3})+$/.test(text) ? Number(text.replace(/\D/g, '')) : undefined
}

/** `64 64`, `(64, 64)` or `(64,)`. A leading zero marks a group of thousands, and so no list. */
const parseList = (text: string): number[] | undefined => {
  const items = (/^[([](.*)[)\]]$/.exec(text)?.[1] ?? text).split(/[,\s]+/).filter(Boolean)
  return items.length > 0 && items.every((item) => /^[1-9]\d*$/.test(item)) ? items.map(Number) : undefined
}

const readingsOfText = (typed: string, accepts: Accepts): unknown[] => {
  // Windows' cmd passes single quotes on.
  const text = typed.trim().replace(/^'(.*)'$/, '$1')
  const [parsed, word, count] = [parseValue(text), text.toLowerCase(), parseCount(text)]
  // Where fractions are allowed, `1,000` may be one, and `1m` a thousandth.
  const counts = count === undefined || accepts(count + 0.5) ? [] : [count]
  const others = typeof parsed === 'string' ? [] : readings(parsed, accepts)
  return [text, word, parsed, ...others, WORDS.get(word), ...counts, parseList(text)]
}

/** What else `value` may stand for, the likeliest first. */
const readings = (value: unknown, accepts: Accepts): unknown[] => {
  if (typeof value === 'string') return readingsOfText(value, accepts)
  if (typeof value === 'number') return [[value], ...(value === 0 || value === 1 ? [value === 1] : [])]
  if (typeof value === 'bigint') return [Number(value)]
  if (Array.isArray(value)) return [value.map((item) => (typeof item === 'string' ? parseValue(item) : item))]
  return value === null ? ['none'] : []
}

/** `value` if it is accepted, or else its plain meaning: `"100"` for 100, `16` for `[16]`. Failing that, `value`. */
export const asMeant = (value: unknown, accepts: Accepts): unknown => {
  if (accepts(value)) return value
  const meant = readings(value, accepts).find((reading) => reading !== undefined && accepts(reading))
  return meant === undefined ? value : meant
}
