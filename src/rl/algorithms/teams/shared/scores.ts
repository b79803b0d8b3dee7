import type { Tensor } from '@tensorflow/tfjs'
import type { Box } from '../../../../envs'
import { reshape, type Key, type TensorTree } from '../../../../ttensor'
import { flattenTime } from '../../../core/time'
import { actionVector } from '../../../networks/action-vector'
import { ownLayer } from '../../../networks/own'
import { qHead, type KeyedLayer, type QHeadOptions, type QHeadParams } from '../../../networks/q'
import { torso, type TorsoOptions, type TorsoParams, type View } from '../../../networks/torso'
import { teamChoices } from './actions'
import { batchOf } from './agent-view'
import { groupNetworks } from './networks'
import { asRows, byEpisode, perGroup, repeated, type Group, type Team } from './team'

export type ScoresParams = { readonly [policy: string]: { readonly torso: TorsoParams; readonly head: QHeadParams } }

/** The state of each policy's recurrent core, `[B, n, ...]`. Without a core each is empty. */
export type Cores = { readonly [policy: string]: TensorTree }

type Scored = { readonly scores: Tensor; readonly cores: Cores }

/** Each agent's numbers for its actions, values or logits, from its own observations alone. Apply it inside `jit`. */
export interface TeamScores {
  init(key: Key): ScoresParams
  start(episodes: number): Cores
  /** `scores` is `[B, N, A]`. */
  step(params: ScoresParams, cores: Cores | undefined, obs: TensorTree): Scored
  /** The same for each of `[T, B, ...]` observations. After a step that is `over`, `[T, B]`, the cores start anew. */
  unroll(params: ScoresParams, cores: Cores | undefined, obs: TensorTree, over: Tensor): Scored
  /** Adds `[B, ...]` observations to the moments. */
  observe(params: ScoresParams, obs: TensorTree): ScoresParams
}

export const teamScores = (
  team: Team,
  options: TorsoOptions & Omit<QHeadOptions, 'inputs' | 'actions'>,
): TeamScores => {
  const choices = teamChoices(team)
  const { of: networks, init } = groupNetworks(team, ({ spec }) => {
    const body = torso(spec, options)
    const [inputs] = (body.output as { readonly features: Box }).features.shape
    const actions = actionVector(spec).choices
    const actor = ownLayer(options, 'actor', { inputs, outputs: actions }) as KeyedLayer<QHeadParams> | undefined
    return { torso: body, head: actor ?? qHead({ ...options, inputs, actions }) }
  })
  const rowsIn = (cores: Cores | undefined, { name }: Group): TensorTree => asRows(cores?.[name] ?? {})

  /** From what each group's torso gives. */
  const scored = (params: ScoresParams, views: readonly View[]): Scored => ({
    scores: choices.joined(
      team.groups.map(({ name }, i) =>
        networks[name].head.apply(params[name].head, (views[i].obs as { readonly features: Tensor }).features),
      ),
    ),
    cores: perGroup(team, (group, i) => byEpisode(group, views[i].memory ?? {})),
  })

  return {
    init,
    start: (episodes) =>
      perGroup(team, (group) =>
        byEpisode(group, networks[group.name].torso.memory?.start(episodes * group.size) ?? {}),
      ),
    step: (params, cores, obs) => {
      const stepped = (group: Group): View =>
        networks[group.name].torso.step(params[group.name].torso, {
          obs: group.view(obs),
          memory: rowsIn(cores, group),
        })
      return scored(params, team.groups.map(stepped))
    },
    unroll: (params, first, obs, over) => {
      const length = batchOf(over)
      const views = team.groups.map((group) => {
        const ends = asRows(repeated(group.size, over.flatten()))
        const rows = { obs: group.view(flattenTime(obs)), reward: ends.toFloat(), terminated: ends, truncated: ends }
        const steps = { ...reshape(rows, [length, -1]), memory: reshape(rowsIn(first, group), [1, -1]) }
        return networks[group.name].torso.unroll(params[group.name].torso, steps)
      })
      return reshape(scored(params, views), [length, -1])
    },
    observe: (params, obs) =>
      perGroup(team, (group) => {
        const own = params[group.name]
        return { ...own, torso: networks[group.name].torso.observe(own.torso, group.view(obs)) }
      }),
  }
}
