// Parameters that a pipeline leaves as they are, whichever step would change them.
import type { Tensor } from '@tensorflow/tfjs'
import { entries, map } from '../../tree'
import type { TensorTree } from '../../ttensor'
import { isWithin, refuseUnknownPaths } from '../core/paths'
import type { Setting } from '../core/setting'
import type { AnyStep, Steps } from './step'

export type Freezing = { readonly freeze?: readonly string[] | null }

const isPaths = (list: unknown): list is Freezing['freeze'] =>
  list === undefined || list === null || (Array.isArray(list) && list.every((path) => typeof path === 'string'))

/** It is absent unless given, so the files of other runs do not mention it. */
export const freezeSetting: Setting<Freezing['freeze']> = {
  codec: { name: 'a list of paths, such as ["actor.tower.encoder"], or null', is: isPaths },
  default: undefined,
  about: 'Frozen parameters, by path: learning leaves them as they are.',
}

export const leavesByName = (params: TensorTree): Map<string, Tensor> =>
  new Map(entries(params).map(([path, leaf]) => [path.join('.'), leaf]))

/** `params`, with `change` applied to each leaf that is frozen. */
export const mapFrozen = (
  params: TensorTree,
  frozen: readonly string[] | undefined,
  change: (leaf: Tensor, name: string) => Tensor,
): TensorTree =>
  frozen
    ? map(params, (leaf, path) => (isWithin(path.join('.'), frozen) ? change(leaf, path.join('.')) : leaf))
    : params

/** Runs `steps`, which then leave the parameters at these paths as they are. */
export const freeze = (frozen: readonly string[], steps: Steps): AnyStep => ({
  name: 'freeze',
  steps,
  init: (_key, state) => {
    refuseUnknownPaths('freeze', frozen, [...leavesByName(state.params).keys()])
    return state
  },
  run: (flow, inner) => inner({ ...flow, frozen }),
})
