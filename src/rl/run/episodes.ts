// Whole episodes for evaluation. Each environment has a fixed share of them: taking whichever end first would favour
// short ones.
import type { Env } from '../../envs'
import { freeing, readTree } from '../../envs/host/read'
import { jit, random, type Key, type TensorTree } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import type { Actor, Decision, Memory } from '../core/agent'
import { InputError } from '../core/input-error'
import { collector, type Rollout, type World } from '../learning/collect'
import { breather, dispose } from '../core/host'
import { hostedPlayer } from './hosted'

type Plan = Readonly<Record<'episodes' | 'seed' | 'maxLength', number>> & { readonly keepSteps?: boolean }

/** One step: the values of some transitions, as a tree of typed arrays, and its row in them. */
export type Moment = readonly [stride: unknown, at: number]

/** `steps` is empty unless the plan keeps them. */
type Totals = { readonly return: number; readonly length: number; readonly steps: readonly Moment[] }

export interface Episodes {
  play(params: TensorTree): Promise<Totals[]>
  close(): Promise<void>
}

type Position = { readonly key: Key; readonly world: World }

/** Every leaf is `[T, B]`. */
type Steps = Rollout<Decision>['episodes'] & Pick<Rollout<Decision>['transitions'], 'terminated' | 'truncated'>

/** A batch of `n` environments that plays on and on. */
interface Course {
  readonly n: number
  start(): Promise<Position>
  advance(params: TensorTree, from: Position): Promise<readonly [Position, Steps]>
  failures?(): number[]
}

/** Steps in each compiled call. Between calls we look whether all episodes have ended: a step may be a whole search. */
const STRIDE = 5

/** Folded into the seed, to part the keys of evaluation from those of training. */
const EVALUATION_STREAM = 0x6576616c

export const evaluationKey = (seed: number): Key => random.fold(random.key(seed), EVALUATION_STREAM)

const stepsOf = ({ transitions, episodes }: Rollout<Decision>, { keepSteps }: Plan): Steps => {
  const { obs, action, reward, nextObs, terminated, truncated } = transitions
  return { ...episodes, terminated, truncated, ...(keepSteps && { obs, action, reward, nextObs }) }
}

/** Episode `i` is played by environment `i % n`. One that a failure cuts short does not count. */
const playOut = async (
  id: string,
  course: Course,
  { episodes, maxLength, keepSteps }: Plan,
  params: TensorTree,
): Promise<Totals[]> => {
  const { n } = course
  const [played, upNext] = [new Array<Totals>(episodes), Array.from({ length: n }, (_, row) => row)]
  const underWay = upNext.map((): Moment[] => [])
  let position = await course.start()
  try {
    for (const breathe = breather(); upNext.some((index) => index < episodes); await breathe()) {
      const failedBefore = course.failures?.()
      const [next, report] = await course.advance(params, position)
      dispose(position)
      position = next
      const [steps, failed] = [await readTree(report).finally(() => dispose(report)), course.failures?.()]
      steps.length.forEach((length, at) => {
        const row = at % n
        if (upNext[row] >= episodes) return
        if (length > maxLength) {
          throw new InputError(`An episode of ${id} went on past ${maxLength} steps. Wrap it in a timeLimit.`)
        }
        if (keepSteps) underWay[row].push([steps, at])
        if (!(steps.terminated[at] || steps.truncated[at])) return
        const kept = underWay[row].splice(0)
        if (failed?.[row] !== failedBefore?.[row]) return
        played[upNext[row]] = { return: steps.return[at], length, steps: kept }
        upNext[row] += n
      })
    }
    return played
  } finally {
    dispose(position)
  }
}

/** All episodes side by side. */
export const pureEpisodes = (env: Env, actor: Actor, plan: Plan, memory?: Memory): Episodes => {
  const { start, collect } = collector(env, actor, memory)
  const begin = jit((): Position => {
    const [key, startKey] = random.split(evaluationKey(plan.seed))
    return { key, world: start(startKey, plan.episodes) }
  })
  const advance = jit(
    (params: TensorTree, from: Position) => {
      const [key, collectKey] = random.split(from.key)
      const [world, rollout] = collect(collectKey, params, from.world, STRIDE)
      return [{ key, world }, stepsOf(rollout, plan)] as const
    },
    { name: 'evaluation' },
  )
  const course: Course = { n: plan.episodes, start: async () => begin(), advance: async (...args) => advance(...args) }
  return {
    play: (params) => playOut(env.spec.id, course, plan, params),
    close: async () => [begin, advance].forEach((program) => program.dispose()),
  }
}

/** `n` stateful environments, a step at a time. */
export const hostedEpisodes = (env: Env, actor: Actor, plan: Plan, n: number, memory?: Memory): Episodes => {
  const player = hostedPlayer(env, actor, n, memory)
  const course: Course = {
    n,
    start: async () => {
      const [key, startKey] = tidy(() => random.split(evaluationKey(plan.seed)))
      const world = await player
        .start(startKey)
        .catch(freeing(key))
        .finally(() => startKey.dispose())
      return { key, world }
    },
    advance: async (params, from) => {
      const [key, collectKey] = random.split(from.key)
      const collecting = player.collect(collectKey, params, from.world, 1)
      const [world, rollout] = await collecting.catch(freeing(key)).finally(() => collectKey.dispose())
      const steps = stepsOf(rollout, plan)
      dispose(Object.entries(rollout.transitions).flatMap(([name, field]) => (name in steps ? [] : [field])))
      return [{ key, world }, steps]
    },
    failures: player.failures,
  }
  return { play: (params) => playOut(env.spec.id, course, plan, params), close: player.close }
}
