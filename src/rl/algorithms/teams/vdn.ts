import type { TensorTree } from '../../../ttensor'
import { algorithm } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { vdnPresets } from './presets'
import { factoredAgent, factoredSettings, type Mixing } from './shared/factored'
import { eachAgent } from './shared/needs'

const sum: Mixing<TensorTree> = {
  init: () => ({}),
  apply: (_params, values) => values.sum(-1),
  observe: (params) => params,
}

/** Value-decomposition networks (Sunehag et al., 2018): the team's value is the sum of its agents' values. */
export const vdn = algorithm({
  id: 'vdn',
  about: 'Value-decomposition networks',
  needs: eachAgent(needs.discrete),
  steps: 200_000,
  settings: factoredSettings,
  agent: (spec, config) => factoredAgent(spec, config, () => sum),
  presets: vdnPresets,
})
