// Whole episodes for evaluation. Each environment has a fixed share of them: taking whichever end first would favour
// short ones.
import type { Tensor } from '@tensorflow/tfjs'
import { timeLimit, type Env } from '../../envs'
import type { InfoNumbers } from '../../envs/host/info'
import { freeing, readTree } from '../../envs/host/read'
import { hostOf } from '../../envs/host/stand-in'
import type { WrapperStatistics } from '../../envs/wrappers/statistics'
import { entries } from '../../tree'
import { jit, random, type Key, type TensorTree } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import type { Actor, Decision, Memory } from '../core/agent'
import { InputError } from '../core/input-error'
import { collector, type Rollout, type World } from '../learning/collect'
import { breather, dispose } from '../core/host'
import { startAsTrained } from './as-trained'
import { LONGEST_EPISODE, loopDetector, truncationWarning } from './endless'
import { nonFinite } from './finite'
import { hostedPlayer } from './hosted'
import { infoCounter, infoTensors, type InfoTotals } from './info'
import { warnOnce, type Warn } from './warnings'

/** How far an evaluation has come. */
export interface EvaluationProgress {
  /** Those that have ended. */
  readonly episodes: number
  readonly totalEpisodes: number
  /** Over all episodes, those under way included. */
  readonly steps: number
}

export interface Plan {
  readonly episodes: number
  readonly seed: number
  readonly maxLength?: number
  readonly maxEpisodeSteps?: number
  readonly keepSteps?: boolean
  /** The actor is a script, which brings no statistics and misses none. */
  readonly isScripted?: boolean
  readonly onProgress?: (progress: EvaluationProgress) => void
  readonly onWarning?: Warn
}

/** One step: the values of some transitions, as a tree of typed arrays, and its row in them. */
export type Moment = readonly [stride: unknown, at: number]

/** `steps` is empty unless the plan keeps them. */
type Totals = {
  readonly return: number
  readonly length: number
  readonly steps: readonly Moment[]
  readonly info: InfoTotals
}

export interface Episodes {
  play(params: TensorTree, statistics?: WrapperStatistics): Promise<Totals[]>
  close(): Promise<void>
}

type Position = { readonly key: Key; readonly world: World }

/** Every leaf is `[T, B]`. */
type Steps = Rollout<Decision>['episodes'] &
  Pick<Rollout<Decision>['transitions'], 'reward' | 'terminated' | 'truncated'> &
  Readonly<Record<'brokenObs' | 'brokenAction', Tensor>> & {
    readonly obs?: TensorTree
    readonly info: Readonly<Record<string, Tensor>>
  }

/** A batch of `n` environments that plays on and on. */
interface Course {
  readonly n: number
  /** Whether the environment is known to have no time limit of its own. Its steps then have `obs`. */
  readonly isUnlimited?: boolean
  /** Each round has other episodes. */
  start(round: number, previous?: TensorTree): Promise<Position>
  advance(params: TensorTree, from: Position): Promise<readonly [Position, Steps]>
  failures?(): number[]
  /** For each row, the numbers that the host had in the `info` of the latest step. */
  readonly infos?: readonly (InfoNumbers | undefined)[]
}

/** Steps in each compiled call. Between calls we look whether all episodes have ended: a step may be a whole search. */
const STRIDE = 5

/** Folded into the seed, to part the keys of evaluation from those of training. */
const EVALUATION_STREAM = 0x6576616c

export const evaluationKey = (seed: number): Key => random.fold(random.key(seed), EVALUATION_STREAM)

const stepsOf = ({ transitions, episodes }: Rollout<Decision>, keepSteps = false, keepObs = false): Steps => {
  const { obs, action, reward, nextObs, terminated, truncated } = transitions
  const broken = { brokenObs: nonFinite(obs, reward.shape), brokenAction: nonFinite(action, reward.shape) }
  const kept = keepSteps ? { obs, action, nextObs } : keepObs && { obs }
  return { ...episodes, reward, terminated, truncated, ...broken, ...kept, info: infoTensors(transitions) }
}

const hasTimeLimit = ({ state }: World): boolean => entries(state).some(([path]) => path.at(-1) === 'elapsed')

/**
 * Episode `i` is played by environment `i % n`. One that a failure cuts short does not count. An environment whose
 * episode is truncated here cannot be reset alone, so it waits for the next round, in which all are.
 */
const playOut = async (
  id: string,
  course: Course,
  { episodes, maxLength, maxEpisodeSteps, keepSteps, isScripted, onProgress, warn }: Plan & { readonly warn: Warn },
  params: TensorTree,
  statistics?: WrapperStatistics,
): Promise<Totals[]> => {
  const { n } = course
  const [played, upNext] = [new Array<Totals>(episodes), Array.from({ length: n }, (_, row) => row)]
  const isBounded = (maxLength ?? maxEpisodeSteps) !== undefined
  const progress = { episodes: 0, totalEpisodes: episodes, steps: 0 }
  const breathe = breather()
  let isEndless = false

  const playRound = async (round: number): Promise<void> => {
    const begin = async (previous?: TensorTree): Promise<Position & Pick<World, 'state'>> => {
      const begun = await course.start(round, previous)
      return { ...begun, state: begun.world.state }
    }
    const { key, world } = await startAsTrained(begin, statistics, isScripted ? undefined : warn)
    let position: Position = { key, world }
    const watchesLoops = course.isUnlimited && !isBounded && !hasTimeLimit(world)
    const blank = (): {
      steps: Moment[]
      info: ReturnType<typeof infoCounter>
      isLooping?: ReturnType<typeof loopDetector>
    } => ({
      steps: [],
      info: infoCounter(),
      isLooping: watchesLoops ? loopDetector() : undefined,
    })
    const [underWay, isPlaying] = [upNext.map(blank), upNext.map((index) => index < episodes)]
    try {
      for (; isPlaying.includes(true); await breathe()) {
        const failedBefore = course.failures?.()
        const [next, report] = await course.advance(params, position)
        dispose(position)
        position = next
        const [steps, failed] = [await readTree(report).finally(() => dispose(report)), course.failures?.()]
        const fields = Object.entries(steps.info)
        steps.length.forEach((length, at) => {
          const row = at % n
          if (!isPlaying[row]) return
          progress.steps++
          if (length > (maxLength ?? Infinity)) {
            throw new InputError(
              `An episode of ${id} went on past ${maxLength} steps. To truncate it, give maxEpisodeSteps in place of maxLength.`,
            )
          }
          if (steps.brokenObs[at]) warn(`An observation of ${id} in evaluation holds NaN or an infinity.`)
          const total = Number.isFinite(steps.reward[at]) ? steps.return[at] : steps.reward[at]
          if (steps.brokenAction[at] || !Number.isFinite(total)) {
            const what = steps.brokenAction[at] ? 'the action is not finite' : `the reward or the return is ${total}`
            throw new Error(`Cannot score episode ${upNext[row]} of ${id}: in step ${length}, ${what}.`)
          }
          if (keepSteps) underWay[row].steps.push([steps, at])
          const count = (isLast: boolean): void => {
            if (fields.length === 0 && !course.infos?.[row]) return
            const own = fields.flatMap(([name, data]) => (Number.isFinite(data[at]) ? [[name, data[at]] as const] : []))
            underWay[row].info.add(new Map([...(course.infos?.[row] ?? []), ...own]), isLast)
          }
          if (!(steps.terminated[at] || steps.truncated[at])) {
            const isLong = !isBounded && length >= LONGEST_EPISODE
            if (!isLong && !underWay[row].isLooping?.((steps as { obs?: unknown }).obs, at, steps.length.length))
              return count(false)
            warn(truncationWarning(id, isLong ? 'length' : 'loop'))
            steps.truncated[at] = 1
            isPlaying[row] = false
            isEndless ||= isLong
          }
          count(true)
          const { steps: kept, info } = underWay[row]
          underWay[row] = blank()
          if (failed?.[row] !== failedBefore?.[row]) return
          played[upNext[row]] = { return: steps.return[at], length, steps: kept, info: info.totals() }
          progress.episodes++
          upNext[row] += n
          if (upNext[row] >= episodes || isEndless) isPlaying[row] = false
        })
        onProgress?.({ ...progress })
      }
    } finally {
      dispose(position)
    }
  }

  for (let round = 0; progress.episodes < episodes && !isEndless; round++) await playRound(round)
  return played.filter(Boolean)
}

type Playing = { readonly actor: Actor; readonly memory?: Memory; readonly copies: number }
type Opened = { readonly course: Course; close(): Promise<void> }

/** All episodes side by side, and so in one round. */
const pureCourse = (env: Env, { actor, memory }: Playing, plan: Plan): Opened => {
  const { start, collect } = collector(env, actor, memory)
  const begin = jit((previous?: TensorTree): Position => {
    const [key, startKey] = random.split(evaluationKey(plan.seed))
    return { key, world: start(startKey, plan.episodes, previous) }
  })
  const advance = jit(
    (params: TensorTree, from: Position) => {
      const [key, collectKey] = random.split(from.key)
      const [world, rollout] = collect(collectKey, params, from.world, STRIDE)
      return [{ key, world }, stepsOf(rollout, plan.keepSteps)] as const
    },
    { name: 'evaluation' },
  )
  return {
    course: {
      n: plan.episodes,
      start: async (_round, previous) => begin(previous),
      advance: async (...args) => advance(...args),
    },
    close: async () => [begin, advance].forEach((program) => program.dispose()),
  }
}

/** Stateful environments, a step at a time. */
const hostedCourse = (env: Env, { actor, memory, copies: n }: Playing, plan: Plan, isUnlimited?: boolean): Opened => {
  const player = hostedPlayer(env, actor, n, memory)
  const summarize = jit((rollout: Rollout<Decision>) => stepsOf(rollout, plan.keepSteps, isUnlimited))
  const infos: (InfoNumbers | undefined)[] = []
  const course: Course = {
    n,
    isUnlimited,
    infos,
    start: async (round, previous) => {
      const [key, startKey] = tidy(() => {
        const first = evaluationKey(plan.seed)
        return random.split(round === 0 ? first : random.fold(first, round))
      })
      const world = await player
        .start(startKey, previous && { state: previous })
        .catch(freeing(key))
        .finally(() => startKey.dispose())
      return { key, world }
    },
    advance: async (params, from) => {
      const [key, collectKey] = random.split(from.key)
      infos.length = 0
      const collecting = player.collect(collectKey, params, from.world, 1, (numbers, _, row) => (infos[row] = numbers))
      const [world, rollout] = await collecting.catch(freeing(key)).finally(() => collectKey.dispose())
      const steps = summarize(rollout)
      dispose(rollout)
      return [{ key, world }, steps]
    },
    failures: player.failures,
  }
  return { course, close: () => player.close().finally(summarize.dispose) }
}

/** Episodes in an environment of any kind. `copies` is the number of stateful ones. */
export const episodesIn = (given: Env, playing: Playing, plan: Plan): Episodes => {
  const env = plan.maxEpisodeSteps === undefined ? given : (timeLimit(plan.maxEpisodeSteps)(given) as unknown as Env)
  const host = hostOf(env)
  const { course, close } = host ? hostedCourse(env, playing, plan, host.isUnlimited) : pureCourse(env, playing, plan)
  const warn = warnOnce(plan.onWarning)
  return { play: (params, statistics) => playOut(env.spec.id, course, { ...plan, warn }, params, statistics), close }
}
