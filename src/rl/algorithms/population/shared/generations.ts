// The training of a pool. An iteration is a generation: the steps of its scheme, one after another.
import * as tf from '@tensorflow/tfjs'
import type { Game } from '../../../../envs'
import { freeing } from '../../../../envs/host/read'
import { map } from '../../../../tree'
import { random } from '../../../../ttensor'
import { int } from '../../../../ttensor/integers'
import { tidy } from '../../../../ttensor/leafwise'
import { iterationsWithin, type RunConfig } from '../../../core/config'
import type { Executor } from '../../../core/executor'
import { dispose, drain } from '../../../core/host'
import { fromSeed } from '../../../core/outline'
import type { Training } from '../../../run/online'
import { withMember, type PoolAgent, type PoolState } from './agent'
import { treeOf } from './game-tree'
import type { Plan } from './plans'
import { readTable, tableToTensors } from './pool'
import { regroup, type Generation, type GenerationContext } from './steps'
import { nameOf } from './table'

export const generations = (
  agent: PoolAgent,
  game: Game,
  { steps, games }: RunConfig & Pick<GenerationContext, 'games'>,
  executor: Executor,
): Training => {
  const [tree, stepsPerIteration] = [treeOf(game), agent.rollout.rolloutLength]
  const total = iterationsWithin(steps, stepsPerIteration)

  /** By name. A member never changes, so its plan is found once. */
  const plans = new Map<string, Promise<Plan>>()
  const planOf: GenerationContext['planOf'] = ({ members, origins }, member) => {
    const name = nameOf(origins[member])
    if (!plans.has(name))
      plans.set(
        name,
        withMember(members, member, (params) => agent.oracle.plan(tree!, params)),
      )
    return plans.get(name)!
  }

  const iterate: Training['iterate'] = async ({ key, iteration, agent: before }) => {
    const state = before as PoolState
    const [[done], [base]] = [
      await iteration.data(),
      await drain(tidy(() => random.bits(random.fold(key, iteration), [1]))),
    ]
    let seeds = 0
    const context = { agent, state, done, total, games, tree, executor, planOf, seed: () => base * 2 ** 20 + seeds++ }
    let pool: Generation = { ...(await readTable(state.params)), members: state.params.members }
    const made: unknown[] = []
    for (const step of agent.scheme.generation) {
      const added = await step(pool, context).catch(freeing(made))
      made.push(added.members, added.answers)
      pool = { ...pool, ...added }
    }

    const { members, origins, answers = [], scores } = pool
    for (const name of plans.keys()) if (!origins.some((origin) => nameOf(origin) === name)) plans.delete(name)
    const trainees = Object.fromEntries(Object.keys(state.trainees).map((i) => [i, answers[Number(i)][0]]))
    dispose([
      state,
      iteration,
      answers.map(([learned, own], i) => [i in trainees ? null : learned, i === 0 ? null : own]),
    ])
    const [[, report]] = answers
    const metrics = { ...report.metrics, ...map({ ...scores, members: origins.length }, (score) => tf.scalar(score)) }
    const after: PoolState = { params: { members, ...tableToTensors(pool, agent.capacity) }, trainees }
    return [
      { agent: after, key, iteration: int(done + 1) },
      { ...report, metrics },
    ]
  }

  return {
    stepsPerIteration,
    start: async (seed) =>
      fromSeed(seed, (seedKey) => {
        const [key, agentKey] = random.split(seedKey)
        return { agent: agent.init(agentKey), key, iteration: int(0) }
      }),
    restore: async (saved) => saved,
    // Whoever does a job compiles it.
    compile: () => undefined,
    iterate,
    close: async () => regroup.dispose(),
  }
}
