// A team of single-agent learners, one for each policy. To a learner, each of its agents in each episode is one more
// environment, and the other agents are part of that environment.
import type { Tensor } from '@tensorflow/tfjs'
import { random, reshape, type Key, type TensorTree } from '../../../../ttensor'
import type { Agent, AgentState, Decision, Memory, Metrics, Transitions } from '../../../core/agent'
import { InputError } from '../../../core/input-error'
import { flattenTime } from '../../../core/time'
import type { RewardSource } from './settings'
import { asRows, byEpisode, perGroup, repeated, type Group, type Team } from './team'

type ByGroup<Entry = TensorTree> = Readonly<Record<string, Entry>>
type State = { readonly params: ByGroup; readonly learning: ByGroup<object> }

/** `decisions` holds all that each learner decided but its memory, as `[B, n, ...]`. */
type TeamDecision = { readonly action: TensorTree; readonly decisions: ByGroup<Decision>; readonly memory?: ByGroup }

export interface Learners {
  readonly rewards: RewardSource
  /** Its rollouts must be `group.size` times as wide as the team's. */
  agentFor(group: Group): Agent
  /** What a learner observes, if that is more than `group.view(obs)`. */
  view?(group: Group, obs: TensorTree): TensorTree
}

/** The settings of a learner that has `size` agents in each environment, and so takes that many steps for each. */
export const widened = <Config extends { readonly envs: number; readonly steps: number }>(
  config: Config,
  { size }: Group,
): Config => ({ ...config, envs: config.envs * size, steps: config.steps * size })

export const teamOfLearners = (team: Team, learners: Learners): Agent<State, TeamDecision> => {
  const { rewards, agentFor, view = (group, obs) => group.view(obs) } = learners
  const { groups } = team
  const agents = groups.map(agentFor)
  const sizes = agents.map(({ rollout }, i) => ({
    envs: rollout.envs / groups[i].size,
    rolloutLength: rollout.rolloutLength,
  }))
  if (new Set(sizes.map((size) => JSON.stringify(size))).size > 1 || !Number.isInteger(sizes[0].envs)) {
    throw new InputError('Independent learners need rollouts of one length, from as many environments as envs says.')
  }

  const acting =
    (how: 'explore' | 'exploit') =>
    (key: Key, params: ByGroup, obs: TensorTree, before?: ByGroup): TeamDecision => {
      const each = groups.map((group, i) => {
        const memory = agents[i].memory && asRows(before![group.name])
        const { memory: next, ...decision } = agents[i][how](
          random.fold(key, i),
          params[group.name],
          view(group, obs),
          memory,
        )
        return { decision, memory: next && byEpisode(group, next) }
      })
      const remembers = each.some(({ memory }) => memory)
      return {
        action: team.byAgent(each.map(({ decision }) => decision.action)),
        decisions: perGroup(team, (group, i) => byEpisode(group, each[i].decision)),
        ...(remembers && { memory: perGroup(team, ({ name }, i) => each[i].memory ?? before![name]) }),
      }
    }

  const memory: Memory<ByGroup> = {
    start: (n) => perGroup(team, (group, i) => byEpisode(group, agents[i].memory?.start(n * group.size) ?? {})),
    rewarded: (before, reward: Tensor, info?: TensorTree) =>
      perGroup(team, (group, i) => {
        const [own, paid] = [asRows(before[group.name]), group.rowsOf(team.rewardsIn({ reward, info }, rewards))]
        return byEpisode(group, agents[i].memory?.rewarded?.(own, paid) ?? own)
      }),
  }

  /** The team's `[T, B, ...]` rollout as one learner's `[T, B * n, ...]`. */
  const shareOf = (group: Group, { memory: remembers }: Agent, rollout: Transitions<TeamDecision>): Transitions => {
    const { obs, nextObs, terminated, truncated, decisions, memory, ...steps } = flattenTime(rollout)
    const rows = {
      ...asRows({ ...decisions[group.name], ...repeated(group.size, { terminated, truncated }) }),
      ...(remembers && { memory: asRows(memory![group.name]) }),
      obs: view(group, obs),
      nextObs: view(group, nextObs),
      reward: group.rowsOf(team.rewardsIn(steps, rewards)),
    }
    return reshape(rows, [rollout.reward.shape[0], -1])
  }

  const packed = (states: readonly AgentState[]): State => {
    const parts = states.map(({ params, ...learning }) => ({ params, learning }))
    return { params: perGroup(team, (_, i) => parts[i].params), learning: perGroup(team, (_, i) => parts[i].learning) }
  }

  const labelled = (metrics: Metrics, i: number): [string, Tensor][] =>
    Object.entries(metrics).map(([name, value]) => [groups.length > 1 ? `${groups[i].name}/${name}` : name, value])

  return {
    rollout: sizes[0],
    ...(agents.some((agent) => agent.memory) && { memory }),
    init: (key) => packed(agents.map((agent, i) => agent.init(random.fold(key, i)))),
    explore: acting('explore'),
    exploit: acting('exploit'),
    learn: (key, { params, learning }, rollout) => {
      const results = groups.map((group, i) => {
        const state = { ...learning[group.name], params: params[group.name] }
        return agents[i].learn(random.fold(key, i), state, shareOf(group, agents[i], rollout))
      })
      const metrics = results.flatMap(([, own], i) => labelled(own, i))
      return [packed(results.map(([state]) => state)), Object.fromEntries(metrics)]
    },
  }
}
