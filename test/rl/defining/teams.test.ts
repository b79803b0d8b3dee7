import { box, discrete } from 'tensorgrove/envs'
import * as rl from 'tensorgrove/rl'
import { expect, it } from 'vitest'
import { backwards, gae, ppoObjective } from './objectives'
import { argMax, chunks, dot, entropy, logSoftmax, lstm, mean, mlp, oneHot, range, relu, sigmoid } from './plain'
import { softmax, sum } from './plain'
import { agentOf, expectDescent, expectMetrics, expectPolyak, GAMMA, learnedIn } from './support'

const AGENTS = ['a', 'b']
const each = (fn) => Object.fromEntries(AGENTS.map((name, i) => [name, fn(name, i)]))
const teamSpec = (action) => ({
  id: 'Team',
  observation: { agents: each(() => box([1])), state: box([2]) },
  action: each(() => action),
})
const [DISCRETE, CONTINUOUS] = [teamSpec(discrete(3)), teamSpec(box([1], -1, 1))]

const OBS = [
  { agents: { a: [0.5], b: [-1] }, state: [0.3, -0.7] },
  { agents: { a: [-0.3], b: [0.8] }, state: [-1, 0.4] },
  { agents: { a: [1], b: [0.2] }, state: [0.6, 0.9] },
]
const STEPS = [
  { obs: OBS[0], action: { a: 1, b: 2 }, reward: 0.7, info: { rewards: { a: 2, b: -0.6 } }, nextObs: OBS[1] },
  { obs: OBS[1], action: { a: 0, b: 1 }, reward: -0.4, info: { rewards: { a: -1.5, b: 0.7 } }, nextObs: OBS[2] },
]
const [{ obs, action, reward, info, nextObs }] = STEPS

/** What a shared policy sees: which agent it acts for, and that agent's observation. */
const viewOf = (x, i) => [...oneHot(i, 2), ...x.agents[AGENTS[i]]]

/** The steps as PPO's agents decided them, each with a probability that it no longer has. */
const LOG_PROBS = [
  { a: -3, b: -0.2 },
  { a: -1.1, b: -1.6 },
]
const ownSteps = (name) =>
  STEPS.map((step, t) => ({
    ...step,
    action: step.action[name],
    reward: step.info.rewards[name],
    logProb: LOG_PROBS[t][name],
  }))
const decided = (policies) =>
  STEPS.map((step, t) => {
    const decisionOf = (names) => ({
      action: names.map((name) => step.action[name]),
      logProb: names.map((name) => LOG_PROBS[t][name]),
    })
    return { ...step, decisions: Object.fromEntries(policies.map((names) => [names[0], decisionOf(names)])) }
  })

/** PPO's objective on several agents' steps together. `networksOf(params)` gives `{ logits, value }`. */
const ppoOn = (sequences, old, networksOf) => {
  const { value } = networksOf(old)
  const [steps, advantages] = [sequences.flat(), sequences.flatMap((own) => gae(own, value, 0.95))]
  const targets = steps.map((step, t) => value(step.obs) + advantages[t])
  return (params) => ppoObjective(steps, advantages, targets, networksOf(params)).loss
}

it('independent: lets each agent learn by itself, from its own observations and rewards', () => {
  const learnerSettings = {
    hidden: [3],
    gamma: GAMMA,
    learningRate: 0.01,
    anneal: false,
    maxGradNorm: 1e6,
    envs: 1,
    rolloutLength: 2,
    epochs: 1,
    minibatches: 1,
  }
  const { state, learn } = agentOf(rl.independent, DISCRETE, { policies: 'separate', learnerSettings })
  const { after, metrics } = learn({ steps: decided([['a'], ['b']]) })
  for (const name of AGENTS) {
    const loss = ppoOn([ownSteps(name)], state.params[name], ({ actor, critic }) => ({
      logits: (x) => mlp(actor.tower.mlp, x.agents[name]),
      value: (x) => mlp(critic.mlp, x.agents[name])[0],
    }))
    expectMetrics(metrics, { [`${name}/loss`]: loss(state.params[name]) })
    expectDescent(loss, state.params[name], after.params[name], after.learning[name].optimizer.mean)
  }
})

it('mappo: shares an actor that sees one agent, and a critic that sees the state too', () => {
  const { state, learn } = agentOf(rl.mappo, DISCRETE, { rolloutLength: 2 })
  const sequences = AGENTS.map((name, i) =>
    ownSteps(name).map((step) => ({ ...step, obs: { ...step.obs, i }, nextObs: { ...step.nextObs, i } })),
  )
  const loss = ppoOn(sequences, state.params.a, ({ actor, critic }) => ({
    logits: (x) => mlp(actor.actor.tower.mlp, viewOf(x, x.i)),
    value: (x) => mlp(critic.mlp, [...viewOf(x, x.i), ...x.state])[0],
  }))
  const { after, metrics } = learn({ steps: decided([AGENTS]) })
  expectMetrics(metrics, { loss: loss(state.params.a) })
  expectDescent(loss, state.params.a, after.params.a, after.learning.a.optimizer.mean)
})

/** Double Q-learning of the team's value, which `mix(mixing, values, state)` makes of the agents' own. */
const expectFactoredUpdate = (algorithm, settings, mix) => {
  const chosen = {
    'learned.agents.a.head.actions.layer1.bias': [2, 0, -1],
    'target.agents.a.head.actions.layer1.bias': [-2, 0, 2],
  }
  const { state, config, learn } = agentOf(
    algorithm,
    DISCRETE,
    { core: 'none', sequenceLength: 1, ...settings },
    { chosen },
  )
  const [online, { target }] = [state.params.learned, state.learning]
  const q = ({ agents }, x, i) => mlp(agents.a.head.actions, viewOf(x, i))
  const teamValue = (params, x, choices) =>
    mix(
      params.mixing,
      choices.map((choice, i) => q(params, x, i)[choice]),
      x.state,
    )
  const goal =
    reward +
    GAMMA *
      teamValue(
        target,
        nextObs,
        range(2).map((i) => argMax(q(online, nextObs, i))),
      )
  const loss = (params) => (goal - teamValue(params, obs, [action.a, action.b])) ** 2 / 2
  const { after, metrics } = learn({ steps: [{ ...STEPS[0], memory: { cores: { a: {} }, time: 0 } }] })
  expectMetrics(metrics, { loss: loss(online) })
  expectDescent(loss, online, ...learnedIn(after))
  expectPolyak(target, after.learning.target, after.params.learned, config.tau)
}

it("vdn: takes the team's value to be the sum of its agents'", () => {
  expectFactoredUpdate(rl.vdn, {}, (_mixing, values) => sum(values))
})

it('qmix: mixes them by weights that the state makes, and that are never negative', () => {
  const elu = (x) => (x > 0 ? x : Math.expm1(x))
  expectFactoredUpdate(rl.qmix, { mixerWidth: 3, hyperWidth: 3 }, ({ mixer }, values, state) => {
    const made = (part) => mlp(mixer[part], state, relu)
    const weights = chunks(made('hiddenWeight').map(Math.abs), 3)
    const hidden = made('hiddenBias').map((bias, j) =>
      elu(
        bias +
          dot(
            values,
            weights.map((row) => row[j]),
          ),
      ),
    )
    return dot(hidden, made('outputWeight').map(Math.abs)) + made('outputBias')[0]
  })
})

it("coma: credits each agent against a baseline in which only that agent's action changes", () => {
  const { state, learn } = agentOf(rl.coma, DISCRETE, { rolloutLength: 2 })
  const old = state.params
  const steps = [STEPS[0], { ...STEPS[1], terminated: true }].map((step) => ({ ...step, logProb: 0 }))
  const logitsOf = ({ actors }, x, i) => mlp(actors.a.head.actions, viewOf(x, i))
  /** The critic sees the state and the other agent's action. It gives a level, and gaps that are centred on the policy. */
  const q = ({ critic }, step, i) => {
    const others = AGENTS.flatMap((name, j) => (j === i ? [0, 0, 0] : oneHot(step.action[name], 3)))
    const [level, ...all] = mlp(critic, [...step.obs.state, ...others, ...oneHot(i, 2)])
    const gaps = chunks(all, 3)[i]
    return gaps.map((gap) => level + gap - dot(gaps, softmax(logitsOf(old, step.obs, i))))
  }
  const next = mean(AGENTS.map((name, i) => q(old, steps[1], i)[steps[1].action[name]]))
  const returns = backwards(
    steps,
    (t) => steps[t].reward + (t === 0 ? GAMMA * (1 - 0.8) * next : 0),
    () => GAMMA * 0.8,
  )
  const lossAt = (params, step, t) => (name, i) => {
    const [taken, logits, fixed] = [step.action[name], logitsOf(params, step.obs, i), q(old, step, i)]
    const advantage = fixed[taken] - dot(softmax(logitsOf(old, step.obs, i)), fixed)
    return (
      -advantage * logSoftmax(logits)[taken] +
      0.5 * (q(params, step, i)[taken] - returns[t]) ** 2 -
      0.01 * entropy(logits)
    )
  }
  const loss = (params) => mean(steps.flatMap((step, t) => AGENTS.map(lossAt(params, step, t))))
  const { after, metrics } = learn({ steps })
  expectMetrics(metrics, { loss: loss(old) })
  expectDescent(loss, old, after.params, after.optimizer.mean)
})

const TAKEN = [0.4, -0.7]
const continuousStep = { ...STEPS[0], action: each((_, i) => [TAKEN[i]]) }
const penalty = (outputs) => 1e-3 * mean(outputs.map((output) => output ** 2))

/** Each agent's critic learns from its own reward, and the target actors' next actions. Values and outputs are lists. */
const expectCriticStep = ({ state, config }, { after, metrics }, outputsOf, valuesOf) => {
  const { critics, target } = state.learning
  const next = valuesOf(target.critics, nextObs, outputsOf(target.actors, nextObs).map(Math.tanh))
  const loss = (params) =>
    mean(valuesOf(params, obs, TAKEN).map((value, i) => (info.rewards[AGENTS[i]] + GAMMA * next[i] - value) ** 2))
  expectMetrics(metrics, { criticLoss: loss(critics) })
  expectDescent(loss, critics, after.learning.critics, after.learning.optimizers.critics.mean)
  expectPolyak(
    target,
    after.learning.target,
    { actors: after.params.learned, critics: after.learning.critics },
    config.tau,
  )
}

it('maddpg: gives each agent a critic of all actions, which it climbs while the others do as they did', () => {
  const agent = agentOf(rl.maddpg, CONTINUOUS, { policies: 'separate' })
  const outputsOf = (actors, x) => AGENTS.map((name) => mlp(actors[name].mlp, x.agents[name])[0])
  const valuesOf = (critics, x, joint) =>
    range(2).map((i) => mlp(critics.each[`critic${i}`], [...x.state, ...joint])[0])
  const result = agent.learn({ steps: [continuousStep] })
  expectCriticStep(agent, result, outputsOf, valuesOf)
  const { params, learning } = result.after
  const loss = (actors) => {
    const outputs = outputsOf(actors, obs)
    const gains = outputs.map((output, i) => valuesOf(learning.critics, obs, TAKEN.with(i, Math.tanh(output)))[i])
    return penalty(outputs) - mean(gains)
  }
  expectDescent(loss, agent.state.params.learned, params.learned, learning.optimizers.actors.mean)
})

it('atoc: passes thoughts through a channel, and teaches an initiator whether that paid', () => {
  // Agent a initiates and b does not: surely in the target network, and nearly so in the learned one.
  const chosen = {
    'attend.layer1.weight': 0.1,
    'a.attend.layer1.bias': 2,
    'b.attend.layer1.bias': -8,
    'learning.critics.a.judge.layer1.weight': [1, 1, 1],
  }
  const agent = agentOf(rl.atoc, CONTINUOUS, { policies: 'separate', thoughtSize: 2 }, { chosen })
  const thoughtsOf = ({ own }, x) => AGENTS.map((name) => mlp(own[name].think, x.agents[name]).map(Math.tanh))
  const outputsOf = (actors, x, { silent = false } = {}) => {
    const [a, b] = thoughtsOf(actors, x)
    const { forward, backward } = actors.channel
    const [first, last] = [lstm(forward, a), lstm(backward, b)]
    const heard = [
      [...first.hidden, ...lstm(backward, a, last).hidden],
      [...lstm(forward, b, first).hidden, ...last.hidden],
    ]
    return [a, b].map(
      (thought, i) => mlp(actors.own[AGENTS[i]].decide, [...thought, ...(silent ? [0, 0] : heard[i])])[0],
    )
  }
  const valuesOf = (critics, x, joint) =>
    AGENTS.map((name, i) => mlp(critics[name].judge, [...x.agents[name], ...x.state, joint[i]])[0])
  const result = agent.learn({ steps: [continuousStep], drawing: { initiators: 0.5 } })
  expectCriticStep(agent, result, outputsOf, valuesOf)

  const [old, { params, learning }] = [agent.state.params.learned, result.after]
  const gain = (actors, how?) => mean(valuesOf(learning.critics, obs, outputsOf(actors, obs, how).map(Math.tanh)))
  // The only group has gained, so its label is 1.
  expect(gain(old)).toBeGreaterThan(gain(old, { silent: true }))
  const attentionLoss = ({ own }) => -Math.log(sigmoid(mlp(own.a.attend, thoughtsOf(old, obs)[0])[0]))
  const loss = (actors) => attentionLoss(actors) - gain(actors) + penalty(outputsOf(actors, obs))
  expectMetrics(result.metrics, { attentionLoss: attentionLoss(old), actorLoss: loss(old) })
  expectDescent(loss, old, params.learned, learning.optimizers.actors.mean)
})
