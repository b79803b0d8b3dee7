import type { SpaceTree } from '../../../../envs'
import { initAll } from '../../../../nn'
import type { Key } from '../../../../ttensor'
import type { ImageOptions } from '../../../networks/images'
import { qTorso } from '../../../networks/q'
import { perSquad, type Squad, type Team } from './team'

/** Observations with any leading axes to `[..., outputs]`: the encoder alone, after the moments if there are any. */
export const reader = (
  observation: SpaceTree,
  options: ImageOptions & { readonly normalizeObservations?: boolean },
): ReturnType<typeof qTorso> =>
  qTorso({ id: '', observation, action: {} }, { ...options, hidden: [], activation: 'relu' })

type Layers = { readonly [layer: string]: { readonly init: (key: Key) => unknown } }

/** The same record of layers for each policy, each of its own sizes and with its own parameters. */
export interface SquadNetworks<Own extends Layers> {
  readonly of: { readonly [policy: string]: Own }
  readonly init: (key: Key) => {
    readonly [policy: string]: { readonly [Name in keyof Own]: ReturnType<Own[Name]['init']> }
  }
}

export const squadNetworks = <Own extends Layers>(team: Team, make: (squad: Squad) => Own): SquadNetworks<Own> => {
  const of = perSquad(team, make)
  const each = perSquad(team, ({ name }) => ({ init: (key: Key) => initAll(key, of[name]) }))
  return { of, init: (key) => initAll(key, each) }
}
