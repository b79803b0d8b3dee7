// What may follow a Gymnasium id, as in `Taxi-v3?mask=info`. As part of the id, it reaches workers and stored runs.
import { maskSpace, withChannels, type Spec } from '../../envs'
import { isSpace } from '../../envs/spaces'
import { InputError, show } from '../../rl/core/input-error'

const CHOICES = { channels: ['first', 'last'], mask: ['info', 'method'] } as const

export type IdOptions = { readonly [Name in keyof typeof CHOICES]?: (typeof CHOICES)[Name][number] }

const KNOWN = Object.entries(CHOICES).flatMap(([name, values]) => values.map((value) => `${name}=${value}`))

/** An id without its options, those as they were written, and what they say. */
export const splitOptions = (
  id: string,
): { readonly plain: string; readonly suffix: string; readonly options: IdOptions } => {
  const [suffix = ''] = /\?[^:?]*$/.exec(id) ?? []
  const pairs = suffix ? suffix.slice(1).split('&') : []
  const odd = pairs.find((pair) => !KNOWN.includes(pair))
  if (odd !== undefined) throw new InputError(`Cannot open ${id}: ${show(odd)} is none of ${KNOWN.join(', ')}.`)
  const options = Object.fromEntries(pairs.map((pair) => pair.split('='))) as IdOptions
  return { plain: id.slice(0, id.length - suffix.length), suffix, options }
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
