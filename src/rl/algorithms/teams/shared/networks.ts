import type { SpaceTree } from '../../../../envs'
import { initAll } from '../../../../nn'
import type { Key } from '../../../../ttensor'
import type { ImageOptions } from '../../../networks/images'
import { withoutEncoder } from '../../../networks/own'
import { qTorso } from '../../../networks/q'
import { perGroup, type Group, type Team } from './team'

type Options = ImageOptions & { readonly normalizeObservations?: boolean }
type Encoder = ReturnType<typeof qTorso>

/** Observations with any leading axes to `[..., outputs]`: the encoder alone, after the moments if there are any. */
export const encoderOf = (observation: SpaceTree, options: Options): Encoder =>
  qTorso({ id: '', observation, action: {} }, { ...options, hidden: [], activation: 'relu' })

/** The same from the team's observation to features of its global state. The user's encoder is for agents alone. */
export const stateEncoder = ({ state, stateOf }: Team, options: Options): Encoder => {
  const { apply, observe, ...rest } = encoderOf(state, withoutEncoder(options))
  return { ...rest, apply: (own, obs) => apply(own, stateOf(obs)), observe: (own, obs) => observe(own, stateOf(obs)) }
}

type Layers = { readonly [layer: string]: { readonly init: (key: Key) => unknown } }

/** The same record of layers for each policy, each of its own sizes and with its own parameters. */
export interface GroupNetworks<Own extends Layers> {
  readonly of: { readonly [policy: string]: Own }
  readonly init: (key: Key) => {
    readonly [policy: string]: { readonly [Name in keyof Own]: ReturnType<Own[Name]['init']> }
  }
}

export const groupNetworks = <Own extends Layers>(team: Team, make: (group: Group) => Own): GroupNetworks<Own> => {
  const of = perGroup(team, make)
  const each = perGroup(team, ({ name }) => ({ init: (key: Key) => initAll(key, of[name]) }))
  return { of, init: (key) => initAll(key, each) }
}
