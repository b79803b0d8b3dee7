// Ranges of settings, and draws from them.
import { isDeepStrictEqual } from 'node:util'
import * as t from 'io-ts'
import { InputError, show } from '../../rl/core/input-error'
import type { Setting } from '../../rl/core/setting'

const Span = t.intersection([t.type({ min: t.number, max: t.number }), t.partial({ log: t.boolean, whole: t.boolean })])
export const Range = t.union([t.readonlyArray(t.unknown), Span])

type Span = t.TypeOf<typeof Span>
export type Range = t.TypeOf<typeof Range>
export type Ranges = Readonly<Record<string, Range>>
export type Values = Readonly<Record<string, unknown>>

export const isSpan = (range: Range): range is Span => !Array.isArray(range)

export const shownValue = (value: unknown): string => (typeof value === 'string' ? value : JSON.stringify(value))

/** As `--range` takes it. */
export const describeRange = (range: Range): string =>
  isSpan(range) ? `${range.log ? 'log:' : ''}${range.min}..${range.max}` : range.map(shownValue).join(',')

/** `range`, all of whose values `setting` takes. */
export const checkedRange = (name: string, range: unknown, { codec }: Setting<unknown>): Range => {
  const refuse = (problem: string): never => {
    throw new InputError(`The range of ${name} ${problem}.`)
  }
  if (!Range.is(range)) return refuse(`must be a list of choices or { min, max, log }, but is ${show(range)}`)
  const values = isSpan(range) ? [range.min, range.max] : range
  if (values.length === 0) refuse('has no choices')
  for (const value of values) if (!codec.is(value)) refuse(`holds ${show(value)}, but it must be ${codec.name}`)
  if (!isSpan(range)) return range
  const { min, max, log = false } = range
  if (!(min < max)) refuse(`must rise, but goes from ${min} to ${max}`)
  if (log && min <= 0) refuse(`is logarithmic, and so must start above 0`)
  return { min, max, log, whole: !codec.is(min + Math.min(0.5, (max - min) / 2)) }
}

export const contains = (range: Range, value: unknown): boolean =>
  isSpan(range)
    ? typeof value === 'number' && value >= range.min && value <= range.max
    : range.some((choice) => isDeepStrictEqual(choice, value))

/** The scale on which draws are uniform. A whole number owns all that rounds to it, at the ends too. */
const scaleOf = ({ min, max, log, whole }: Span): { to(x: number): number; from(x: number): number } => {
  const [warp, unwarp, margin] = [log ? Math.log : Number, log ? Math.exp : Number, whole ? 0.5 : 0]
  const [low, high] = [warp(min - margin), warp(max + margin)]
  return {
    to: (value) => (warp(value) - low) / (high - low),
    from: (position) => unwarp(low + position * (high - low)),
  }
}

/** The value at a `position` in [0, 1). It has three digits, or more in a range too narrow for that. */
const valueAt = (range: Range, position: number): unknown => {
  if (!isSpan(range)) return range[Math.floor(position * range.length)]
  const { min, max, whole } = range
  const value = scaleOf(range).from(position)
  const digits = Math.min(15, 3 + Math.max(0, Math.floor(Math.log10(Math.abs(value) / (max - min)))))
  return Math.min(max, Math.max(min, whole ? Math.round(value) : Number(value.toPrecision(digits))))
}

const eachRange = (ranges: Ranges, pick: (range: Range, name: string) => unknown): Values =>
  Object.fromEntries(Object.entries(ranges).map(([name, range]) => [name, pick(range, name)]))

export const drawn = (ranges: Ranges, uniform: () => number): Values =>
  eachRange(ranges, (range) => valueAt(range, uniform()))

/** How far a number may move, as a share of its range; and how often a choice is drawn anew. */
const [REACH, REDRAWN] = [0.2, 0.25]

/** A draw near `parent`. */
export const drawnNear = (ranges: Ranges, parent: Values, uniform: () => number): Values =>
  eachRange(ranges, (range, name) => {
    const value = parent[name]
    if (!contains(range, value)) return valueAt(range, uniform())
    if (!isSpan(range)) return uniform() < REDRAWN ? valueAt(range, uniform()) : value
    const position = scaleOf(range).to(value as number)
    const [low, high] = [Math.max(0, position - REACH), Math.min(1, position + REACH)]
    return valueAt(range, low + uniform() * (high - low))
  })

/** `config` with `values`, in which a name such as `learnerSettings.gamma` is a field of a setting. */
export const withValues = (config: Values, values: Values): Values =>
  Object.entries(values).reduce((result, [path, value]) => {
    const [name, field] = path.split('.')
    return { ...result, [name]: field === undefined ? value : { ...(result[name] as Values), [field]: value } }
  }, config)
