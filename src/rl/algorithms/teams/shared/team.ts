// Agents are keys of a tree to the environment, rows of a batch to a policy that they share, and an axis to whatever
// evaluates them together. B counts episodes, N the agents of the team, and n those of one policy.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import {
  discrete,
  type AgentRewards,
  type PerAgent,
  type SpaceTree,
  type Spec,
  type TeamObservation,
} from '../../../../envs'
import { agentsOf } from '../../../../envs/multi/team'
import { describeSpace } from '../../../../envs/spaces'
import { spaceToJson } from '../../../../envs/spaces-json'
import { concat, gather, reshape, stack, unstack, type TensorTree } from '../../../../ttensor'
import { InputError, unknownName } from '../../../core/input-error'
import { batchOf, agentView, type AgentView } from './agent-view'
import type { RewardSource, TeamConfig } from './settings'

/** The agents that share one policy. */
export interface Group {
  readonly name: string
  /** Where they stand among the team's agents. */
  readonly places: readonly number[]
  readonly size: number
  /** The spaces of one of them. It observes `{ own, agent?, active?, actionMask? }`. */
  readonly spec: AgentView['spec']
  /** The team's `[B, ...]` observation to `[B * n, ...]`. */
  view(obs: TensorTree): ReturnType<AgentView['view']>
  /** The group's part of `[B, N, ...]`, as `[B * n, ...]`. */
  rowsOf<Tree>(all: Tree): Tree
}

export interface Team {
  readonly agents: readonly string[]
  readonly groups: readonly Group[]
  /** What a critic or a mixer sees: the global state, or else every agent's observation; and who is active. */
  readonly state: SpaceTree
  stateOf(obs: TensorTree): TensorTree
  /** bool `[B, N]`. */
  activeIn(obs: TensorTree): Tensor
  /** Each group's `[B * n, ...]` as one `[B, N, ...]`. */
  joined(rows: readonly Tensor[]): Tensor
  /** Each group's `[B * n, ...]` as a `[B, ...]` tree for each agent. */
  byAgent(rows: readonly TensorTree[]): PerAgent<TensorTree>
  /** `[..., N]`, from steps whose `reward` is `[...]`. */
  rewardsIn(steps: { readonly reward: Tensor; readonly info?: TensorTree }, source: RewardSource): Tensor
}

/** Equal for equal spaces, bounds included. */
const signatureOf = ({ observation, action }: Spec): string => JSON.stringify(spaceToJson({ observation, action }))

/** The name of each agent's policy. One that is not given a name has that of its first agent. */
const policyNames = (agents: string[], members: AgentView[], { policies }: TeamConfig): string[] => {
  const signatures = members.map(({ spec }) => signatureOf(spec))
  if (policies === 'separate') return agents
  if (policies === 'shared') return signatures.map((signature) => agents[signatures.indexOf(signature)])
  const refuse = (problem: string): InputError => new InputError(`In the setting policies: ${problem}`)
  const stranger = Object.keys(policies).find((agent) => !agents.includes(agent))
  if (stranger !== undefined) throw refuse(unknownName('agent', stranger, agents))
  return agents.map((agent, i) => {
    if (!Object.hasOwn(policies, agent)) throw refuse(`${agent} has none.`)
    const first = agents.findIndex((other) => policies[other] === policies[agent])
    if (signatures[first] === signatures[i]) return policies[agent]
    const [one, other] = [members[first], members[i]].map(({ spec }) =>
      describeSpace({ action: spec.action, observation: spec.observation }),
    )
    throw refuse(
      `${agents[first]} and ${agent} cannot share one: their spaces or bounds differ, in ${one} and ${other}.`,
    )
  })
}

const groupOf = (name: string, places: number[], members: AgentView[], { identify }: TeamConfig): Group => {
  const [{ spec }, size] = [members[places[0]], places.length]
  const told = identify && size > 1
  return {
    name,
    places,
    size,
    spec: { ...spec, observation: { ...spec.observation, ...(told && { agent: discrete(size) }) } },
    view: (obs) => {
      const views = places.map((place, i) => ({
        ...members[place].view(obs),
        ...(told && { agent: tf.fill([batchOf(obs)], i, 'int32') }),
      }))
      return reshape(stack(views, 1), [-1], 2)
    },
    rowsOf: (all) => reshape(size === members.length ? all : gather(all, places, 1), [-1], 2),
  }
}

/** For the spaces of a multi-agent environment. Use its functions inside `jit` or `tf.tidy`. */
export const teamOf = (spec: Spec, config: TeamConfig): Team => {
  const agents = agentsOf(spec)
  const members = agents.map((agent) => agentView(spec, agent))
  const names = policyNames(agents, members, config)
  const places = [...new Set(names)].map((name) => names.flatMap((other, place) => (other === name ? [place] : [])))
  const groups = places.map((own) => groupOf(names[own[0]], own, members, config))
  const order = agents.map((_, place) => places.flat().indexOf(place))
  const inGroups = <Tree>(rows: readonly Tree[]): Tree[] => rows.map((own, i) => reshape(own, [-1, groups[i].size]))
  const central = <Tree>(whole: Tree): Tree => {
    const { agents, state, active } = whole as TeamObservation
    return { ...(state ? { state } : { agents }), ...(active && { active }) } as Tree
  }

  return {
    agents,
    groups,
    state: central(spec.observation),
    stateOf: central,
    activeIn: (obs) =>
      tf.stack(
        members.map((member) => member.isActive(obs)),
        1,
      ),
    joined: (rows) => (rows.length === 1 ? inGroups(rows)[0] : gather(concat(inGroups(rows), 1), order, 1)),
    byAgent: (rows) => {
      const each = inGroups(rows).flatMap((own) => unstack(own, 1))
      return Object.fromEntries(agents.map((agent, place) => [agent, each[order[place]]]))
    },
    rewardsIn: (steps, source) => {
      const own = source === 'own' ? (steps as AgentRewards).info?.rewards : undefined
      return tf.stack(
        agents.map((agent) => own?.[agent] ?? steps.reward),
        steps.reward.rank,
      )
    },
  }
}

/** A record of something for each group, under its name. */
export const perGroup = <Entry>(
  { groups }: Team,
  make: (group: Group, index: number) => Entry,
): Record<string, Entry> => Object.fromEntries(groups.map((group, i) => [group.name, make(group, i)]))

/** `[B, ...]` to `[B, count, ...]`, by copies. */
export const repeated = <Tree extends TensorTree>(count: number, tree: Tree): Tree =>
  stack(Array<Tree>(count).fill(tree), 1)

/** `[B, n, ...]` to `[B * n, ...]`. */
export const asRows = <Tree>(tree: Tree): Tree => reshape(tree, [-1], 2)

/** `[B * n, ...]` to `[B, n, ...]`. */
export const byEpisode = <Tree>({ size }: Group, rows: Tree): Tree => reshape(rows, [-1, size])

/** What a group sees, with the team's `state` in each row for a critic. An encoder reads only what it has spaces for. */
export const centralView = (team: Team, group: Group, obs: TensorTree): TensorTree => ({
  ...group.view(obs),
  state: asRows(repeated(group.size, team.stateOf(obs))),
})
