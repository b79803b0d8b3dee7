import * as rl from 'tensorgrove/rl'
import { expect, it } from 'vitest'
import { argMax, chunks, clip, crossEntropy, dense, dot, entropy, expectation, h, hInverse, huber } from './plain'
import { logSoftmax, lstm, mean, mlp, oneHot, projected, range, relu, softmax, sum } from './plain'
import { agentOf, DISCRETE, expectDescent, expectMetrics, expectPolyak, GAMMA, LARGE_BATCH, learnedIn } from './support'
import { SAMPLED, STEP, STEPS } from './support'

const { obs, action, reward, nextObs } = STEP

/** Last biases for which the learned network prefers action 0, and the target network action 2. */
const disagreeing = (head, each = [1]) => {
  const favouring = (best) => range(3).flatMap((a) => each.map((x) => (a === best ? 2.5 * x : 0)))
  return { [`learned.${head}.layer1.bias`]: favouring(0), [`target.${head}.layer1.bias`]: favouring(2) }
}

/** `lossFor(online, target)` gives the loss as a function of the parameters. */
const expectUpdate = (algorithm, { settings = {}, chosen, steps = [STEP], tolerance }, lossFor) => {
  const { state, config, learn } = agentOf(
    algorithm,
    DISCRETE,
    { rolloutLength: steps.length, ...settings },
    { chosen },
  )
  const [online, { target }] = [state.params.learned, state.learning]
  const loss = lossFor(online, target)
  const { after, metrics } = learn({ steps, drawing: steps.length > 1 ? { loss: loss(online) } : {} })
  expectMetrics(metrics, { loss: loss(online) }, tolerance)
  expectDescent(loss, online, ...learnedIn(after), tolerance)
  expectPolyak(target, after.learning.target, after.params.learned, config.tau)
  return metrics
}

const q = (params, x) => mlp(params.head.actions, x)

const duelingQ = ({ head }, x) => {
  const advantages = mlp(head.actions, x)
  return advantages.map((advantage) => mlp(head.state, x)[0] + advantage - mean(advantages))
}

const quantileHuber = (fraction, error) => Math.abs(fraction - Number(error < 0)) * huber(error, 1)

/** IQN's quantile of each action's return. */
const quantileAt = ({ embedding, head }, x, fraction) => {
  const waves = range(3).map((i) => Math.cos(Math.PI * i * fraction))
  return mlp(
    head.actions,
    dense(embedding, waves).map((value, i) => relu(value) * x[i]),
  )
}

it("dqn: regresses on the target network's maximum, with a Huber loss", () => {
  const given = { settings: { double: false, huber: 0.5 }, chosen: disagreeing('head.actions') }
  expectUpdate(
    rl.dqn,
    given,
    (_online, target) => (params) =>
      huber(reward + GAMMA * Math.max(...q(target, nextObs)) - q(params, obs)[action], 0.5),
  )
})

it('dqn: as Double DQN, lets the learned network choose the next action', () => {
  expectUpdate(rl.dqn, { chosen: disagreeing('head.actions') }, (online, target) => {
    const next = argMax(q(online, nextObs))
    expect(next).not.toBe(argMax(q(target, nextObs)))
    return (params) => (reward + GAMMA * q(target, nextObs)[next] - q(params, obs)[action]) ** 2 / 2
  })
})

it('dqn: as dueling and n-step DQN, centres advantages and sums rewards', () => {
  const given = { settings: { dueling: true, nStep: 2 }, steps: STEPS }
  expectUpdate(rl.dqn, given, (online, target) => {
    const last = STEPS[1].nextObs
    const goal = reward + GAMMA * STEPS[1].reward + GAMMA ** 2 * duelingQ(target, last)[argMax(duelingQ(online, last))]
    return (params) => (goal - duelingQ(params, obs)[action]) ** 2 / 2
  })
})

it('dqn: as prioritised DQN, replays steps by their errors, and weighs them against that bias', () => {
  // The first of two updates draws evenly and sets the priorities. It changes no parameter to speak of.
  const settings = { alpha: 0.6, beta: 0.4, updates: 2, learningRate: 1e-9, rolloutLength: 3, batchSize: LARGE_BATCH }
  const { state, learn } = agentOf(rl.dqn, DISCRETE, settings)
  const steps = STEPS.map((step) => ({ ...step, reward: 3 * step.reward, terminated: true }))
  const errors = steps.map((step) => step.reward - q(state.params.learned, step.obs)[step.action])
  const [losses, priorities] = [errors.map((error) => error ** 2 / 2), errors.map((error) => Math.abs(error) ** 0.6)]
  const weighted = priorities.map((priority, i) => (Math.min(...priorities) / priority) ** 0.4 * losses[i])
  const second = dot(priorities, weighted) / sum(priorities)
  expectMetrics(learn({ steps }).metrics, { loss: (mean(losses) + second) / 2 }, SAMPLED)
})

it('dqn: as noisy DQN, learns through factorised noise, and past a terminal state expects nothing', () => {
  const { state, learn } = agentOf(rl.dqn, DISCRETE, { noisy: true, hidden: [] })
  const { after, metrics } = learn({ steps: [{ ...STEP, terminated: true }] })
  // The gradient of a deviation is that of its mean times the noise, which so can be read off.
  const slopes = after.learning.optimizer.mean.head.actions.layer0
  const output = slopes.std.bias[action] / slopes.mean.bias[action]
  const inputs = range(2).map((i) => slopes.std.weight[i][action] / slopes.mean.weight[i][action] / output)
  const loss = ({ head }) => {
    const { mean: mu, std } = head.actions.layer0
    const weights = inputs.map((noise, i) => mu.weight[i][action] + std.weight[i][action] * noise * output)
    return (reward - dot(weights, obs) - mu.bias[action] - std.bias[action] * output) ** 2 / 2
  }
  expectMetrics(metrics, { loss: loss(state.params.learned) })
  expectDescent(loss, state.params.learned, ...learnedIn(after))
})

it.each([
  ['within its clip', [0.3, 0, 0.6]],
  ['clipped at -1', [2, -2, 2]],
])('mdqn: adds the scaled log-policy to the reward, %s, and backs up a soft value', (_, bias) => {
  const tau = 0.3
  const chosen = {
    'target.head.actions.layer1.bias': bias,
    'target.head.actions.layer1.weight': [
      [0.1, 0, -0.1],
      [0, 0.1, 0],
      [0, 0, 0.1],
    ],
  }
  expectUpdate(rl.mdqn, { settings: { temperature: tau }, chosen }, (_online, target) => {
    const logPolicy = (x) => logSoftmax(q(target, x).map((value) => value / tau))
    const bonus = 0.9 * clip(tau * logPolicy(obs)[action], -1, 0)
    const soft = sum(
      logPolicy(nextObs).map((logProb, a) => Math.exp(logProb) * (q(target, nextObs)[a] - tau * logProb)),
    )
    return (params) => (reward + bonus + GAMMA * soft - q(params, obs)[action]) ** 2 / 2
  })
})

it('c51: projects the shifted distribution of the next action onto its atoms', () => {
  const atoms = [-2, 0, 2]
  const logits = (params, x) => chunks(q(params, x), 3)
  const given = { settings: { atoms: 3, minValue: -2, maxValue: 2 }, chosen: disagreeing('head.actions', [0, 0, 1]) }
  expectUpdate(rl.c51, given, (online, target) => {
    const next = argMax(logits(online, nextObs).map((own) => dot(softmax(own), atoms)))
    const goal = projected(
      atoms,
      atoms.map((z) => reward + GAMMA * z),
      softmax(logits(target, nextObs)[next]),
    )
    return (params) => crossEntropy(goal, logits(params, obs)[action])
  })
})

it('qrdqn: regresses quantiles at the midpoints on all those of the next action', () => {
  const quantiles = (params, x) => chunks(q(params, x), 3)
  const given = { settings: { quantiles: 3 }, chosen: disagreeing('head.actions', [-1, 1, 3]) }
  expectUpdate(rl.qrdqn, given, (online, target) => {
    const goals = quantiles(target, nextObs)[argMax(quantiles(online, nextObs).map(mean))].map(
      (z) => reward + GAMMA * z,
    )
    const lossAt = (z, i) => mean(goals.map((goal) => quantileHuber((2 * i + 1) / 6, goal - z)))
    return (params) => sum(quantiles(params, obs)[action].map(lossAt))
  })
})

it('iqn: regresses quantiles at fractions that it draws', () => {
  const settings = { quantiles: 2, cosines: 3, batchSize: LARGE_BATCH }
  const chosen = {
    ...disagreeing('head.head.actions'),
    'embedding.weight': [
      [1, 1],
      [2, -2],
      [-2, 1],
    ],
  }
  expectUpdate(
    rl.iqn,
    { settings, chosen, tolerance: SAMPLED },
    (_online, target) => (params) =>
      expectation(({ uniform }) => {
        const [fraction, goal] = [uniform(), reward + GAMMA * quantileAt(target.head, nextObs, uniform())[0]]
        return 2 * quantileHuber(fraction, goal - quantileAt(params.head, obs, fraction)[action])
      }, 1024),
  )
})

it('fqf: proposes fractions, and moves them down the Wasserstein distance', () => {
  const staircase = ({ head }, x) => {
    const logits = dense(head.proposal, x).map((logit) => 0.5 * logit)
    const widths = softmax(logits)
    const edges = widths.map((_, i) => sum(widths.slice(0, i + 1)))
    return { logits, widths, edges, midpoints: edges.map((edge, i) => edge - widths[i] / 2) }
  }
  const at =
    ({ head }, x, a) =>
    (fraction) =>
      quantileAt(head.quantileAt, x, fraction)[a]
  const settings = { quantiles: 3, cosines: 3, fractionRate: 0.5 }
  const chosen = {
    'embedding.weight': [
      [1, 1],
      [2, -2],
      [-2, 1],
    ],
  }
  expectUpdate(rl.fqf, { settings, chosen }, (online, target) => {
    const [now, ahead, next] = [staircase(online, obs), staircase(online, nextObs), staircase(target, nextObs)]
    const best = argMax(range(3).map((a) => dot(ahead.widths, ahead.midpoints.map(at(online, nextObs, a)))))
    const goals = next.midpoints.map(at(target, nextObs, best)).map((z) => reward + GAMMA * z)
    // Proposition 1 of the paper: the slope of the distance at each inner fraction.
    const F = at(online, obs, action)
    const slopes = range(2).map((i) => 2 * F(now.edges[i]) - F(now.midpoints[i]) - F(now.midpoints[i + 1]))
    return (params) => {
      const lossAt = (fraction) =>
        dot(
          next.widths,
          goals.map((goal) => quantileHuber(fraction, goal - at(params, obs, action)(fraction))),
        )
      const { logits, edges } = staircase(params, obs)
      return sum(now.midpoints.map(lossAt)) + dot(slopes, edges) - 0.01 * entropy(logits)
    }
  })
})

it('r2d2: burns in a stored state, and learns rescaled n-step double Q-values along a sequence', () => {
  const first = { obs: [0.2, 0.1], action: 2, reward: 1.5, nextObs: obs }
  const steps = [first, ...STEPS].map((step, t, all) => {
    const before = all[t - 1] ?? { action: 0, reward: -0.5 }
    const state = { hidden: [0.5, -0.4 * t], cell: [-1, 0.3 + t] }
    return { ...step, memory: { state, action: before.action, reward: before.reward, time: t + 1 } }
  })
  const inputs = [
    ...steps.map(({ obs, memory }) => [...obs, ...oneHot(memory.action, 3), memory.reward]),
    [...STEPS[2].nextObs, ...oneHot(STEPS[2].action, 3), STEPS[2].reward],
  ]
  /** The values at each observation after the first, which `burner` reads. */
  const values = (params, burner = params) => {
    let state = lstm(burner.core, inputs[0], steps[0].memory.state)
    return inputs.slice(1).map((x) => duelingQ(params, (state = lstm(params.core, x, state)).hidden))
  }
  const settings = { coreSize: 2, burnIn: 1, sequenceLength: 3, nStep: 2 }
  let errors
  const { priority } = expectUpdate(
    rl.r2d2,
    { settings, steps, chosen: disagreeing('head.actions') },
    (online, target) => {
      const later = values(target).map((own, t) => hInverse(own[argMax(values(online)[t])]))
      const [r0, r1, r2] = STEPS.map((step) => step.reward)
      const goals = [r0 + GAMMA * (r1 + GAMMA * later[2]), r1 + GAMMA * (r2 + GAMMA * later[3]), r2 + GAMMA * later[3]]
      const errorsOf = (params) => goals.map((goal, t) => h(goal) - values(params, online)[t][STEPS[t].action])
      errors = errorsOf(online).map(Math.abs)
      return (params) => mean(errorsOf(params).map((error) => error ** 2 / 2))
    },
  )
  expect(priority).toBeCloseTo(0.9 * Math.max(...errors) + 0.1 * mean(errors), 4)
})
