// The games of a population, as jobs for an executor.
import * as tf from '@tensorflow/tfjs'
import * as t from 'io-ts'
import type { Game, Spec } from '../../../../envs'
import { ended } from '../../../../envs/env'
import { gameOf } from '../../../../envs/games/views'
import { spacesFromJson } from '../../../../envs/spaces-json'
import { map } from '../../../../tree'
import { jit, random, scan, type Key } from '../../../../ttensor'
import { upTo } from '../../../../ttensor/integers'
import { tidy } from '../../../../ttensor/leafwise'
import type { Agent, AgentState } from '../../../core/agent'
import { orThrow } from '../../../core/awaitable'
import { decodeConfig } from '../../../core/config'
import type { JobKind, Workplace } from '../../../core/executor'
import { dispose, drain } from '../../../core/host'
import { InputError } from '../../../core/input-error'
import { Bytes, treeFromBytes, treeToBytes } from '../../../core/job-data'
import { collector, type World } from '../../../learning/collect'
import type { HasLearner } from '../../../learning/inner-learner'
import type { IterationReport } from '../../../run/online'
import { mixtureOf, type Mixture } from './pool'
import { playMatch, sparring, trembling, type Contestant } from './sparring'

export const MOST_GAMES = 100_000

const between = (min: number, max: number): t.Type<number> => t.refinement(t.number, (x) => x >= min && x <= max)

/** Who plays what: ids, the oracle's whole config, the share of random moves, and any `owner` that changes the oracle. */
const Setup = t.intersection([
  t.type({ env: t.string, oracle: t.string, config: t.UnknownRecord, noise: between(0, 1) }),
  t.partial({ spaces: t.UnknownRecord, owner: t.string }),
])

export type Setup = t.TypeOf<typeof Setup>

export const contestantOf = (agent: Agent): Contestant => ({ act: agent.exploit.bind(agent), memory: agent.memory })

const unpack = (setup: Setup, workplace: Workplace): { game: Game; spec: Spec; agent: Agent } => {
  const [env, named] = [workplace.environment(setup.env), workplace.algorithm(setup.oracle)]
  const algorithm = setup.owner ? (workplace.algorithm(setup.owner) as HasLearner).learnerFor(named) : named
  const game = gameOf(env)
  if (!game) throw new InputError(`${setup.env} is not a game for two players.`)
  const spec = { ...env.spec, ...(setup.spaces && spacesFromJson(setup.spaces)) }
  const agent = algorithm.agent(spec, orThrow(decodeConfig(algorithm.codec, setup.config)))
  return { game, spec, agent }
}

const Match = t.type({ setup: Setup, one: Bytes, other: Bytes, games: between(1, MOST_GAMES), seed: t.number })

/** Two members play each other in both seatings: see `playMatch`. */
export const matchJob: JobKind<t.TypeOf<typeof Match>, number[]> = {
  name: 'match',
  input: Match,
  output: t.array(t.number),
  perform: async ({ setup, one, other, games, seed }, workplace) => {
    const { play } = workplace.keep(JSON.stringify(['match', setup]), () => {
      const { game, agent } = unpack(setup, workplace)
      const member = trembling(game, contestantOf(agent), setup.noise)
      const play = jit((match: Parameters<typeof playMatch>[2]) => playMatch(game, member, match), { name: 'match' })
      return { play, close: play.dispose }
    })
    return drain(
      tidy(() => play({ key: random.key(seed), one: treeFromBytes(one), other: treeFromBytes(other), games })),
    )
  },
}

/** Collects and learns, `rollouts` times over. The games that are under way at the end count as truncated. */
const spar = (
  { game, spec, agent }: ReturnType<typeof unpack>,
  { noise, rollouts }: { readonly noise: number; readonly rollouts: number },
  [key, start, rivals]: [Key, AgentState, Mixture],
): [AgentState, IterationReport] => {
  const { envs, rolloutLength } = agent.rollout
  const env = sparring(game, trembling(game, mixtureOf(spec, contestantOf(agent)), noise), rivals)
  const { start: open, collect } = collector(env, agent.explore.bind(agent), agent.memory)
  type Carry = [AgentState, World]
  const iteration = ([state, world]: Carry, round: { key: Key; isLast: tf.Tensor }): [Carry, IterationReport] => {
    const [collectKey, learnKey] = random.split(round.key)
    const [next, { transitions, episodes }] = collect(collectKey, state.params, world, rolloutLength)
    const isCut = upTo(rolloutLength)
      .equal(rolloutLength - 1)
      .logicalAnd(round.isLast)
      .expandDims(1)
    const truncated = transitions.terminated.logicalNot().logicalAnd(isCut)
    const [learned, metrics] = agent.learn(learnKey, state, { ...transitions, truncated })
    const done = ended(transitions)
    return [[learned, next], { episodes: done.toFloat(), totalReturn: tf.where(done, episodes.return, 0), metrics }]
  }
  const [openKey, roundsKey] = random.split(key)
  const rounds = { key: random.keys(roundsKey, rollouts), isLast: upTo(rollouts).equal(rollouts - 1) }
  const [[learned], { episodes, totalReturn, metrics }] = scan(iteration, [start, open(openKey, envs)], rounds)
  return [learned, { episodes: episodes.sum(), totalReturn: totalReturn.sum(), metrics: map(metrics, (x) => x.mean()) }]
}

const Sparring = t.type({
  setup: Setup,
  rollouts: between(1, 2 ** 24),
  /** A `Mixture`. */
  rivals: Bytes,
  /** The learner's state, or null to start afresh. */
  state: t.union([Bytes, t.null]),
  /** Whether to give back the whole state, and not only `{ params }`. */
  goesOn: t.boolean,
  seed: t.number,
})

const Sparred = t.type({ state: Bytes, report: Bytes })

/** One learner trains against a mixture for a generation. */
export const sparringJob: JobKind<t.TypeOf<typeof Sparring>, t.TypeOf<typeof Sparred>> = {
  name: 'sparring',
  input: Sparring,
  output: Sparred,
  perform: async ({ setup, rollouts, rivals, state, goesOn, seed }, workplace) => {
    const { init, train } = workplace.keep(JSON.stringify(['sparring', setup, rollouts]), () => {
      const parts = unpack(setup, workplace)
      const init = jit((key: Key) => parts.agent.init(key))
      const train = jit((...args: [Key, AgentState, Mixture]) => spar(parts, { ...setup, rollouts }, args), {
        name: 'sparring',
        donate: [1],
      })
      return { init, train, close: () => [init, train].forEach((program) => program.dispose()) }
    })
    const [learned, report] = tidy(() => {
      const [initKey, key] = random.split(random.key(seed))
      return train(key, state ? treeFromBytes<AgentState>(state) : init(initKey), treeFromBytes<Mixture>(rivals))
    })
    try {
      return {
        state: await treeToBytes(goesOn ? learned : { params: learned.params }),
        report: await treeToBytes(report),
      }
    } finally {
      dispose([learned, report])
    }
  },
}
