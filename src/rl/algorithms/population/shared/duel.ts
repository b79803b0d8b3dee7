// Self-play in a multi-agent environment for two. Its rules cannot be called at will, as those of a game can, so no jobs
// play it: this is an ordinary agent, whose parameters hold its rivals, and which acts for both sides.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { actionMask, againstRandom, sampleSpace, type Spec } from '../../../../envs'
import { ended } from '../../../../envs/env'
import { teamProblem } from '../../../../envs/multi/team'
import { isSpace } from '../../../../envs/spaces'
import { expand, gather, random, reshape, scatter, unstack, where, type TensorTree } from '../../../../ttensor'
import { int, upTo } from '../../../../ttensor/integers'
import { tidy } from '../../../../ttensor/leafwise'
import type { Agent, Decision, Scalars, Transitions } from '../../../core/agent'
import type { Trial } from '../../../core/algorithm'
import { iterationsWithin, type RunConfig } from '../../../core/config'
import { flattenTime } from '../../../core/time'
import { episodesIn } from '../../../run/episodes'
import { copiesFor } from '../../../run/evaluate'
import { outcomeShares } from '../../arenas/assess'
import { asRows, byEpisode, teamOf, type Team } from '../../teams/shared/team'
import { contestantOf } from './jobs'
import { mixtureOf } from './pool'

/** Both agents as one group, if there are two, with equal spaces and one discrete action each. */
export const duellistsOf = (spec: Spec): Team | undefined => {
  if (teamProblem(spec)) return undefined
  const team = teamOf(spec, { policies: 'shared', identify: true })
  const [{ size, spec: own }] = team.groups
  return team.agents.length === 2 && size === 2 && isSpace(own.action) && own.action.kind === 'discrete'
    ? team
    : undefined
}

export type DuelConfig = Readonly<Record<'poolSize' | 'generationSteps' | 'latestShare' | 'noise', number>>

/** Every leaf of `copies` is `[poolSize, ...]`. They are a ring, to which int32 `made` have been written. */
type Params = { readonly latest: TensorTree; readonly copies: TensorTree; readonly made: Tensor }

type State = { readonly params: Params; readonly learning: object; readonly iteration: Tensor }

/** `seat` is the learner's: int32 `[B]`, and -1 until it is drawn. `both` is the learner's memory as `[B, 2, ...]`. */
type Remembered = { readonly seat: Tensor; readonly both: TensorTree; readonly rival: TensorTree }

/** `own` is all that the learner decided but its memory. */
type Duelled = {
  readonly action: TensorTree
  readonly memory: Remembered
  readonly seat: Tensor
  readonly own: Decision
}

/** `[B, ...]`, of `[B, 2, ...]`. */
const inSeat = <Tree>(seat: Tensor, both: Tree): Tree => {
  const [first, second] = unstack(both, 1)
  return where(seat.toBool(), second as Tensor, first as Tensor) as Tree
}

/** `learner` is an agent for the spaces of the team's one group. The policy is its latest parameters, in both seats. */
export const duelAgent = (team: Team, learner: Agent, config: DuelConfig): Agent<State, Duelled> => {
  const { poolSize, generationSteps, latestShare, noise } = config
  const [group] = team.groups
  const rival = mixtureOf(group.spec, contestantOf(learner))
  const period = iterationsWithin(generationSteps, learner.rollout.envs * learner.rollout.rolloutLength)

  const rivalsOf = ({ copies, made }: Params): Parameters<typeof rival.act>[1] => {
    const [kept, newest] = [
      upTo(poolSize).less(made).toFloat(),
      upTo(poolSize).equal(made.sub(int(1)).mod(int(poolSize))),
    ]
    const shares = kept
      .mul(1 - latestShare)
      .div(kept.sum())
      .add(newest.toFloat().mul(latestShare))
    return { members: copies, mixtures: tf.stack([shares, shares]) }
  }

  /** What the learner would do in each seat, as `[B, 2, ...]`. */
  const inBoth = (
    how: 'explore' | 'exploit',
    ...[key, { latest }, obs, before]: Parameters<Agent<State, Duelled>['explore']>
  ): { decision: Decision; both: TensorTree } => {
    const { memory, ...decision } = learner[how](key, latest, group.view(obs), learner.memory && asRows(before.both))
    return { decision: byEpisode(group, decision), both: memory ? byEpisode(group, memory) : before.both }
  }

  return {
    rollout: learner.rollout,
    memory: {
      start: (n) => ({
        seat: tf.fill([n], -1, 'int32'),
        both: byEpisode(group, learner.memory?.start(2 * n) ?? {}),
        rival: rival.memory!.start(n),
      }),
      rewarded: (before, reward, info) => {
        const paid = learner.memory?.rewarded?.(asRows(before.both), asRows(team.rewardsIn({ reward, info }, 'own')))
        return paid ? { ...before, both: byEpisode(group, paid) } : before
      },
    },

    init: (key) =>
      tidy(() => {
        const { params, ...learning } = learner.init(key)
        return {
          params: { latest: params, copies: expand(params, [poolSize]), made: int(1) },
          learning,
          iteration: int(0),
        }
      }),

    exploit: (...args) => {
      const { decision, both } = inBoth('exploit', ...args)
      return { action: team.byAgent([asRows(decision.action)]), memory: { ...args[3], both } }
    },

    explore: (key, params, obs, before) => {
      const [seatKey, ownKey, rivalKey, coinKey, slipKey] = random.split(key, 5)
      const seat = tf.where(before.seat.less(0), random.integer(seatKey, before.seat.shape, 0, 2), before.seat)
      const { decision, both } = inBoth('explore', ownKey, params, obs, before)
      const own = inSeat(seat, decision)

      const opposite = inSeat(int(1).sub(seat), byEpisode(group, group.view(obs)))
      const answer = rival.act(rivalKey, rivalsOf(params), opposite, before.rival)
      const slip = sampleSpace(slipKey, group.spec.action, seat.size, actionMask(opposite)) as Tensor
      const theirs = tf.where(random.bernoulli(coinKey, seat.shape, noise), slip, answer.action as Tensor)

      const moves = team.agents.map((agent, i) => [agent, tf.where(seat.equal(i), own.action as Tensor, theirs)])
      return { action: Object.fromEntries(moves), seat, own, memory: { seat, both, rival: answer.memory! } }
    },

    learn: (key, { params, learning, iteration: before }, rollout) => {
      const { obs, nextObs, terminated, truncated, seat, own, memory, ...paid } = flattenTime(rollout)
      const viewed = (all: TensorTree): TensorTree => inSeat(seat, byEpisode(group, group.view(all)))
      const steps: Transitions = {
        ...{ ...own, obs: viewed(obs), nextObs: viewed(nextObs), terminated, truncated },
        ...(learner.memory && { memory: inSeat(seat, memory.both) }),
        reward: inSeat(seat, team.rewardsIn(paid, 'own')),
      }
      const state = { ...learning, params: params.latest }
      const [{ params: latest, ...learned }, metrics] = learner.learn(key, state, reshape(steps, rollout.reward.shape))

      const iteration = before.add(int(1))
      const [isDue, slot] = [iteration.mod(int(period)).equal(int(0)), params.made.mod(int(poolSize)).reshape([1])]
      const copy = where(isDue, expand(latest, [1]) as Tensor, gather(params.copies, slot) as Tensor)
      const pool = {
        latest,
        copies: scatter(params.copies as Tensor, slot, copy),
        made: params.made.add(isDue.toInt()),
      }
      // The team's mean return is 0 in a zero-sum game, whoever wins.
      const learnerReturn = steps.reward.sum().div(ended(steps).toFloat().sum().maximum(1))
      return [
        { params: pool, learning: learned, iteration },
        { ...metrics, learnerReturn },
      ]
    },
  }
}

/** Against random play, in as many episodes as the evaluation had: the mean return, and its shares above, at and below 0. */
export const assessDuel = async ({ env, config, agent, params, returns }: Trial<RunConfig>): Promise<Scalars> => {
  const playing = { actor: agent.exploit, memory: agent.memory, copies: copiesFor(agent.rollout, returns.length) }
  const { play, close } = episodesIn(againstRandom(env) as never, playing, {
    episodes: returns.length,
    seed: config.seed,
  })
  const payoffs = (await play(params).finally(close)).map((episode) => episode.return)
  return { returnAgainstRandom: tf.util.sum(payoffs) / payoffs.length, ...outcomeShares(payoffs) }
}
