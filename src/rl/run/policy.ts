import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Batch, Env, SpaceTree, Spec } from '../../envs'
import { clipToSpace } from '../../envs/spaces'
import { fromPlain, plainProblem, toPlain, type Plain } from '../../envs/spaces-plain'
import type { WrapperStatistics } from '../../envs/wrappers/statistics'
import { leaves, map } from '../../tree'
import { hasMembers, requirement } from '../../tree/arguments'
import { jit, random, type Key, type TensorTree } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import { avoidingWebGL } from '../../ttensor/tiers'
import type { Actor, Agent, Decision, Memory, Scalars } from '../core/agent'
import type { Algorithm } from '../core/algorithm'
import type { RunConfig } from '../core/config'
import { dispose, drain } from '../core/host'
import { InputError, show } from '../core/input-error'

/** A policy in the course of one episode. It holds no tensor, so there is nothing to free. */
export interface Player<O extends SpaceTree = SpaceTree, A extends SpaceTree = SpaceTree> {
  /** The best action, given all that came before. `reward` is what the last action earned. Await each call. */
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
  /** Draws actions as the agent did at the end of its training. `sampled` gives the policy that plays so. */
  readonly sample?: Actor
  /** Set by `sampled`. */
  readonly isSampled?: boolean
  /** Those of the normalising wrappers that it was trained behind. Evaluation gives them back to these wrappers. */
  readonly statistics?: WrapperStatistics
  /** The algorithm's own scores of `params`, which have earned `returns` in `env`. */
  assess?(env: Env, params: TensorTree, returns: readonly number[]): Scalars | Promise<Scalars>
}

export const requirePolicies = requirement(
  'a policy, such as run.policy',
  hasMembers('config', 'spec', 'params', 'apply'),
)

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

const forOneStep = <A>(body: () => A): A => avoidingWebGL(() => tidy(body))

/** A tree whose leaves each make a copy of a tensor. It needs no disposal. */
const shelved = async (tensors: TensorTree): Promise<unknown> => {
  const values = new Map(await Promise.all(leaves(tensors).map(async (leaf) => [leaf, await leaf.data()] as const)))
  return map(tensors, (leaf) => () => tf.tensor(values.get(leaf)!, leaf.shape, leaf.dtype))
}

const unshelved = (shelf: unknown): TensorTree => map(shelf, (make: unknown) => (make as () => Tensor)()) as TensorTree

type About = Omit<Policy, 'params' | 'apply' | 'act' | 'episode' | 'memory'> & { readonly memory?: Memory }

/** The policies that act by `actor`, which share their compiled programs. `nextSeed` gives the default seed of a call. */
export const actingBy = (
  { memory: remembering, ...about }: About,
  actor: Actor,
  nextSeed = (): number => 0,
): ((params: TensorTree) => Policy) => {
  const { algorithm: id, spec } = about
  const decide: Actor = (...args) => tidy(() => actor(...args))
  const apply = (key: Key, params: TensorTree, obs: TensorTree): TensorTree =>
    tidy(() => {
      const { action, memory } = decide(key, params, obs, remembering?.start(leaves(obs)[0].shape[0]))
      if (memory) throw new InputError(`This ${id} policy remembers earlier steps. Play it with policy.episode().`)
      return action
    })
  const once = jit(apply, { name: 'policy' })
  const batchOf = (obs: Plain<SpaceTree>): TensorTree => {
    const problem = plainProblem(spec.observation, obs, 'obs')
    if (problem) throw new InputError(problem)
    return fromPlain(spec.observation, [obs])
  }
  const plainAction = async (action: TensorTree): Promise<Plain<SpaceTree>> => {
    const values = await drain(action)
    const wrong = (leaves(values) as number[][]).flat().find((value) => !Number.isFinite(value))
    if (wrong !== undefined) throw new Error(`The action of this ${id} policy holds ${wrong}.`)
    return toPlain(spec.action, values)
  }
  const shared = { ...about, apply, ...(remembering && { memory: { ...remembering, apply: decide } }) }
  const inTurn = jit(
    (key: Key, params: TensorTree, obs: TensorTree, reward: Tensor, kept?: TensorTree) =>
      decideInTurn(shared, key, params, obs, { reward, kept }),
    { name: 'policy' },
  )

  return (params) => ({
    ...shared,
    params,
    act: async (obs, seed = nextSeed()) => plainAction(forOneStep(() => once(random.key(seed), params, batchOf(obs)))),
    episode: (seed = nextSeed()) => {
      let [steps, isBusy] = [0, false]
      let shelf: unknown
      const act: Player['act'] = async (obs, reward = 0) => {
        if (isBusy) {
          throw new InputError(
            `Calls of one ${id} player overlap, and each needs the memory that the last one leaves. ` +
              'Await each act, and take a policy.episode() for each episode.',
          )
        }
        if (remembering?.rewarded && !Number.isFinite(Number(reward))) {
          throw new InputError(`reward must be a finite number, but is ${show(reward)}.`)
        }
        const { action, memory } = forOneStep(() => {
          const key = random.fold(random.key(seed), steps++)
          return inTurn(key, params, batchOf(obs), tf.tensor([reward]), shelf ? unshelved(shelf) : undefined)
        })
        isBusy = memory !== undefined && leaves(memory).length > 0
        try {
          if (memory) shelf = await shelved(memory).finally(() => dispose(memory))
        } finally {
          isBusy = false
        }
        return plainAction(action)
      }
      return { act }
    },
  })
}

/** Makes the agent's policy for any parameters, which it does not copy. */
export const policies = (
  { id, assess, samplesBy = 'explore' }: Algorithm,
  agent: Agent,
  { config, spec }: Pick<Policy, 'config' | 'spec'>,
): ((params: TensorTree, statistics?: WrapperStatistics) => Policy) => {
  const clipped =
    (actor: Actor): Actor =>
    (...args) => {
      const { action, memory } = actor.apply(agent, args)
      return { action: clipToSpace(spec.action, action), ...(memory && { memory }) }
    }
  const sample = clipped(agent[samplesBy])
  const about: About = {
    algorithm: id,
    config,
    spec,
    memory: agent.memory,
    sample: (...args) => tidy(() => sample(...args)),
    ...(assess && { assess: (env, params, returns) => assess({ env, config, agent, params, returns }) }),
  }
  const policyWith = actingBy(about, clipped(agent.exploit))
  return (params, statistics) => ({ ...policyWith(params), ...(statistics && { statistics }) })
}

/**
 * The same policy, which draws its actions as in training and does not take the best. Each `act` and `episode` that is
 * given no seed takes the next, from 0.
 */
export const sampled = <O extends SpaceTree, A extends SpaceTree, Config>(
  given: Policy<O, A, Config>,
): Policy<O, A, Config> => {
  const policy = given as unknown as Policy
  if (!policy?.sample) throw new InputError(`sampled takes a policy from train or load, but got ${show(given)}.`)
  let seed = 0
  const about = { ...policy, isSampled: true }
  return actingBy(about, policy.sample, () => seed++)(policy.params) as unknown as Policy<O, A, Config>
}
