import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { arrayTypes } from '../../compile'
import { driver, type Env, type Outcome } from '../../envs'
import { freeing, type Data } from '../../envs/host/read'
import { flatten, map, unflatten, type Structure } from '../../tree'
import { clone, jit, random, type Key, type TensorTree } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import { mapTensors } from '../../ttensor/skeleton'
import type { Actor, Decision, Memory } from '../core/agent'
import { experience, firstMemory, nextMemory, scored, type Rollout, type World } from '../learning/collect'
import { breather, dispose, outlineOf } from '../core/host'

/** The counterpart of `collector` for stateful environments, which must be awaited at every step. */
export interface HostedPlayer {
  /** Begins new episodes. Wrappers keep the statistics that they have in `previous`. */
  start(key: Key, previous?: Pick<World, 'state'>): Promise<World>
  /** `world` stays the caller's, but the environments have moved on from it. */
  collect(key: Key, params: TensorTree, world: World, length: number): Promise<[World, Rollout<Decision>]>
  /** Compiles `collect`, and gives zeros in the shape of its rollout. */
  compile(key: Key, params: TensorTree, world: World, length: number): Rollout<Decision>
  /** For each environment, how often it has been replaced. */
  failures(): number[]
  close(): Promise<void>
}

/** Stacks `length` trees as they come, in typed arrays, so that each may be disposed at once. */
const stacker = <T>(length: number): { set(time: number, row: T): Promise<void>; stacked(): T } => {
  let structure: Structure<T>
  let columns: { shape: number[]; dtype: tf.DataType; data: Data }[]
  return {
    set: async (time, row) => {
      const flat = flatten(row)
      const leaves = flat.leaves as Tensor[]
      structure = flat.structure
      columns ??= leaves.map(({ shape, dtype, size }) => ({
        shape: [length, ...shape],
        dtype,
        data: new arrayTypes[dtype as keyof typeof arrayTypes](length * size),
      }))
      const values = await Promise.all(leaves.map((leaf) => leaf.data()))
      values.forEach((data, i) => columns[i].data.set(data, time * data.length))
    },
    stacked: () =>
      unflatten(
        structure,
        columns.map(({ data, shape, dtype }) => tf.tensor(data, shape, dtype)),
      ) as T,
  }
}

export const hostedPlayer = (env: Env, actor: Actor, n: number, memory?: Memory): HostedPlayer => {
  const copies = driver(scored(env), n)
  let outlineOfMove: { key: Key; decision: Decision }
  // Step `time` has the same keys as in a compiled rollout.
  const act = jit(
    (rolloutKey: Key, time: Tensor, length: number, params: TensorTree, seen: Omit<World, 'state'>) => {
      const [actKey, key] = random.split(tf.gather(random.keys(rolloutKey, length), time))
      const move = { key, decision: actor(actKey, params, seen.obs, seen.memory) }
      outlineOfMove = outlineOf(move)
      return move
    },
    { name: 'actor' },
  )
  const actAt = (
    key: Key,
    time: number,
    length: number,
    params: TensorTree,
    { state: _, ...seen }: World,
  ): ReturnType<typeof act> => tidy(() => act(key, tf.scalar(time, 'int32'), length, params, seen))
  const recall = jit(() => firstMemory(memory, n))
  const remember = jit((before: Pick<World, 'memory'>, decision: Decision, outcome: Outcome) =>
    nextMemory(memory, before, decision, outcome),
  )
  const breathe = breather()

  const collect: HostedPlayer['collect'] = async (key, params, from, length) => {
    const rows = stacker<Rollout<Decision>>(length)
    let world = clone(from)
    try {
      for (let time = 0; time < length; time++) {
        const [before, move] = [world, actAt(key, time, length, params, world)]
        const spent: unknown[] = [before, move]
        try {
          const { state, obs, ...outcome } = await copies.step(move.key, before.state, move.decision.action)
          const { reward, terminated, truncated } = outcome
          const remembered =
            memory && remember({ memory: before.memory }, move.decision, { reward, terminated, truncated })
          world = { state, obs, ...remembered }
          spent.push(outcome)
          await rows.set(time, experience(before, move.decision, outcome))
        } finally {
          dispose(spent)
        }
        await breathe()
      }
      return [world, rows.stacked()]
    } catch (error) {
      return freeing(world)(error)
    }
  }

  return {
    start: async (key, previous) => {
      // A wrapper may carry an episode on in place of a reset, so there has to be one.
      if (previous) dispose(await copies.reset(key))
      return { ...(await copies.reset(key, previous?.state)), ...(memory && recall()) }
    },
    collect,
    compile: (key, params, world, length) =>
      tidy(() => {
        const { state: _, ...seen } = world
        act.compile(key, tf.scalar(0, 'int32'), length, params, seen)
        const move = mapTensors(outlineOfMove, ({ shape, dtype }) => tf.zeros(shape, dtype))
        copies.compile(move.key, world.state, move.decision.action)
        const [reward, flag, count] = (['float32', 'bool', 'int32'] as const).map((dtype) => tf.zeros([n], dtype))
        const outcome = { reward, terminated: flag, truncated: flag, episode: { return: reward, length: count } }
        const row = experience(world, move.decision, { ...outcome, finalObs: world.obs })
        return map(row as TensorTree, ({ shape, dtype }) => tf.zeros([length, ...shape], dtype)) as Rollout<Decision>
      }),
    failures: copies.failures,
    close: async () => {
      for (const program of [act, recall, remember]) program.dispose()
      await copies.close()
    },
  }
}
