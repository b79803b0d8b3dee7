// What may follow a Gymnasium id, as in `Taxi-v4?mask=info`. As part of the id, it reaches workers and stored runs.
import { isNode } from '../../tree'
import { maskSpace, withChannels, type Spec } from '../../envs'
import { isSpace } from '../../envs/spaces'
import { InputError, show } from '../../rl/core/input-error'

export const PREFIX = 'gymnasium:'
export const PETTINGZOO = 'pettingzoo:'

const CHOICES = {
  channels: ['first', 'last'],
  mask: ['info', 'method'],
  atari: ['standard', 'raw'],
  vector: ['sync', 'async', 'native'],
} as const

export type IdOptions = { readonly [Name in keyof typeof CHOICES]?: (typeof CHOICES)[Name][number] } & {
  /** Python reads the values and the wrappers, as literals. */
  readonly kwargs: readonly (readonly [name: string, text: string])[]
  readonly wrappers: readonly string[]
}

const KNOWN = Object.entries(CHOICES).flatMap(([name, values]) => values.map((value) => `${name}=${value}`))
const ARGUMENT = /^arg\.([\p{ID_Start}_]\p{ID_Continue}*)=(.*)$/su
const WRAPPER = 'wrapper='

/** As in a URL, but only for the characters that have a meaning in an id. */
const escaped = (text: string): string => text.replace(/[%&?:]/g, (character) => encodeURIComponent(character))
const unescaped = (text: string): string => text.replace(/%(25|26|3F|3A)/gi, (code) => decodeURIComponent(code))

/** The keyword arguments among the options of an id. */
export const argumentsIn = (pairs: readonly string[]): IdOptions['kwargs'] =>
  pairs.flatMap((pair) => {
    const [, name, text] = ARGUMENT.exec(pair) ?? []
    return name ? [[name, unescaped(text)] as const] : []
  })

interface SplitId {
  readonly plain: string
  /** The options as they were written. */
  readonly suffix: string
  /** Those of them that make it another environment, and so belong to the id of its spec. */
  readonly variant: string
  readonly options: IdOptions
}

export const splitOptions = (id: string): SplitId => {
  const [suffix = ''] = /\?(?:arg\.|wrapper=|(?:channels|mask|atari|vector)=\w*&).*$|\?[^:?]*$/s.exec(id) ?? []
  const pairs = suffix ? suffix.slice(1).split('&') : []
  const odd = pairs.find((pair) => !KNOWN.includes(pair) && !ARGUMENT.test(pair) && !pair.startsWith(WRAPPER))
  if (odd !== undefined) {
    throw new InputError(
      `Cannot open ${id}: ${show(odd)} is none of ${KNOWN.join(', ')}, arg.NAME=VALUE, wrapper=NAME.`,
    )
  }
  const options = {
    ...Object.fromEntries(pairs.filter((pair) => KNOWN.includes(pair)).map((pair) => pair.split('='))),
    kwargs: argumentsIn(pairs),
    wrappers: pairs.flatMap((pair) => (pair.startsWith(WRAPPER) ? unescaped(pair.slice(WRAPPER.length)) : [])),
  } as IdOptions
  const telling = pairs.filter((pair) => !/^(channels|mask)=/.test(pair))
  const variant = telling.length > 0 ? `?${telling.map((pair) => escaped(unescaped(pair))).join('&')}` : ''
  return { plain: id.slice(0, id.length - suffix.length), suffix, variant, options }
}

export interface GymnasiumOptions {
  /** Keyword arguments of `gymnasium.make` or of a PettingZoo environment, as JSON values. */
  readonly kwargs?: Readonly<Record<string, unknown>>
  /** Gymnasium's wrappers, innermost first, each with literal arguments: `'FrameStackObservation(4)'`. */
  readonly wrappers?: readonly string[]
}

/** JSON, which Python reads with the numbers that are not finite too. */
const literalOf = (value: unknown, name: string, depth = 0): string => {
  const inner = (part: unknown): string => literalOf(part, name, depth + 1)
  if (typeof value === 'number' || typeof value === 'bigint') return String(value)
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return JSON.stringify(value)
  if (Array.isArray(value) && depth < 32) return `[${value.map(inner)}]`
  if (isNode(value) && depth < 32)
    return `{${Object.entries(value).map(([key, part]) => `${inner(key)}:${inner(part)}`)}}`
  throw new InputError(`The keyword argument ${name} must be a value that JSON can hold.`)
}

/** `id` with these options. `assignments` are further keyword arguments, as `name=value` is typed. */
export const withOptions = (
  id: string,
  { kwargs = {}, wrappers = [] }: GymnasiumOptions,
  assignments: readonly string[] = [],
): string => {
  if (!isNode(kwargs)) throw new InputError(`Keyword arguments form a record, not ${show(kwargs)}.`)
  if (!Array.isArray(wrappers) || wrappers.some((wrapper) => typeof wrapper !== 'string')) {
    throw new InputError(`Wrappers are a list of texts, such as ["FrameStackObservation(4)"], not ${show(wrappers)}.`)
  }
  const given = Object.entries(kwargs).filter(([, value]) => value !== undefined)
  const args = [...given.map(([name, value]) => `${name}=${literalOf(value, name)}`), ...assignments]
  const odd = args.find((pair) => !ARGUMENT.test(`arg.${pair}`))
  if (odd !== undefined) throw new InputError(`A keyword argument is name=value, but got ${show(odd)}.`)
  const pairs = [...args.map((pair) => `arg.${pair}`), ...wrappers.map((wrapper) => WRAPPER + wrapper)].map(escaped)
  if (pairs.length === 0) return id
  if (id.startsWith(PETTINGZOO)) {
    if (wrappers.length > 0) throw new InputError(`Wrappers are for ${PREFIX}<id>. Wrap ${id} in a module of your own.`)
    return `${id}${id.includes('?') ? '&' : '?'}${pairs.join('&')}`
  }
  if (!id.startsWith(PREFIX))
    throw new InputError(`Keyword arguments and wrappers are for ${PREFIX}<id>, and ${id} is none.`)
  return `${id}${splitOptions(id).suffix ? '&' : '?'}${pairs.join('&')}`
}

/** The observation spaces under these options. With `mask` they are `{ obs, actionMask }`. */
export const observedWith = (
  { channels, mask }: IdOptions,
  { observation, action }: Omit<Spec, 'id'>,
): Spec['observation'] => {
  const obs = channels ? withChannels(observation, channels) : observation
  if (!mask) return obs
  if (isSpace(action) && ['discrete', 'multiDiscrete'].includes(action.kind))
    return { obs, actionMask: maskSpace(action) }
  throw new Error('mask needs a Discrete or MultiDiscrete action.')
}
