import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { entries } from '../../tree'
import { random, where, type TensorTree } from '../../ttensor'
import { requireEnvs } from '../arguments'
import { environment, type Env } from '../env'
import type { Batch, SpaceTree } from '../spaces'
import { actionMask } from '../spaces-mask'
import { sampleSpace } from '../spaces-sample'
import { episodic, renderInner, type Around } from '../wrappers/wrap'
import { agentsOf, teamProblem, type AgentRewards, type PerAgent } from './team'

/** `scoredSeat` is int32 `[B]`: the agent whose actions count. `masks` are those of the last observation. */
type Seated = { readonly scoredSeat: Tensor; readonly masks?: TensorTree }

/**
 * For scoring a policy in a competitive multi-agent environment, where its games against itself tell little. In each episode
 * one agent, drawn evenly, does as it is told and gives the reward. The others act at random, within their masks.
 */
export const againstRandom = <O extends SpaceTree, A extends SpaceTree, State, Info>(
  env: Env<O, A, State, Info>,
): Env<O, A, Around<State, Seated>, Info> => {
  requireEnvs('againstRandom', { env })
  const problem = teamProblem(env.spec)
  if (problem) throw new TypeError(`againstRandom: ${env.spec.id} is no multi-agent environment: ${problem}`)
  const [agents, inner] = [agentsOf(env.spec), episodic('againstRandom', env)]
  const seated = (state: State, seat: Tensor, obs: Batch<O>): Around<State, Seated> => {
    const masks = actionMask(obs as TensorTree, env.spec)
    return { inner: state, scoredSeat: seat, ...(masks && { masks }) }
  }
  return environment<O, A, Around<State, Seated>, Info>({
    spec: env.spec,
    reset: (key, n, previous) => {
      const [seatKey, resetKey] = random.split(key)
      const { state, obs } = env.reset(resetKey, n, previous?.inner)
      // Around another such wrapper, a seat of its own would be played at random.
      const [, taken] = entries(state as TensorTree).find(([path]) => path.at(-1) === 'scoredSeat') ?? []
      return { state: seated(state, taken?.clone() ?? random.integer(seatKey, [n], 0, agents.length), obs), obs }
    },
    step: (key, { inner: state, scoredSeat: seat, masks }, action) => {
      const [actKey, stepKey] = random.split(key)
      const [told, drawn] = [action, sampleSpace(actKey, env.spec.action, seat.size, masks)] as PerAgent<Tensor>[]
      const taken = agents.map((agent, i) => [agent, where(seat.equal(i), told[agent], drawn[agent])])
      const step = inner.step(stepKey, state, Object.fromEntries(taken))
      const own = (step as AgentRewards).info?.rewards
      const reward = own
        ? agents.reduce((paid, agent, i) => tf.where(seat.equal(i), own[agent], paid), step.reward)
        : step.reward
      return { ...step, reward, state: seated(step.state, seat, step.obs) }
    },
    ...renderInner(env),
  })
}
