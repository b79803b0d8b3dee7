// Runs that learn from a dataset. It is an argument of the compiled iteration, and no part of the state.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Env } from '../../envs'
import { recordOf } from '../../tree/arguments'
import { random } from '../../ttensor'
import type { Actor, Agent, Transitions } from '../core/agent'
import { presetFor, type Algorithm } from '../core/algorithm'
import { dispose } from '../core/host'
import { InputError } from '../core/input-error'
import { previewed } from '../core/outline'
import { located } from '../core/user-line'
import type { RawData } from '../datasets/assemble'
import { conform } from '../datasets/conform'
import { rawDataOf } from '../datasets/dataset'
import { prepare, type PreparedData } from '../datasets/prepare'
import type { Recipe } from '../datasets/recipes'
import { teacherOf, type Teacher } from '../datasets/teachers'
import { logEpisodes, withRandomActions } from './collect'
import { compiledIteration, severalOf, type Several } from './iterations'
import { beginning, trainingFor, type IterationReport, type Training, type TrainingState } from './online'
import { andFinally, type RunPlan } from './stage'

export const CHANGED_DATA = 'The data is not the same as when this run began. Give the original, or start a new run.'

/** The data that a run makes for itself. If mixed, the skill of the episodes that are not the expert's rises from 0. */
export const followRecipe = (teacher: Teacher, { data, dataEpisodes: episodes, seed }: Recipe): Promise<RawData> => {
  const skillOf = (index: number): number =>
    data === 'expert' || index % teacher.expertEvery === 1 ? 1 : index / episodes
  const skills = Array.from({ length: episodes }, (_, index) => skillOf(index))
  const taught: Actor = (_key, _params, obs) => ({ action: teacher.act(obs as Tensor, tf.tensor(skills)) })
  const actor = withRandomActions(taught, teacher.env.spec, skills.map(teacher.epsilon))
  return logEpisodes(teacher.env, { actor }, { episodes, seed, maxLength: Infinity })
}

/** What the preset makes, or else a teacher. */
const ownData = async (algorithm: Algorithm, { spec, config }: RunPlan): Promise<RawData> => {
  const made = await presetFor(algorithm, spec.id)?.dataset?.(config)
  if (made) return rawDataOf(made).finally(() => dispose(made.transitions))
  return followRecipe(teacherOf(spec.id)!, config as unknown as Recipe)
}

/** The plan's dataset, or else the run's own data, in the spaces of the run. */
export const rawDataFor = async (algorithm: Algorithm, plan: RunPlan): Promise<RawData> =>
  conform(await (plan.dataset ? rawDataOf(plan.dataset) : ownData(algorithm, plan)), plan.spec)

/** An agent that explores nothing: `learn` gets an empty rollout. The steps of the run are its `updates`. */
export const offlineTraining = (agent: Agent, data?: PreparedData): Training => {
  recordOf('offlineTraining', { agent }, 'init', 'learn')
  const iteration = (before: TrainingState, given?: PreparedData): [TrainingState, IterationReport] => {
    const [key, learnKey] = random.split(before.key)
    const [learned, metrics] = located('learn', () => agent.learn(learnKey, before.agent, {} as Transitions, given))
    return [
      { agent: learned, key, iteration: before.iteration.add(tf.scalar(1, 'int32')) },
      { episodes: tf.scalar(0), totalReturn: tf.scalar(0), metrics },
    ]
  }
  return {
    ...compiledIteration(iteration, data),
    stepsPerIteration: agent.updates ?? 1,
    start: async (seed, preview) => previewed(preview)(seed, (key, given) => beginning(agent, key, given)[0], data),
    restore: async (saved) => saved,
  }
}

const keepingChecksum =
  <Args extends unknown[], Report>(
    iterate: (state: TrainingState, ...args: Args) => Promise<[TrainingState, Report]>,
  ) =>
  async ({ checksum, ...state }: TrainingState, ...args: Args): Promise<[TrainingState, Report]> => {
    const [after, report] = await iterate(state, ...args)
    return [{ ...after, checksum }, report]
  }

/** The state carries the checksum of the data, so that a run is not resumed on other data. */
export const trainingOn = ({ dataset: use }: Algorithm, agent: Agent, raw: RawData, env?: Env): Training => {
  const data = prepare(raw)
  let inner: Training
  try {
    inner = use?.explores ? trainingFor(agent, env!, data) : offlineTraining(agent, data)
  } catch (error) {
    dispose(data)
    throw error
  }
  const several: Several<TrainingState> = keepingChecksum(severalOf(inner))
  return {
    stepsPerIteration: inner.stepsPerIteration,
    start: async (seed, preview) => ({ ...(await inner.start(seed, preview)), checksum: data.checksum.clone() }),
    restore: async ({ checksum, ...saved }) => {
      const [[before], [now]] = await Promise.all([checksum?.data() ?? [], data.checksum.data()])
      if (before === now) return { ...(await inner.restore(saved)), checksum }
      throw new InputError(CHANGED_DATA)
    },
    compile: ({ checksum: _, ...state }) => inner.compile(state),
    iterate: Object.assign(keepingChecksum(inner.iterate), { several }),
    close: () => andFinally(inner.close, [() => dispose(data)]),
  }
}
