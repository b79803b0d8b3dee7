// An actor's work, as a job: parameters and the state of its environments go in, and a rollout comes out.
import * as tf from '@tensorflow/tfjs'
import * as t from 'io-ts'
import type { Env } from '../../../envs'
import { hostOf } from '../../../envs/host/stand-in'
import { spacesFromJson } from '../../../envs/spaces-json'
import { keepsStatistics } from '../../../envs/wrappers/statistics'
import { jit, random, type Key, type TensorTree } from '../../../ttensor'
import { tidy } from '../../../ttensor/leafwise'
import { compileForCalls } from '../../../ttensor/tiers'
import type { Agent, Decision } from '../../core/agent'
import { decodeConfig, iterationsWithin } from '../../core/config'
import { InputError } from '../../core/input-error'
import type { JobKind } from '../../core/executor'
import { Bytes, treeFromBytes, treeToBytes } from '../../core/job-data'
import { orThrow } from '../../core/awaitable'
import { dispose } from '../../core/host'
import { hostedPlayer } from '../hosted'
import { collector, type Rollout, type World } from '../../learning/collect'

const Order = t.intersection([
  t.type({
    algorithm: t.string,
    env: t.string,
    config: t.UnknownRecord,
    /** Which of how many. With the seed and the iteration, it fixes the random choices. */
    actor: t.number,
    actors: t.number,
    iteration: t.number,
    /** The iterations that the parameters have learned from. */
    version: t.number,
    params: Bytes,
  }),
  // `spaces` are the run's. A stored one may read them otherwise than its environment would today.
  t.partial({ world: Bytes, spaces: t.UnknownRecord }),
])

/** Stateful environments stay with the worker, so they have a `world` only for the statistics of wrappers. */
const Delivery = t.intersection([t.type({ version: t.number, rollout: Bytes }), t.partial({ world: Bytes })])

export type Order = t.TypeOf<typeof Order>
export type Delivery = t.TypeOf<typeof Delivery>

interface Player {
  play(
    keys: Record<'start' | 'collect', Key>,
    params: TensorTree,
    world?: Uint8Array,
  ): Promise<Omit<Delivery, 'version'>>
  close(): unknown
}

const toBytes = (tree: World | Rollout<Decision>): Promise<Uint8Array> =>
  treeToBytes(tree as TensorTree).finally(() => dispose(tree))

/** Any worker can go on where another stopped. */
const purePlayer = (agent: Agent, env: Env, envs: number, calls: number): Player => {
  const { start, collect } = collector(env, agent.explore.bind(agent), agent.memory)
  const [begin, proceed] = [jit(start, { name: 'reset' }), jit(collect, { name: 'rollout' })]
  let isCompiled = false
  return {
    play: async (keys, params, stored) => {
      const after = tidy(() => {
        const before = stored ? (treeFromBytes(stored) as World) : begin(keys.start, envs)
        const args = [keys.collect, params, before, agent.rollout.rolloutLength] as const
        if (!isCompiled) compileForCalls(() => proceed.compile(...args), { calls })
        isCompiled = true
        return proceed(...args)
      })
      const [world, rollout] = await Promise.all(after.map(toBytes))
      return { world, rollout }
    },
    close: () => [begin, proceed].forEach((program) => program.dispose()),
  }
}

/** The worker's own environments play on, whichever actor's job it is. */
const statefulPlayer = (agent: Agent, env: Env, envs: number): Player => {
  const player = hostedPlayer(env, agent.explore.bind(agent), envs, agent.memory)
  let world: World | undefined
  return {
    play: async (keys, params, stored) => {
      const previous = stored && !world ? (treeFromBytes(stored) as World) : undefined
      const before = world ?? (await player.start(keys.start, previous).finally(() => dispose(previous)))
      // After a failure, the next job begins new episodes.
      world = undefined
      const collecting = player.collect(keys.collect, params, before, agent.rollout.rolloutLength)
      const [after, rollout] = await collecting.finally(() => dispose(before))
      world = after
      const kept = keepsStatistics(after.state) && { world: await treeToBytes(after as TensorTree) }
      return { rollout: await toBytes(rollout), ...kept }
    },
    close: () => {
      dispose(world)
      return player.close()
    },
  }
}

/** The shares differ by one environment at most. */
const shareOf = (envs: number, { actor, actors }: Order): number => {
  if (Number.isInteger(actors) && Number.isInteger(actor) && actor >= 0 && actor < actors && actors <= envs) {
    return Math.floor((envs + actor) / actors)
  }
  throw new InputError(`There is no actor ${actor} of ${actors} for ${envs} environments.`)
}

const keysOf = (seedKey: Key, iteration: tf.Tensor, actor: tf.Tensor): Record<'start' | 'collect', Key> => {
  // The learner takes the first two of these three.
  const [, , worldKey] = random.split(seedKey, 3)
  const [start, collect] = random.split(random.fold(random.fold(worldKey, iteration), actor))
  return { start, collect }
}

export const rollouts: JobKind<Order, Delivery> = {
  name: 'rollout',
  input: Order,
  output: Delivery,
  perform: async (order, workplace) => {
    const [algorithm, env] = [workplace.algorithm(order.algorithm), workplace.environment(order.env)]
    const config = orThrow(decodeConfig(algorithm.codec, order.config))
    const recipe = JSON.stringify([algorithm.id, order.env, config, order.spaces])
    const { agent, keysFor } = workplace.keep(`actor ${recipe}`, () => {
      const keysFor = jit(keysOf, { name: 'keys' })
      const spec = { ...env.spec, ...(order.spaces && spacesFromJson(order.spaces)) }
      return { agent: algorithm.agent(spec, config, { env }), keysFor, close: keysFor.dispose }
    })
    const envs = shareOf(agent.rollout.envs, order)
    const calls = iterationsWithin(config.steps, agent.rollout.envs * agent.rollout.rolloutLength)
    const player = workplace.keep(`player of ${envs} ${recipe}`, () =>
      (hostOf(env) ? statefulPlayer : purePlayer)(agent, env, envs, calls),
    )
    const { keys, params } = tidy(() => ({
      keys: keysFor(random.key(config.seed), tf.scalar(order.iteration, 'int32'), tf.scalar(order.actor, 'int32')),
      params: treeFromBytes(order.params),
    }))
    const played = await player.play(keys, params, order.world).finally(() => dispose([keys, params]))
    return { ...played, version: order.version }
  },
}
