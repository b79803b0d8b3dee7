// A team of single-agent learners, one for each policy. To a learner, each of its agents in each episode is one more
// environment, and the other agents are part of that environment.
import type { Tensor } from '@tensorflow/tfjs'
import { random, reshape, type Key, type TensorTree } from '../../../../ttensor'
import type { Agent, AgentState, Decision, Memory, Metrics, Transitions } from '../../../core/agent'
import { InputError } from '../../../core/input-error'
import { flattenTime } from '../../../core/time'
import type { RewardSource } from './settings'
import { asRows, byEpisode, perSquad, repeated, type Squad, type Team } from './team'

type BySquad<Entry = TensorTree> = Readonly<Record<string, Entry>>
type State = { readonly params: BySquad; readonly learning: BySquad<object> }

/** `decisions` holds all that each learner decided but its memory, as `[B, n, ...]`. */
type TeamDecision = { readonly action: TensorTree; readonly decisions: BySquad<Decision>; readonly memory?: BySquad }

export interface Learners {
  readonly rewards: RewardSource
  /** Its rollouts must be `squad.size` times as wide as the team's. */
  agentFor(squad: Squad): Agent
  /** What a learner observes, if that is more than `squad.view(obs)`. */
  view?(squad: Squad, obs: TensorTree): TensorTree
}

/** The settings of a learner that has `size` agents in each environment, and so takes that many steps for each. */
export const widened = <Config extends { readonly envs: number; readonly steps: number }>(
  config: Config,
  { size }: Squad,
): Config => ({ ...config, envs: config.envs * size, steps: config.steps * size })

export const teamOfLearners = (team: Team, learners: Learners): Agent<State, TeamDecision> => {
  const { rewards, agentFor, view = (squad, obs) => squad.view(obs) } = learners
  const { squads } = team
  const agents = squads.map(agentFor)
  const sizes = agents.map(({ rollout }, i) => ({
    envs: rollout.envs / squads[i].size,
    rolloutLength: rollout.rolloutLength,
  }))
  if (new Set(sizes.map((size) => JSON.stringify(size))).size > 1 || !Number.isInteger(sizes[0].envs)) {
    throw new InputError('Independent learners need rollouts of one length, from as many environments as envs says.')
  }

  const acting =
    (how: 'explore' | 'exploit') =>
    (key: Key, params: BySquad, obs: TensorTree, before?: BySquad): TeamDecision => {
      const each = squads.map((squad, i) => {
        const memory = agents[i].memory && asRows(before![squad.name])
        const { memory: next, ...decision } = agents[i][how](
          random.fold(key, i),
          params[squad.name],
          view(squad, obs),
          memory,
        )
        return { decision, memory: next && byEpisode(squad, next) }
      })
      const remembers = each.some(({ memory }) => memory)
      return {
        action: team.byAgent(each.map(({ decision }) => decision.action)),
        decisions: perSquad(team, (squad, i) => byEpisode(squad, each[i].decision)),
        ...(remembers && { memory: perSquad(team, ({ name }, i) => each[i].memory ?? before![name]) }),
      }
    }

  const memory: Memory<BySquad> = {
    start: (n) => perSquad(team, (squad, i) => byEpisode(squad, agents[i].memory?.start(n * squad.size) ?? {})),
    rewarded: (before, reward: Tensor, info?: TensorTree) =>
      perSquad(team, (squad, i) => {
        const [own, paid] = [asRows(before[squad.name]), squad.rowsOf(team.rewardsIn({ reward, info }, rewards))]
        return byEpisode(squad, agents[i].memory?.rewarded?.(own, paid) ?? own)
      }),
  }

  /** The team's `[T, B, ...]` rollout as one learner's `[T, B * n, ...]`. */
  const shareOf = (squad: Squad, { memory: remembers }: Agent, rollout: Transitions<TeamDecision>): Transitions => {
    const { obs, nextObs, terminated, truncated, decisions, memory, ...steps } = flattenTime(rollout)
    const rows = {
      ...asRows({ ...decisions[squad.name], ...repeated(squad.size, { terminated, truncated }) }),
      ...(remembers && { memory: asRows(memory![squad.name]) }),
      obs: view(squad, obs),
      nextObs: view(squad, nextObs),
      reward: squad.rowsOf(team.rewardsIn(steps, rewards)),
    }
    return reshape(rows, [rollout.reward.shape[0], -1])
  }

  const packed = (states: readonly AgentState[]): State => {
    const parts = states.map(({ params, ...learning }) => ({ params, learning }))
    return { params: perSquad(team, (_, i) => parts[i].params), learning: perSquad(team, (_, i) => parts[i].learning) }
  }

  const labelled = (metrics: Metrics, i: number): [string, Tensor][] =>
    Object.entries(metrics).map(([name, value]) => [squads.length > 1 ? `${squads[i].name}/${name}` : name, value])

  return {
    rollout: sizes[0],
    ...(agents.some((agent) => agent.memory) && { memory }),
    init: (key) => packed(agents.map((agent, i) => agent.init(random.fold(key, i)))),
    explore: acting('explore'),
    exploit: acting('exploit'),
    learn: (key, { params, learning }, rollout) => {
      const results = squads.map((squad, i) => {
        const state = { ...learning[squad.name], params: params[squad.name] }
        return agents[i].learn(random.fold(key, i), state, shareOf(squad, agents[i], rollout))
      })
      const metrics = results.flatMap(([, own], i) => labelled(own, i))
      return [packed(results.map(([state]) => state)), Object.fromEntries(metrics)]
    },
  }
}
