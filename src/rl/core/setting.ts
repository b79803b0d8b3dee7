import * as t from 'io-ts'

/** One hyperparameter. The name of its codec completes the sentence "It must be ...". */
export interface Setting<A> {
  readonly codec: Pick<t.Type<A>, 'name' | 'is'>
  readonly default: A
  readonly about: string
  /** The first default, if it has changed since. It holds where a stored run does not record the setting. */
  readonly former?: A
  /** The defaults of other settings, when this one is given. */
  implies?(value: A): Readonly<Record<string, unknown>>
}

/** The values that a table of settings takes. */
export type ValuesOf<Table> = {
  readonly [K in keyof Table]: NonNullable<Table[K]> extends { default: infer A } ? A : never
}

const kind =
  <A>(codec: t.Type<A>) =>
  (byDefault: A, about: string): Setting<A> => ({ codec, default: byDefault, about })

/** The codec of the values of which `holds` is true. */
export const refined = <A>(expected: string, holds: (value: unknown) => boolean): t.Type<A> => {
  const is = holds as t.Is<A>
  return new t.Type(
    expected,
    is,
    (value, context) => (is(value) ? t.success(value) : t.failure(value, context)),
    t.identity,
  )
}

const real = (expected: string, holds: (x: number) => boolean): t.Type<number> =>
  refined(expected, (x) => t.number.is(x) && Number.isFinite(Math.fround(x)) && holds(x))

const integer = (min: number, max: number): t.Type<number> =>
  real(`a whole number from ${min} to ${max}`, (n) => Number.isInteger(n) && n >= min && n <= max)

const MAX_COUNT = 2 ** 20
const MAX_LAYERS = 16
const MAX_WIDTH = 4096

const widths = refined<readonly number[]>(
  `a list of at most ${MAX_LAYERS} widths from 1 to ${MAX_WIDTH}, such as [64, 64]`,
  (list) => t.array(integer(1, MAX_WIDTH)).is(list) && list.length <= MAX_LAYERS,
)

/** The kinds of hyperparameter. Each takes a default and a sentence that explains it. */
export const setting = {
  /** Any io-ts codec. */
  of: kind,
  flag: kind(refined<boolean>('true or false', t.boolean.is)),
  count: kind(integer(1, MAX_COUNT)),
  integer: (min: number, max: number) => kind(integer(min, max)),
  number: kind(real('a number', () => true)),
  positive: kind(real('a number above 0', (x) => x > 0)),
  above: (min: number) => kind(real(`a number above ${min}`, (x) => x > min)),
  nonNegative: kind(real('a number, 0 or more', (x) => x >= 0)),
  fraction: kind(real('a number from 0 to 1', (x) => x >= 0 && x <= 1)),
  widths: kind(widths),
  /** The first choice is the default. */
  oneOf: <const A extends string>(choices: readonly [A, ...A[]], about: string): Setting<A> =>
    kind(refined<A>(`one of ${choices.join(', ')}`, (name) => choices.includes(name as A)))(choices[0], about),
  /** A setting of another kind, or `null`, the default, to turn the feature off. */
  optional: <A>(inner: (byDefault: A, about: string) => Setting<A>, about: string): Setting<A | null> => {
    const { name, is } = inner(null as A, about).codec
    return kind(refined<A | null>(`${name}, or null`, (value) => value === null || is(value)))(null, about)
  },
}

/** The same settings, with other defaults for some. */
export const withDefaults = <Table extends Record<string, Setting<unknown>>>(
  settings: Table,
  defaults: { readonly [Name in keyof Table]?: Table[Name]['default'] },
): Table => ({
  ...settings,
  ...Object.fromEntries(Object.entries(defaults).map(([name, value]) => [name, { ...settings[name], default: value }])),
})

/** As `withDefaults`, for defaults that replace released ones. */
export const retuned: typeof withDefaults = (settings, defaults) => {
  const remembering = Object.keys(defaults).map((name) => [name, { former: settings[name].default, ...settings[name] }])
  return withDefaults({ ...settings, ...Object.fromEntries(remembering) }, defaults)
}

/** Whoever gives a setting in units of reward means the environment's. So that turns normalisation off, unless it is null. */
export const inRewardUnits = <A>(
  base: Setting<A>,
  when: (value: A) => boolean = (value) => value !== null,
): Setting<A> => ({
  ...base,
  implies: (value) => (when(value) ? { normalizeRewards: false } : {}),
})
