import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Env } from '../../envs'
import { ended } from '../../envs/env'
import { jit, random, type Jitted, type Key } from '../../ttensor'
import type { Agent, AgentState, Metrics } from '../agent'
import { InputError } from '../config/input-error'
import { collector, type World } from '../stages/collect'
import { fromSeed } from './host'

/** Everything that changes in a run. Whoever has this tree can go on exactly where the run stopped. */
export type TrainingState = {
  readonly agent: AgentState
  readonly world: World
  readonly key: Key
  /** int32: the iterations done so far. */
  readonly iteration: Tensor
}

/** What one iteration tells: how many episodes ended in it, the sum of their returns, and the agent's metrics. */
export type Report = { readonly episodes: Tensor; readonly totalReturn: Tensor; readonly metrics: Metrics }

/** What the run loop runs. It need not know where the experience comes from. */
export interface Training<State = TrainingState> {
  readonly stepsPerIteration: number
  start(seed: number): Promise<State>
  /** Takes over a saved state. Environments that live outside it begin new episodes. */
  restore(saved: State): Promise<State>
  /** Compiles an iteration without running it. */
  compile(state: State): void
  /** Takes over the tensors of its argument. */
  iterate(state: State): Promise<[State, Report]>
  /** Frees programs, environments, threads and processes. The state stays the caller's. */
  close(): Promise<void>
}

interface PureTraining {
  readonly stepsPerIteration: number
  readonly init: (key: Key) => TrainingState
  readonly iterate: Jitted<[TrainingState], [TrainingState, Report]>
}

const MAX_ROLLOUT_STEPS = 2 ** 22

/** An agent that learns from a pure environment. Collecting and learning are one compiled call. */
export const onlineTraining = (agent: Agent, env: Env): PureTraining => {
  const { envs, rolloutLength } = agent.rollout
  if (envs * rolloutLength > MAX_ROLLOUT_STEPS) {
    throw new InputError(`envs * rolloutLength is ${envs * rolloutLength}, and may be at most ${MAX_ROLLOUT_STEPS}.`)
  }
  const { start, collect } = collector(env, agent.explore.bind(agent))

  const init = (seedKey: Key): TrainingState => {
    const [key, agentKey, worldKey] = random.split(seedKey, 3)
    return { agent: agent.init(agentKey), world: start(worldKey, envs), key, iteration: tf.scalar(0, 'int32') }
  }

  const iterate = (before: TrainingState): [TrainingState, Report] => {
    const [key, collectKey, learnKey] = random.split(before.key, 3)
    const [world, { transitions, episodes }] = collect(collectKey, before.agent.params, before.world, rolloutLength)
    const [learned, metrics] = agent.learn(learnKey, before.agent, transitions)
    const done = ended(transitions)
    return [
      { agent: learned, world, key, iteration: before.iteration.add(tf.scalar(1, 'int32')) },
      { episodes: done.toFloat().sum(), totalReturn: tf.where(done, episodes.return, 0).sum(), metrics },
    ]
  }

  return { stepsPerIteration: envs * rolloutLength, init, iterate: jit(iterate, { name: 'iteration', donate: [0] }) }
}

/** An agent that learns from an environment of any kind. */
export const trainingFor = (agent: Agent, env: Env): Training => {
  const { stepsPerIteration, init, iterate } = onlineTraining(agent, env)
  return {
    stepsPerIteration,
    start: async (seed) => fromSeed(seed, init),
    restore: async (saved) => saved,
    compile: iterate.compile,
    iterate: async (state) => iterate(state),
    close: async () => iterate.dispose(),
  }
}
