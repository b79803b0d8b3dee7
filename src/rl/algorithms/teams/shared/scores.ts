import type { Tensor } from '@tensorflow/tfjs'
import type { Box } from '../../../../envs'
import { reshape, type Key, type TensorTree } from '../../../../ttensor'
import { flattenTime } from '../../../core/time'
import { actionVector } from '../../../networks/action-vector'
import { qHead, type QHeadOptions, type QHeadParams } from '../../../networks/q'
import { torso, type TorsoOptions, type TorsoParams, type View } from '../../../networks/torso'
import { teamChoices } from './choices'
import { squadNetworks } from './networks'
import { batchOf } from './seat'
import { asRows, byEpisode, perSquad, repeated, type Squad, type Team } from './team'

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
  const { of: networks, init } = squadNetworks(team, ({ spec }) => {
    const body = torso(spec, options)
    const [inputs] = (body.output as { readonly features: Box }).features.shape
    return { torso: body, head: qHead({ ...options, inputs, actions: actionVector(spec).choices }) }
  })
  const rowsIn = (cores: Cores | undefined, { name }: Squad): TensorTree => asRows(cores?.[name] ?? {})

  /** From what each squad's torso gives. */
  const scored = (params: ScoresParams, views: readonly View[]): Scored => ({
    scores: choices.joined(
      team.squads.map(({ name }, i) =>
        networks[name].head.apply(params[name].head, (views[i].obs as { readonly features: Tensor }).features),
      ),
    ),
    cores: perSquad(team, (squad, i) => byEpisode(squad, views[i].memory ?? {})),
  })

  return {
    init,
    start: (episodes) =>
      perSquad(team, (squad) =>
        byEpisode(squad, networks[squad.name].torso.memory?.start(episodes * squad.size) ?? {}),
      ),
    step: (params, cores, obs) =>
      scored(
        params,
        team.squads.map((squad) =>
          networks[squad.name].torso.step(params[squad.name].torso, {
            obs: squad.view(obs),
            memory: rowsIn(cores, squad),
          }),
        ),
      ),
    unroll: (params, first, obs, over) => {
      const length = batchOf(over)
      const views = team.squads.map((squad) => {
        const ends = asRows(repeated(squad.size, over.flatten()))
        const rows = { obs: squad.view(flattenTime(obs)), reward: ends.toFloat(), terminated: ends, truncated: ends }
        const steps = { ...reshape(rows, [length, -1]), memory: reshape(rowsIn(first, squad), [1, -1]) }
        return networks[squad.name].torso.unroll(params[squad.name].torso, steps)
      })
      return reshape(scored(params, views), [length, -1])
    },
    observe: (params, obs) =>
      perSquad(team, (squad) => {
        const own = params[squad.name]
        return { ...own, torso: networks[squad.name].torso.observe(own.torso, squad.view(obs)) }
      }),
  }
}
