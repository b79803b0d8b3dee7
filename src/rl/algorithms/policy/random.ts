import { actionMask, sampleSpace } from '../../../envs'
import { actionMaskSpace } from '../../../envs/spaces-mask'
import { leaves } from '../../../tree'
import type { Actor } from '../../core/agent'
import { algorithm } from '../../core/algorithm'
import { common } from '../../core/common-settings'

/** The baseline: every action that the mask allows is as likely as any other, in training and in evaluation. */
export const randomBaseline = algorithm({
  id: 'random',
  about: 'Acts at random and learns nothing',
  steps: 10_000,
  settings: {
    envs: common.envs(8),
    rolloutLength: common.rolloutLength(128),
  },
  agent: (spec, config) => {
    const masked = actionMaskSpace(spec) !== undefined
    const act: Actor = (key, _params, obs) => ({
      action: sampleSpace(key, spec.action, leaves(obs)[0].shape[0], masked ? actionMask(obs, spec) : undefined),
    })
    return {
      rollout: config,
      init: () => ({ params: {} }),
      explore: act,
      exploit: act,
      learn: (_key, state) => [state, {}],
    }
  },
})
