import type { Batch, SpaceTree, Spec } from '../../envs'
import { clipToSpace } from '../../envs/spaces'
import { fromPlain, plainProblem, toPlain, type Plain } from '../../envs/spaces-plain'
import { jit, random, type Key, type TensorTree } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import type { Agent } from '../agent'
import type { RunConfig } from '../config/config'
import { InputError } from '../config/input-error'
import { drain } from './host'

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
}

/** Makes the agent's policy for any parameters, which it does not copy. All of them share one compiled program. */
export const policies = (
  agent: Agent,
  { algorithm, config, spec }: Pick<Policy, 'algorithm' | 'config' | 'spec'>,
): ((params: TensorTree) => Policy) => {
  const apply = (key: Key, params: TensorTree, obs: TensorTree): TensorTree =>
    tidy(() => clipToSpace(spec.action, agent.exploit(key, params, obs).action))
  const compiled = jit(apply, { name: 'policy' })
  return (params) => {
    const act: Policy['act'] = async (obs, seed = 0) => {
      const problem = plainProblem(spec.observation, obs, 'obs')
      if (problem) throw new InputError(problem)
      const action = tidy(() => compiled(random.key(seed), params, fromPlain(spec.observation, [obs])))
      return toPlain(spec.action, await drain(action))
    }
    return { algorithm, config, spec, params, apply, act } as Policy
  }
}
