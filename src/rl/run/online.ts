import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Env } from '../../envs'
import { requireEnvs } from '../../envs/arguments'
import { ended } from '../../envs/env'
import { freeing } from '../../envs/host/read'
import { hostOf } from '../../envs/host/stand-in'
import { recordOf } from '../../tree/arguments'
import { map } from '../../tree'
import { jit, random, type Key, type TensorTree } from '../../ttensor'
import type { Agent, AgentState, Decision } from '../core/agent'
import { dispose } from '../core/host'
import { InputError } from '../core/input-error'
import { fromSeed, previewed, type Preview } from '../core/outline'
import { located } from '../core/user-line'
import type { PreparedData } from '../datasets/prepare'
import { collector, type Collector, type Rollout, type World } from '../learning/collect'
import { nonFinite } from './finite'
import { hostedPlayer } from './hosted'
import { infoCounter, infoReport, type InfoTotals } from './info'
import { compiledIteration, readReports, type IterationReport, type Reports, type Several } from './iterations'

/** Everything that changes in a run. Whoever has this tree can go on exactly where the run stopped. */
export type TrainingState = {
  readonly agent: AgentState
  /** Absent where there is no environment to explore. */
  readonly world?: World
  readonly key: Key
  /** int32: the iterations done so far. */
  readonly iteration: Tensor
  /** int32: that of the dataset, in a run that has one. */
  readonly checksum?: Tensor
}

export type { IterationReport }

/** What the run loop runs. It need not know where the experience comes from. */
export interface Training<State = TrainingState> {
  readonly stepsPerIteration: number
  /** `preview` may be shown a large state before it is computed, and may refuse it. */
  start(seed: number, preview?: Preview<State>): Promise<State>
  /** Takes over a saved state. Environments that live outside it begin new episodes. */
  restore(saved: State): Promise<State>
  /** Compiles an iteration without running it. */
  compile(state: State): void
  /** Takes over the tensors of its argument. */
  iterate(state: State): Promise<[State, IterationReport]>
  /** Frees programs, environments, threads and processes. The state stays the caller's. */
  close(): Promise<void>
}

type Source = Omit<Training, 'stepsPerIteration'>

/** A pure environment that depends on the agent's parameters, as a game against itself does. */
type EnvFor = (params: TensorTree) => Env

const MAX_ROLLOUT_STEPS = 2 ** 22

const firstKeys = (seedKey: Key): Record<'key' | 'agentKey' | 'worldKey', Key> => {
  const [key, agentKey, worldKey] = random.split(seedKey, 3)
  return { key, agentKey, worldKey }
}

/** The first state but for its world, and the key of that. */
export const beginning = (agent: Agent, seedKey: Key, data?: PreparedData): [Omit<TrainingState, 'world'>, Key] => {
  const { key, agentKey, worldKey } = firstKeys(seedKey)
  return [{ agent: agent.init(agentKey, data), key, iteration: tf.scalar(0, 'int32') }, worldKey]
}

const keysOf = (before: Key): Record<'next' | 'collect' | 'learn', Key> => {
  const [next, collect, learn] = random.split(before, 3)
  return { next, collect, learn }
}

/** The second half of an iteration. */
export const learnFrom = (
  agent: Agent,
  before: Omit<TrainingState, 'world'>,
  { transitions, episodes }: Rollout<Decision>,
  data?: PreparedData,
): [Omit<TrainingState, 'world'>, IterationReport] => {
  const keys = keysOf(before.key)
  const [learned, metrics] = located('learn', () => agent.learn(keys.learn, before.agent, transitions, data))
  const done = ended(transitions)
  return [
    { agent: learned, key: keys.next, iteration: before.iteration.add(tf.scalar(1, 'int32')) },
    {
      episodes: done.toFloat().sum(),
      // A return that is not finite counts at once, though its episode may never end.
      totalReturn: tf.where(done.logicalOr(tf.isFinite(episodes.return).logicalNot()), episodes.return, 0).sum(),
      metrics,
      nonFiniteObservations: nonFinite(transitions.obs, done.shape).toFloat().sum(),
      ...infoReport(transitions),
    },
  ]
}

/** Collecting and learning are one compiled call. */
const pureSource = (agent: Agent, envFor: EnvFor, data?: PreparedData): Source => {
  const { envs, rolloutLength } = agent.rollout
  const collectorFor = ({ params }: AgentState): Collector<TensorTree, Decision> =>
    collector(envFor(params), agent.explore.bind(agent), agent.memory)
  const iteration = (before: TrainingState, given?: PreparedData): [TrainingState, IterationReport] => {
    const { collect } = collectorFor(before.agent)
    const [world, rollout] = collect(keysOf(before.key).collect, before.agent.params, before.world!, rolloutLength)
    const [after, report] = learnFrom(agent, before, rollout, given)
    return [{ ...after, world }, report]
  }
  return {
    ...compiledIteration(iteration, data),
    start: async (seed, preview) =>
      previewed(preview)(
        seed,
        (seedKey, given) => {
          const [state, worldKey] = beginning(agent, seedKey, given)
          return { ...state, world: collectorFor(state.agent).start(worldKey, envs) }
        },
        data,
      ),
    restore: async (saved) => saved,
  }
}

/** The environments are stepped one call at a time. Keys are used as `pureSource` uses them. */
const hostedSource = (agent: Agent, env: Env, data?: PreparedData): Source => {
  const { envs, rolloutLength, overlap } = agent.rollout
  const player = hostedPlayer(env, agent.explore.bind(agent), envs, agent.memory)
  const collectKeys = jit((key: Key) => [keysOf(key).collect, keysOf(keysOf(key).next).collect])
  const learn = jit(
    (before: Omit<TrainingState, 'world'>, rollout: Rollout<Decision>, given?: PreparedData) =>
      learnFrom(agent, before, rollout, given),
    {
      name: 'learning',
      donate: [0],
    },
  )

  /** Also gives the totals of the `info` that the host's steps had. */
  const iterate = async ({
    world: before,
    ...state
  }: TrainingState): Promise<[TrainingState, IterationReport, InfoTotals]> => {
    const [[key, nextKey], counter] = [collectKeys(state.key), infoCounter()]
    const spent: unknown[] = [key, nextKey]
    try {
      const [world, rollout] = await player.collect(key, state.agent.params, before!, rolloutLength, counter.add)
      spent.push(before, rollout)
      // The step is answered before the iteration ends, so that no call is under way while the run is reviewed.
      const leading = overlap && player.lead(nextKey, state.agent.params, world, rolloutLength)
      const answered = leading && (await leading.catch(freeing([world, state])))
      const [after, report] = learn(state, rollout, data)
      if (answered) await answered().catch(freeing([world, after, report]))
      return [{ ...after, world }, report, counter.totals()]
    } finally {
      dispose(spent)
    }
  }
  const several: Several<TrainingState> = async (before) => {
    const [state, report, hosted] = await iterate(before)
    const reports = await readReports(report, 1)
    if (Object.keys(hosted).length === 0) return [state, reports]
    const own = map(
      (reports.info ?? {}) as unknown,
      (values: unknown) => (values as ArrayLike<number>)[0],
    ) as InfoTotals
    // A wrapper's field takes the place of the host's.
    return [state, { ...reports, info: map({ ...hosted, ...own }, (value) => [value]) as Reports['info'] }]
  }
  const one: Training['iterate'] = async (before) =>
    (await iterate(before)).slice(0, 2) as [TrainingState, IterationReport]

  return {
    start: async (seed, preview) => {
      const worldKey = fromSeed(seed, (seedKey) => firstKeys(seedKey).worldKey)
      const world = await player.start(worldKey).finally(() => worldKey.dispose())
      try {
        const begin = previewed<TrainingState>((outline) => preview?.({ ...outline, world }))
        return { ...begin(seed, (seedKey, given) => beginning(agent, seedKey, given)[0], data), world }
      } catch (error) {
        return freeing(world)(error)
      }
    },
    restore: async (saved) => {
      const world = await player.start(saved.key, saved.world)
      dispose(saved.world)
      return { ...saved, world }
    },
    compile: ({ world, ...state }) => {
      collectKeys.compile(state.key)
      learn.compile(state, player.compile(state.key, state.agent.params, world!, rolloutLength), data)
    },
    iterate: Object.assign(one, { several }),
    close: async () => {
      for (const program of [collectKeys, learn]) program.dispose()
      await player.close()
    },
  }
}

export const stepsOfRollout = ({ rollout }: Agent): number => {
  const steps = rollout.envs * rollout.rolloutLength
  if (steps <= MAX_ROLLOUT_STEPS) return steps
  throw new InputError(`envs * rolloutLength is ${steps}, and may be at most ${MAX_ROLLOUT_STEPS}.`)
}

/** An agent that learns from an environment of any kind, and from `data` too if that is given. */
export const trainingFor = (agent: Agent, env: Env | EnvFor, data?: PreparedData): Training => {
  recordOf('trainingFor', { agent }, 'rollout', 'init', 'explore', 'learn')
  if (typeof env !== 'function') requireEnvs('trainingFor', { env })
  const stepsPerIteration = stepsOfRollout(agent)
  if (typeof env === 'function') return { ...pureSource(agent, env, data), stepsPerIteration }
  return { ...(hostOf(env) ? hostedSource(agent, env, data) : pureSource(agent, () => env, data)), stepsPerIteration }
}
