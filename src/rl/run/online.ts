import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Env } from '../../envs'
import { ended } from '../../envs/env'
import { jit, random, type Key } from '../../ttensor'
import type { Agent, AgentState } from '../agent'
import { InputError } from '../config/input-error'
import { collector, type World } from '../stages/collect'
import type { Report, Training } from './loop'

/** Everything that changes in a run. Whoever has this tree can go on exactly where the run stopped. */
export type TrainingState = {
  readonly agent: AgentState
  readonly world: World
  readonly key: Key
  /** int32: the iterations done so far. */
  readonly iteration: Tensor
}

const MAX_ROLLOUT_STEPS = 2 ** 22

/** An agent that learns from a pure environment. Collecting and learning are one compiled call. */
export const onlineTraining = (agent: Agent, env: Env): Training<TrainingState> => {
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
