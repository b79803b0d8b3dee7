// How each single-agent algorithm does on the diagnostic tasks with its defaults, in each set of units.
import type { Algorithm } from 'tensorgrove/rl'
import { mean } from '../../src/display/report/curves'
import { learners } from '../../src/rl/algorithms/learners'
import { score } from './score'
import { tasks, type Task } from './tasks'
import { UNITS } from './units'

/** By task, and then by units: the score of each seed. */
export type Scores = Record<string, Record<string, number[]>>

/** These are held to the goal, on three seeds. The others have one. */
const HELD = ['ppo', 'dqn', 'sac', 'td3', 'muzero', 'gumbel-muzero']
const GOAL = { solved: 0.9, lost: 0.1 }
/** The score at which a task is solved. */
const SOLVED = 0.9

export const diagnosed: readonly Algorithm[] = learners.filter(({ id }) => id !== 'random')

const suits = ({ id, needs }: Algorithm, { env, only = id }: Task): boolean =>
  (needs?.holds(env.spec) ?? true) && only === id

export const diagnose = async (algorithm: Algorithm): Promise<Scores> => {
  const scores: Scores = {}
  for (const task of tasks.filter((each) => suits(algorithm, each))) {
    const steps = algorithm.settings.steps.default * task.budget
    scores[task.name] = {}
    for (const [name, units] of Object.entries(UNITS)) {
      const found: number[] = (scores[task.name][name] = [])
      for (const seed of HELD.includes(algorithm.id) ? [1, 2, 3] : [1]) {
        found.push(Number((await score(algorithm, task, units, { seed, steps })).toFixed(2)))
      }
    }
  }
  return scores
}

const summary = (scores: Scores): { solved: number[]; means: number[]; lost: number; unsolved: string[] } => {
  const each = Object.values(scores)
  const isSolved = (byUnits: Scores[string], seed: number): boolean =>
    Object.values(byUnits).every((found) => found[seed] >= SOLVED)
  const seeds = [...each[0].plain.keys()]
  const means = Object.keys(UNITS).map((units) => mean(each.flatMap((byUnits) => byUnits[units])))
  return {
    solved: seeds.map((seed) => each.filter((byUnits) => isSolved(byUnits, seed)).length),
    means,
    lost: 1 - Math.min(...means) / means[0],
    unsolved: Object.keys(scores).filter((task) => !seeds.every((seed) => isSolved(scores[task], seed))),
  }
}

export const meetsGoal = (id: string, scores: Scores): boolean => {
  const { solved, lost } = summary(scores)
  return !HELD.includes(id) || (Math.min(...solved) >= GOAL.solved * Object.keys(scores).length && lost <= GOAL.lost)
}

const HEADER = ['Algorithm', 'Tasks', 'Solved', 'Score', 'In large units', 'In small units', 'Not always solved']

export const diagnosticsTable = (results: Readonly<Record<string, Scores>>): string[][] => [
  HEADER,
  ...diagnosed
    .filter(({ id }) => id in results)
    .map(({ id }) => {
      const { solved, means, unsolved } = summary(results[id])
      const verdict = meetsGoal(id, results[id]) ? '' : ' **missed**'
      const figures = [Object.keys(results[id]).length, solved.join(', ') + verdict, ...means.map((x) => x.toFixed(2))]
      return [`\`${id}\``, ...figures.map(String), unsolved.join(', ')]
    }),
]
