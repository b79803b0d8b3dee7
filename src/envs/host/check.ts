import * as tf from '@tensorflow/tfjs'
import { requireRecords } from '../../tree/arguments'
import { jit, random, type Key, type TensorTree } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import { mapTensors } from '../../ttensor/skeleton'
import type { Env } from '../env'
import { isByte, isByteBox, isSpace, type SpaceTree } from '../spaces'
import { actionMask, partAt } from '../spaces-mask'
import { sampleSpace } from '../spaces-sample'
import { driver, type Driver } from './driver'
import {
  definitionFindings,
  fieldsOf,
  firstDifference,
  layoutFindings,
  maskFindings,
  read,
  valueFindings,
} from './inspect'
import type { Finding, Reading } from './inspect'
import { dispose } from './read'
import { doubtfulReadings } from './readings'
import { hostOf } from './stand-in'

/** Something wrong with an environment. The message names the place and the step. */
export interface EnvProblem {
  readonly message: string
  /** Whether training refuses the environment. Otherwise it warns. */
  readonly fatal: boolean
}

export interface CheckOptions {
  /** Random steps to take, over as many episodes as that makes. 200 by default. */
  readonly steps?: number
  readonly seed?: number
}

/** A batch size that no other axis is likely to have, so that swapped axes show. */
const PURE_BATCH = 7

/** Steps that are played twice, to compare. */
const REPLAYED_STEPS = 10

const at = (step: number, { message, fatal }: Finding): EnvProblem => ({
  message: `${step === 0 ? 'In reset' : `In step ${step}`}: ${message}`,
  fatal,
})

const messageOf = (error: unknown): string => (error as Error | undefined)?.message ?? String(error)

/** The key of a step, and random actions that the observation's masks allow. */
const randomMove = ({ spec }: Env, n: number, key: Key, obs: TensorTree): { key: Key; action: TensorTree } => {
  const [stepKey, actionKey] = random.split(key)
  return { key: stepKey, action: sampleSpace(actionKey, spec.action, n, actionMask(obs, spec)) }
}

/** One eager reset and step of a pure environment, twice. Compiled, `Math.random` would pass for a constant. */
const checkEagerly = async (env: Env, seed: number): Promise<EnvProblem[]> => {
  const made: unknown[] = []
  const keep = <Result>(fn: () => Result): Result => {
    let result!: Result
    // `tidy` refuses a promise in words of its own, and an environment may return tensors that it goes on using.
    const { copy } = tidy(() => ({ copy: mapTensors((result = fn()), tf.clone) }))
    if (result instanceof Promise) result.catch(() => {})
    made.push(copy)
    return copy
  }
  let step = 0
  const inspect = async (call: () => unknown, before?: unknown): Promise<EnvProblem[]> => {
    const misfits = layoutFindings(fieldsOf(env.spec, step > 0), PURE_BATCH, keep(call), before)
    if (misfits.length > 0) return misfits.map((finding) => at(step, finding))
    const path = firstDifference(await read(made.at(-1)), await read(keep(call)))
    const message = `${path} differs between two calls with the same arguments. Draw all randomness from the key, and keep all that changes in the state.`
    return path === undefined ? [] : [at(step, { message, fatal: true })]
  }
  try {
    const key = keep(() => random.key(seed))
    const problems = await inspect(() => env.reset(key, PURE_BATCH))
    if (problems.length > 0) return problems
    const { state, obs } = made.at(-1) as ReturnType<Env['reset']>
    const move = keep(() => randomMove(env, PURE_BATCH, key, obs))
    step++
    return await inspect(() => env.step(move.key, state, move.action), state)
  } catch (error) {
    return [at(step, { message: `it threw: ${messageOf(error)}`, fatal: true })]
  } finally {
    dispose(made)
  }
}

/** Plays at random, and yields the reset and then each step. Each is disposed when the next is asked for. */
async function* playAtRandom(env: Env, copies: Driver, n: number, seed: number): AsyncGenerator<object> {
  const move = jit((before: Key, obs: TensorTree) => {
    const [next, key] = random.split(before)
    return { next, ...randomMove(env, n, key, obs) }
  })
  let turn = { next: random.key(seed) }
  let now: Awaited<ReturnType<Driver['reset']>> | undefined
  try {
    for (now = await copies.reset(turn.next); ;) {
      yield now
      const chosen = move(turn.next, now.obs)
      dispose(turn)
      turn = chosen
      const stepped = await copies.step(chosen.key, now.state, chosen.action)
      dispose(now)
      now = stepped
    }
  } finally {
    dispose([turn, now])
    move.dispose()
  }
}

const checkInPlay = async (env: Env, isPure: boolean, steps: number, seed: number): Promise<EnvProblem[]> => {
  const n = isPure ? PURE_BATCH : 1
  const copies = driver(env, n)
  const [problems, reported, readings] = [[] as EnvProblem[], new Set<string>(), [] as Reading[]]
  try {
    let step = 0
    for await (const result of playAtRandom(env, copies, n, seed)) {
      const fields = fieldsOf(env.spec, step > 0)
      const reading = await read(result)
      if (step <= REPLAYED_STEPS) readings.push(reading)
      if (step <= 1) problems.push(...layoutFindings(fields, n, result).map((finding) => at(step, finding)))
      for (const finding of [...maskFindings(env.spec, reading), ...valueFindings(fields, reading)]) {
        if (!reported.has(`${finding.fatal} ${finding.leaf}`)) problems.push(at(step, finding))
        reported.add(`${finding.fatal} ${finding.leaf}`)
      }
      if (problems.some(({ fatal }) => fatal)) return problems
      if (step++ === steps) break
    }
    if (isPure || copies.failures()[0] > 0) return problems
    step = 0
    for await (const result of playAtRandom(env, copies, n, seed)) {
      const path = firstDifference(readings[step], await read(result))
      const message = `${path} differs between two plays with the same seed and actions, so runs will not repeat. Draw all randomness from the seed that reset is given.`
      if (path !== undefined) return [...problems, at(step, { message, fatal: false })]
      if (++step === readings.length) break
    }
    return problems
  } catch (error) {
    // A pure environment has already run eagerly, and a stateful one's errors name their step.
    return [...problems, { message: `${isPure ? 'It cannot be compiled: ' : ''}${messageOf(error)}`, fatal: true }]
  } finally {
    await copies.close()
  }
}

/** Whether, in so many random steps, a `byteBox` is seen to hold anything but bytes. Other faults are left to `checkEnv`. */
export const straysFromBytes = async (env: Env, steps: number): Promise<boolean> => {
  const strays = ([path, data]: Reading[number]): boolean => {
    const space = partAt(env.spec.observation, path)
    return isSpace(space) && isByteBox(space) && !Array.from(data).every(isByte)
  }
  let copies: Driver | undefined
  try {
    const n = hostOf(env) ? 1 : PURE_BATCH
    let step = 0
    for await (const result of playAtRandom(env, (copies = driver(env, n)), n, 0)) {
      if ((await read(partAt(result, ['obs']))).some(strays)) return true
      if (step++ === steps) break
    }
    return false
  } catch {
    return false
  } finally {
    await copies?.close()
  }
}

/** Plays an environment of any kind at random, and lists what is wrong with it. It stops at the first fatal step. */
export const checkEnv = async <O extends SpaceTree, A extends SpaceTree, State, Info>(
  candidate: Env<O, A, State, Info>,
  options: CheckOptions = {},
): Promise<EnvProblem[]> => {
  requireRecords('checkEnv', { options })
  const { steps = 200, seed = 0 } = options
  if (!Number.isInteger(steps) || steps < 1) throw new RangeError(`checkEnv: steps is a positive integer, got ${steps}`)
  dispose(random.key(seed))
  const env = candidate as unknown as Env
  const malformed = definitionFindings(env)
  if (malformed.length > 0) return malformed
  const isPure = hostOf(env) === undefined
  const problems = isPure ? await checkEagerly(env, seed) : []
  if (problems.length > 0) return problems
  const doubts = doubtfulReadings(env.spec).map((message) => ({ message, fatal: false }))
  return [...doubts, ...(await checkInPlay(env, isPure, steps, seed))]
}
