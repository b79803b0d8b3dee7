import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Batch, Env, SpaceTree, Spec } from '../../envs'
import { clipToSpace } from '../../envs/spaces'
import { fromPlain, plainProblem, toPlain, type Plain } from '../../envs/spaces-plain'
import { leaves, map } from '../../tree'
import { jit, random, type Key, type TensorTree } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import type { Actor, Agent, Decision, Memory, Scalars } from '../core/agent'
import type { Algorithm } from '../core/algorithm'
import type { RunConfig } from '../core/config'
import { dispose, drain } from '../core/host'
import { InputError } from '../core/input-error'

/** A policy in the course of one episode. It holds no tensor, so there is nothing to free. */
export interface Player<O extends SpaceTree = SpaceTree, A extends SpaceTree = SpaceTree> {
  /** The best action, given all that came before. `reward` is what the last action earned. */
  act(obs: Plain<O>, reward?: number): Promise<Plain<A>>
}

/** What training leaves: parameters, and the way to act on them. */
export interface Policy<O extends SpaceTree = SpaceTree, A extends SpaceTree = SpaceTree, Config = RunConfig> {
  readonly algorithm: string
  readonly config: Config
  readonly spec: Spec<O, A>
  readonly params: TensorTree
  /** The best actions for a batch of observations. It is pure, and works under `jit`. */
  apply(key: Key, params: TensorTree, obs: Batch<O>): Batch<A>
  /** The best action for one observation. `seed` matters only to a policy whose best play is random. */
  act(obs: Plain<O>, seed?: number): Promise<Plain<A>>
  /** Begins an episode. A policy that remembers earlier steps can only be played in this way, or through `memory`. */
  episode(seed?: number): Player<O, A>
  /** The memory of an agent that has one, and an `apply` that passes it on. */
  readonly memory?: Memory & { readonly apply: Actor }
  /** The algorithm's own scores of `params`, which have earned `returns` in `env`. */
  assess?(env: Env, params: TensorTree, returns: readonly number[]): Scalars | Promise<Scalars>
}

/** How a policy acts in a rollout. */
export const actorOf = (policy: Pick<Policy, 'apply' | 'memory'>): Actor =>
  policy.memory?.apply ?? ((key, params, obs) => ({ action: policy.apply(key, params, obs) }))

/** One step of a single episode. `kept` is the memory that the last step left, and `reward` what that step earned. */
export const decideInTurn = (
  policy: Pick<Policy, 'apply' | 'memory'>,
  key: Key,
  params: TensorTree,
  obs: TensorTree,
  { reward, kept }: { readonly reward?: Tensor; readonly kept?: TensorTree },
): Decision => {
  const memory = kept ? (policy.memory?.rewarded?.(kept, reward!) ?? kept) : policy.memory?.start(1)
  return { ...(memory && { memory }), ...actorOf(policy)(key, params, obs, memory) }
}

/** A tree whose leaves each make a copy of a tensor. It needs no disposal. */
const shelved = async (tensors: TensorTree): Promise<unknown> => {
  const values = new Map(await Promise.all(leaves(tensors).map(async (leaf) => [leaf, await leaf.data()] as const)))
  return map(tensors, (leaf) => () => tf.tensor(values.get(leaf)!, leaf.shape, leaf.dtype))
}

const unshelved = (shelf: unknown): TensorTree => map(shelf, (make: unknown) => (make as () => Tensor)()) as TensorTree

/** Makes the agent's policy for any parameters, which it does not copy. All of them share their compiled programs. */
export const policies = (
  { id, assess }: Algorithm,
  agent: Agent,
  { config, spec }: Pick<Policy, 'config' | 'spec'>,
): ((params: TensorTree) => Policy) => {
  const decide: Actor = (key, params, obs, before) =>
    tidy(() => {
      const { action, memory } = agent.exploit(key, params, obs, before)
      return { action: clipToSpace(spec.action, action), ...(memory && { memory }) }
    })
  const apply = (key: Key, params: TensorTree, obs: TensorTree): TensorTree =>
    tidy(() => {
      const { action, memory } = decide(key, params, obs, agent.memory?.start(leaves(obs)[0].shape[0]))
      if (memory) throw new InputError(`This ${id} policy remembers earlier steps. Play it with policy.episode().`)
      return action
    })
  const once = jit(apply, { name: 'policy' })
  const batchOf = (obs: Plain<SpaceTree>): TensorTree => {
    const problem = plainProblem(spec.observation, obs, 'obs')
    if (problem) throw new InputError(problem)
    return fromPlain(spec.observation, [obs])
  }
  const shared: Omit<Policy, 'params' | 'act' | 'episode'> = {
    algorithm: id,
    config,
    spec,
    apply,
    ...(agent.memory && { memory: { ...agent.memory, apply: decide } }),
    ...(assess && { assess: (env, params, returns) => assess({ env, config, agent, params, returns }) }),
  }
  const inTurn = jit(
    (key: Key, params: TensorTree, obs: TensorTree, reward: Tensor, kept?: TensorTree) =>
      decideInTurn(shared, key, params, obs, { reward, kept }),
    { name: 'policy' },
  )

  return (params) => ({
    ...shared,
    params,
    act: async (obs, seed = 0) =>
      toPlain(spec.action, await drain(tidy(() => once(random.key(seed), params, batchOf(obs))))),
    episode: (seed = 0) => {
      let [steps, shelf]: [number, unknown] = [0, undefined]
      const act: Player['act'] = async (obs, reward = 0) => {
        const { action, memory } = tidy(() => {
          const key = random.fold(random.key(seed), steps++)
          return inTurn(key, params, batchOf(obs), tf.tensor([reward]), shelf ? unshelved(shelf) : undefined)
        })
        if (memory) shelf = await shelved(memory).finally(() => dispose(memory))
        return toPlain(spec.action, await drain(action))
      }
      return { act }
    },
  })
}
