import * as tf from '@tensorflow/tfjs'
import * as envs from 'tensorgrove/envs'
import * as nn from 'tensorgrove/nn'
import * as rl from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'
import { HALFWAY } from '../../src/rl/algorithms/teams/presets'
import { channel, initiatorLoss } from '../../src/rl/algorithms/teams/shared/channel'
import { teamChoices } from '../../src/rl/algorithms/teams/shared/actions'
import { teamOf } from '../../src/rl/algorithms/teams/shared/team'
import fixture from '../fixtures/multi-agent.json'
import { expectPure, key, numbers } from '../nn/support'
import { BEST } from '../support/probes'
import { continuousTeam, discreteTeam, teamChoicesOf } from '../support/teams'
import { expectClose } from '../support/tensors'
import { testCases } from './reference'

const ints = (values) => tf.tensor(values, undefined, 'int32')
const flags = (values) => tf.tensor(values, undefined, 'bool')

describe('the mixer and the loss of COMA', () => {
  const Mixer = (x, { agent_num, state_dim, mixing_embed_dim, hypernet_embed }) => {
    const layer = (name) => ({ weight: x[`${name}.weight`].transpose(), bias: x[`${name}.bias`] })
    const two = (name) => ({ layer0: layer(`${name}.0`), layer1: layer(`${name}.2`) })
    const params = {
      hiddenWeight: two('hyper_w_1'),
      hiddenBias: { layer0: layer('hyper_b_1') },
      outputWeight: two('hyper_w_final'),
      outputBias: two('V'),
    }
    const mixer = nn.mixer({
      agents: agent_num,
      stateSize: state_dim,
      width: mixing_embed_dim,
      hyperWidth: hypernet_embed,
    })
    const y = mixer.apply(params, { values: x.agent_qs, state: x.state })
    return { y, loss: y.square().sum() }
  }

  // The reference has no target for its last step, and leaves that step out of the critic's loss alone.
  const coma_error = (x, { gamma, lambda, value_weight, entropy_weight }) => {
    const action = x.action.toInt()
    const nextValue = rl.atAction(x.target_q, action).slice(1)
    const reward = TT.slice(x.reward, 0, -1).expandDims(2).broadcastTo(nextValue.shape)
    const never = tf.zeros(reward.shape, 'bool')
    const returns = rl.lambdaReturns({ reward, nextValue, terminated: never, truncated: never }, { gamma, lambda })
    const now = { logits: x.logits, q: x.q }
    const targets = { action, valueTarget: TT.pad(returns, [[0, 1]]), ...(x.weight && { weight: x.weight }) }
    const [actorLoss, { policyLoss, entropy }] = rl.comaLoss(now, targets, {
      valueWeight: 0,
      entropyWeight: entropy_weight,
    })
    const [, { valueLoss }] = rl.comaLoss(TT.slice(now, 0, -1), TT.slice(targets, 0, -1), {
      valueWeight: 1,
      entropyWeight: 0,
    })
    return {
      policy_loss: policyLoss,
      value_loss: valueLoss,
      entropy_loss: entropy,
      loss: actorLoss.add(valueLoss.mul(value_weight)),
    }
  }

  testCases(fixture.cases, { Mixer, coma_error }, { tolerance: 2e-5 })

  it('leaves a masked action out of the baseline, and no tensor behind', () => {
    const now = { logits: tf.zeros([1, 3]), q: tf.tensor([[1, 3, 100]]), mask: flags([[1, 1, 0]]) }
    const targets = { action: ints([1]), valueTarget: tf.tensor([3]) }
    const loss = () => rl.comaLoss(now, targets, { valueWeight: 1, entropyWeight: 0 })
    expectClose(loss()[0], Math.LN2)
    const mixer = nn.mixer({ agents: 3, stateSize: 3 })
    const params = mixer.init(key())
    expectPure([loss, () => mixer.apply(params, { values: now.q, state: now.logits })])
    expect(() => mixer.apply(params, { values: now.q, state: tf.zeros([2, 3]) })).toThrow('expected shape [1, 3]')
  })
})

describe('environments', () => {
  const play = (env, ...actions) =>
    actions.reduce((now, action) => env.step(key(), now.state, action), env.reset(key(), 4))
  const [first, second] = [ints([0, 0, 1, 1]), ints([0, 1, 0, 1])]

  it('the two-step game pays 7, or the matrix with 8, as the first move says', () => {
    const after = (opening) =>
      play(envs.twoStepGame, { first: tf.fill([4], opening, 'int32'), second }, { first, second })
    expect([after(0), after(1)].map(({ reward }) => numbers(reward))).toEqual([
      [7, 7, 7, 7],
      [0, 1, 1, 8],
    ])
    const opened = play(envs.twoStepGame, { first, second })
    expect([opened.reward, opened.terminated, after(1).terminated].map((x) => numbers(x.toFloat().sum())[0])).toEqual([
      0, 0, 4,
    ])
  })

  it('a matrix game pays each agent its own, and the team their mean', () => {
    const action = { row: first, column: second }
    const { reward, info } = play(envs.prisonersDilemma, action)
    expect(TT.toArrays({ reward, ...info.rewards })).toEqual({
      reward: [3, 2.5, 2.5, 1],
      row: [3, 0, 5, 1],
      column: [3, 5, 0, 1],
    })
    expectClose(play(envs.rewardOf('row')(envs.prisonersDilemma), action).reward, [3, 0, 5, 1])
    expectClose(play(envs.climbingGame, action).reward, [11, -30, -30, 7])
    expect(() => envs.matrixGame('Odd-v0', [[1, 2]], [[1], [2]])).toThrow('1 by 2 and 2 by 1')
    expect(() => envs.rewardOf('rook')(envs.prisonersDilemma)).toThrow('no agent "rook", but column, row')
  })

  it('in a game of turns only the mover counts, and the last step pays both', () => {
    const [env, all] = [envs.turnBased(envs.kuhnPoker), (move) => tf.fill([4], move, 'int32')]
    const bet = { player0: all(2), player1: all(1) }
    const { obs } = play(env, bet)
    expect(TT.toArrays(TT.cast(TT.gather({ active: obs.active, masks: obs.actionMask }, 0), 'int32'))).toEqual({
      active: { player0: 0, player1: 1 },
      masks: { player0: [1, 0, 0], player1: [1, 1, 0] },
    })
    expect(TT.any(TT.equal(obs.agents.player0.card, obs.agents.player1.card)).arraySync()).toBeFalsy()
    const folded = play(env, bet, { player0: all(1), player1: all(0) })
    expectClose(
      [folded.info.rewards.player0, folded.info.rewards.player1, folded.terminated],
      [1, 1, 1, 1, -1, -1, -1, -1, 1, 1, 1, 1],
    )
  })

  it('navigation pushes overlapping agents apart, and charges those two', () => {
    const position = tf.tensor([
      [
        [0, 0],
        [0.28, 0],
        [1, 1],
      ],
    ])
    const landmarks = tf.tensor([
      [
        [-0.02, 0.3],
        [1, 1],
        [1, 0],
      ],
    ])
    const velocity = tf.tensor([
      [
        [1, 0],
        [0, 0],
        [0, 0],
      ],
    ])
    const state = { inner: { position, landmarks, velocity }, elapsed: ints([0]) }
    const action = { agent0: ints([0]), agent1: ints([0]), agent2: ints([3]) }
    const { obs, info } = envs.navigation.step(key(), state, action)
    // A depth of 0.02 is a force of 2, so the velocities are 0.75 - 0.2, 0.2, and -0.5 downwards.
    expectClose(obs.agents.agent0, [0.55, 0, 0.055, 0, -0.075, 0.3, 0.945, 1, 0.945, 0, 0.245, 0, 0.945, 0.95])
    const uncovered = Math.hypot(0.075, 0.3) + 0.05 + 0.7
    expectClose(
      Object.values(info.rewards),
      [uncovered + 1, uncovered + 1, uncovered].map((cost) => -cost / 2),
    )
    const twice = envs.repeatAction(2)(envs.navigation).step(key(), state, action)
    expectClose(tf.addN(Object.values(twice.info.rewards)).div(3), twice.reward)
  })

  it.each([
    { env: envs.navigation, ends: [-26.1, -6.3], target: HALFWAY.discrete },
    { env: envs.navigationContinuous, ends: [-26.0, -4.7], target: HALFWAY.continuous },
  ])('the target of $env.spec.id lies halfway from random play to the controller', ({ env, ends, target }) => {
    const meanReturn = (act) =>
      TT.jit((seed: tf.Tensor) => {
        const [resetKey, playKey] = TT.random.split(seed)
        const step = (now, stepKey) => {
          const { state, obs, reward } = env.step(stepKey, now.state, act(stepKey, now.obs))
          return [{ state, obs }, reward.mean()] as const
        }
        return TT.scan(step, env.reset(resetKey, 10_000), TT.random.keys(playKey, 25))[1].sum()
      })(key()).arraySync() as number
    const random = meanReturn((stepKey) => envs.sampleSpace(stepKey, env.spec.action, 10_000))
    const scripted = meanReturn((_, obs) => envs.navigationController(env)(obs))
    expect([random, scripted, (random + scripted) / 2].map((x) => Number(x.toFixed(1)))).toEqual([...ends, target])
  })

  it('names what is wrong with a definition', () => {
    const one = envs.discrete(2)
    const define = (observation, action, paid = {}) =>
      envs.multiAgent({
        spec: { id: 'Odd-v0', observation, action },
        step: () => ({ terminated: flags([1]), ...paid }),
      } as never)
    expect(() => define(one, one)).toThrow('observation.agents must be a record')
    expect(() => define({ agents: { a: one } }, { b: one })).toThrow('a key for each agent (a), but has b')
    expect(() => define({ agents: { a: one }, states: one }, { a: one })).toThrow('observation.states is none of')
    expect(() => define({ agents: { a: one }, active: { a: one } }, { a: one })).toThrow('observation.active.a must be')
    const step = (paid) => () => define({ agents: { a: one } }, { a: one }, paid).step(key(), {}, {})
    expect(step({})).toThrow('must give reward, rewards or both')
    expect(step({ rewards: { b: tf.zeros([1]) } })).toThrow('rewards.a')
  })
})

describe('policies', () => {
  const [small, large] = [envs.discrete(2), envs.discrete(3)]
  const spec = {
    id: 'Trio-v0',
    observation: { agents: { a: large, b: large, c: large }, active: { b: envs.multiBinary([]) } },
    action: { a: small, b: large, c: small },
  }
  const teamWith = (policies) => teamOf(spec, { policies, identify: true })
  const placesWith = (policies) =>
    Object.fromEntries(teamWith(policies).groups.map(({ name, places }) => [name, places]))

  it('are shared by equal spaces, separate, or named', () => {
    expect(placesWith('shared')).toEqual({ a: [0, 2], b: [1] })
    expect(placesWith('separate')).toEqual({ a: [0], b: [1], c: [2] })
    expect(placesWith({ a: 'wing', b: 'centre', c: 'wing' })).toEqual({ wing: [0, 2], centre: [1] })
    expect(() => teamWith({ a: 'x', b: 'x', c: 'x' })).toThrow('a and b cannot share one')
    expect(() => teamWith({ a: 'x', b: 'y' })).toThrow('c has none')
    expect(() => teamWith({ aa: 'x' })).toThrow('Unknown agent "aa"')
  })

  it('see their own agents as rows, and one that has dropped out can only idle', () => {
    const team = teamWith('shared')
    const obs = { agents: { a: ints([0, 1]), b: ints([1, 1]), c: ints([2, 0]) }, active: { b: flags([1, 0]) } }
    expect(TT.toArrays(team.groups[0].view(obs))).toEqual({ own: [0, 2, 1, 0], agent: [0, 1, 0, 1] })
    const choices = teamChoices(team)
    expectClose(choices.maskOf(obs), [1, 1, 0, 1, 1, 1, 1, 1, 0, 1, 1, 0, 1, 0, 0, 1, 1, 0])
    const action = choices.toAction(
      ints([
        [0, 2, 1],
        [1, 2, 0],
      ]),
    )
    expect(TT.toArrays(action)).toEqual({ a: [0, 1], b: [2, 2], c: [1, 0] })
    expectClose(choices.choiceOf({ obs, action }), [0, 2, 1, 1, 0, 0])
    expectClose(
      team.activeIn({
        ...obs,
        active: {
          b: flags([
            [0, 1],
            [1, 0],
          ]),
        },
      }),
      [1, 1, 1, 1, 0, 1],
    )
  })

  it('refuse environments and learners that do not fit', async () => {
    const refusal = (algorithm, env, settings = {}) =>
      rl.train(algorithm, env, settings).catch(({ message }) => message)
    for (const algorithm of [rl.independent, rl.vdn, rl.qmix, rl.coma, rl.maddpg, rl.mappo, rl.atoc]) {
      expect(await refusal(algorithm, envs.cartPole)).toContain(`${algorithm.id} needs a multi-agent environment`)
    }
    expect(await refusal(rl.maddpg, envs.navigation)).toContain('each agent has continuous actions')
    expect(await refusal(rl.atoc, envs.navigationContinuous, { thoughtSize: 5 })).toContain('must be even')
    const independently = (settings) => refusal(rl.independent, envs.navigation, settings)
    expect(await independently({ learner: 'sac' })).toContain('The learner sac needs continuous')
    expect(await independently({ learnerSettings: { gama: 1 } })).toContain('for ppo: Unknown setting "gama"')
  })
})

describe("ATOC's channel", () => {
  const line = channel({ thoughtSize: 2, groupSize: 2 })
  const params = line.init(key())
  const thoughts = tf.tensor([[0, 0.1, 0.3, 0.9].map((x) => [x, x])])
  const exchange = (initiates, active = [1, 1, 1, 1]) =>
    line.apply(params, { thoughts, initiates: flags([initiates]), active: flags([active]) })
  const members = ({ groups }) => groups.arraySync()[0].map((row) => row.flatMap((flag, i) => (flag ? [i] : [])))

  it('groups the nearest agents that are free and active', () => {
    expect(members(exchange([1, 0, 0, 0]))).toEqual([[0, 1], [], [], []])
    expect(members(exchange([1, 0, 1, 0]))).toEqual([[0, 1], [], [2, 3], []])
    expect(members(exchange([1, 1, 0, 0], [1, 1, 1, 0]))).toEqual([[0, 2], [1, 2], [], []])
    expect(members(exchange([1, 1, 0, 0], [1, 0, 0, 0]))).toEqual([[0], [], [], []])
  })

  it('runs a bidirectional LSTM over each group in turn, and tells the others nothing', () => {
    const talk = (...said) =>
      tf.unstack(nn.bidirectional(nn.lstm({ inputs: 2, outputs: 1 })).apply(params, tf.stack(said)))
    const own = tf.unstack(thoughts, 1)
    const [first, relayed] = talk(own[0], own[2])
    expectClose(exchange([1, 1, 0, 0], [1, 1, 1, 0]).heard, [first, ...talk(own[1], relayed), tf.zeros([2])])
  })

  it('teaches initiators to go on where their group gained most', () => {
    const said = { ...exchange([1, 0, 1, 0]), initiates: flags([[1, 0, 1, 0]]) }
    // Those who call no group have no gain, and no say in the scale.
    for (const offset of [0, 10, -10]) {
      const gain = tf.tensor([[1, 3, -4, 0]]).add(offset)
      const slope = TT.grad((logits: tf.Tensor) => initiatorLoss({ ...said, logits }, gain))
      expectClose(slope(tf.zeros([1, 4])), [-0.25, 0, 0.25, 0])
    }
  })
})

describe('two agents that take turns learn the forks', () => {
  const replayed = { steps: 6000, warmup: 200, capacity: 4000, hidden: [16], learningRate: 1e-2, tau: 0.1 }
  const factored = { ...replayed, sequenceLength: 2, batchSize: 64, coreSize: 4, epsilon: 0.5, nStep: 1 }
  const joint = { ...replayed, updates: 32, batchSize: 64, noiseStd: 0.8, actorLearningRate: 3e-3 }
  const fresh = { steps: 30_000, envs: 32, rolloutLength: 8, hidden: [16], learningRate: 1e-2, entropyWeight: 0.03 }
  it.each([
    { algorithm: rl.vdn, env: discreteTeam, settings: { ...factored, core: 'none' } },
    { algorithm: rl.qmix, env: discreteTeam, settings: factored },
    { algorithm: rl.coma, env: discreteTeam, settings: fresh },
    { algorithm: rl.mappo, env: discreteTeam, settings: { ...fresh, epochs: 1 } },
    { algorithm: rl.maddpg, env: continuousTeam, settings: joint },
    { algorithm: rl.atoc, env: continuousTeam, settings: { ...joint, thoughtSize: 8 } },
    { algorithm: rl.independentLearners(rl.dqn), env: discreteTeam, settings: { ...replayed, epsilon: 0.5 } },
  ])('$algorithm.id', async ({ algorithm, env, settings }) => {
    expect(await teamChoicesOf(algorithm, env, settings)).toEqual(BEST)
  })
})
