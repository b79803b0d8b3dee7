// A multi-agent environment is an ordinary one whose spaces are keyed by agent. Like an action mask, that is only a
// convention, so it passes through every wrapper, buffer and file unaided.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { isNode } from '../../tree'
import { requireRecords, requireStrings } from '../../tree/arguments'
import { add, TensorError, type Key, type TensorTree } from '../../ttensor'
import { describe } from '../../ttensor/check'
import type { Given } from '../../ttensor/operands'
import { requireEnvs, requireSpecs } from '../arguments'
import { environment, type Env, type Outcome, type Situation, type Spec } from '../env'
import { isSpace, type Batch, type MultiBinary, type SpaceTree } from '../spaces'
import { actionMaskSpace, partAt } from '../spaces-mask'
import type { Wrapper } from '../wrappers/wrap'

/** One entry for each agent, under its name. */
export type PerAgent<Entry> = { readonly [agent: string]: Entry }

/** The observation spaces of a multi-agent environment. Its action spaces are a `PerAgent` with the same names. */
export type TeamObservation = {
  /** What each agent sees, and all that it acts on. */
  readonly agents: PerAgent<SpaceTree>
  /** The global state, which only critics and mixers see. Without it they see all the agents' observations. */
  readonly state?: SpaceTree
  /** `multiBinary([])`: false while an agent's action is ignored, as when it waits for its turn or has dropped out. */
  readonly active?: PerAgent<MultiBinary>
  readonly actionMask?: PerAgent<SpaceTree>
}

/** What a step adds if agents have rewards of their own, each `[B]`. */
export type AgentRewards = { readonly info?: { readonly rewards: PerAgent<Tensor> } }

export type MultiAgentEnv<
  O extends SpaceTree = SpaceTree,
  A extends SpaceTree = PerAgent<SpaceTree>,
  State = TensorTree,
> = Env<O, A, State, AgentRewards>

/** As an environment's, but a step pays the team a `reward`, or each agent its own of `rewards`, or both. */
export interface MultiAgentDefinition<O extends SpaceTree, A extends SpaceTree, State> extends Omit<
  Env<O, A, State>,
  'step'
> {
  step(
    key: Key,
    state: State,
    action: Batch<A>,
  ): Situation<O, Given<State>> &
    Omit<Outcome, 'reward'> & { readonly reward?: Tensor; readonly rewards?: PerAgent<Tensor> }
}

const PARTS = ['agents', 'state', 'active', 'actionMask']

const namesIn = (record: unknown): string[] => (isNode(record) ? Object.keys(record).sort() : [])

/** The names of the agents, in the order in which a tree lists them. */
export const agentsOf = ({ action }: Pick<Spec, 'action'>): string[] => namesIn(action)

/** Why these are not the spaces of a multi-agent environment, unless they are. */
export const teamProblem = ({ observation, action }: Omit<Spec, 'id'>): string | undefined => {
  const [observers, actors] = [partAt(observation, ['agents']), action].map(namesIn)
  if (observers.length === 0) return 'observation.agents must be a record of spaces, with a key for each agent'
  if (JSON.stringify(observers) !== JSON.stringify(actors)) {
    return `action must have a key for each agent (${observers.join(', ')}), but has ${actors.join(', ') || 'none'}`
  }
  const stray = namesIn(observation).find((part) => !PARTS.includes(part))
  if (stray !== undefined) return `observation.${stray} is none of ${PARTS.join(', ')}`
  const { active = {} } = observation as TeamObservation
  if (!isNode(active))
    return 'observation.active must be a record, with a flag for each agent that is not always active'
  const odd = Object.entries(active).find(
    ([agent, flag]) => !actors.includes(agent) || !isSpace(flag) || flag.kind !== 'multiBinary',
  )
  return odd && `observation.active.${odd[0]} must be multiBinary([]), under the name of an agent`
}

const ownReward = (place: string, rewards: unknown, agent: string, episodes: number): Tensor => {
  const reward = partAt(rewards, [agent])
  if (reward instanceof tf.Tensor && reward.rank === 1 && reward.size === episodes) return reward
  throw new TensorError(place, ['rewards', agent], `expected float32[${episodes}], got ${describe(reward)}`)
}

/**
 * Defines a multi-agent environment, and checks its spaces. A step's `rewards` become its `info.rewards`, and unless it
 * gives a `reward`, the team's is their mean.
 */
export const multiAgent = <O extends TeamObservation & SpaceTree, A extends PerAgent<SpaceTree>, State>(
  definition: MultiAgentDefinition<O, A, State>,
): MultiAgentEnv<O, A, State> => {
  requireRecords('multiAgent', { definition })
  requireSpecs('multiAgent', { spec: definition.spec })
  const problem = teamProblem(definition.spec)
  if (problem) throw new TypeError(`multiAgent: ${problem}`)
  actionMaskSpace(definition.spec)
  const agents = agentsOf(definition.spec)
  return environment<O, A, State, AgentRewards>({
    ...definition,
    step: (key, state, action) => {
      const { reward, rewards, ...step } = definition.step(key, state, action)
      if (!rewards && reward) return { ...step, reward }
      if (!rewards) throw new TypeError('multiAgent: a step must give reward, rewards or both')
      const each = agents.map((agent) => ownReward('multiAgent', rewards, agent, step.terminated.size))
      const info = { ...(step as { info?: object }).info, rewards }
      return { ...step, reward: reward ?? tf.addN(each).div(each.length), info }
    },
  })
}

/** The rewards of two steps together: the team's, and the agents' own if they have any. */
export const summedRewards = (earlier: Outcome, later: Outcome): Pick<Outcome, 'reward'> & AgentRewards => {
  const [before, info] = [earlier, later].map((step) => (step as AgentRewards).info)
  const own = info?.rewards && { info: { ...info, rewards: add(before!.rewards, info.rewards) } }
  return { reward: earlier.reward.add(later.reward), ...own }
}

/** Makes one agent's own reward the step's `reward`, so that an evaluation gives that agent's return. */
export const rewardOf = (agent: string): Wrapper => {
  requireStrings('rewardOf', { agent })
  return (env) => {
    requireEnvs('rewardOf', { env })
    const agents = agentsOf(env.spec)
    if (!agents.includes(agent)) {
      throw new RangeError(`rewardOf: ${env.spec.id} has no agent "${agent}", but ${agents.join(', ') || 'none'}`)
    }
    return environment({
      ...env,
      step: (key, state, action) => {
        const step = env.step(key, state, action)
        return { ...step, reward: (step as AgentRewards).info?.rewards?.[agent] ?? step.reward }
      },
    })
  }
}
