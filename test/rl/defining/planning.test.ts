// A planning agent is defined by what it learns from a segment, and by the search that it runs in what it has learned.
import * as rl from 'tensorgrove/rl'
import { describe, expect, it } from 'vitest'
import { expectClose } from '../../support/tensors'
import { argMax, columnMeans, cosine, crossEntropy, dense, dot, expectation, layerNorm, logSquashed } from './plain'
import { lstm, mean, mlp, oneHot, plus, range, relu, softmax, softplus, sum } from './plain'
import { categorical, expectUpdate, head, represent, SMALL } from './planners'
import { puctSearch } from './search'
import { agentOf, CONTINUOUS, DISCRETE, GAMMA, STEPS } from './support'

const K = 3
const MODEL = {
  ...SMALL,
  maxValue: 8,
  maxReward: 3,
  unrollSteps: K,
  nStep: 2,
  reanalyse: 0,
  rolloutLength: K + 1,
  epsilon: 0,
}
const SEARCH = { noise: 0, simulations: 24, maxDepth: 24 }
const PREFIX = { prefixWidth: 2, projectionWidth: 3 }

const POLICIES = [
  [0.2, 0.7, 0.1],
  [0.5, 0.25, 0.25],
  [0, 0.1, 0.9],
  [0.3, 0.3, 0.4],
]
const SEGMENT = [...STEPS, { obs: STEPS[2].nextObs, action: 1, reward: 0.3, nextObs: [0.1, 0.9] }].map((step, t) => ({
  ...step,
  policy: POLICIES[t],
  value: 0,
}))
const [{ obs }] = SEGMENT

const [values, rewards, prefixes] = [8, 3, 3 * K].map(categorical)

const transition = ({ part0, part1 }, latent, code) =>
  layerNorm(plus(dense(part0.mix, latent), dense(part0.embed, code)), part1)
const valueOf = (model, latent) => values.read(head(model.value, latent))
const predict = (model, latent) => ({ priors: softmax(head(model.policy, latent)), value: valueOf(model, latent) })
const codeOf = (action) => (Array.isArray(action) ? action : oneHot(action, 3))

/** Two rewards, or as many as there are, and then the value by the `old` model. */
const returnsOf = (old, steps) =>
  steps.map((_, t) => {
    const window = steps.slice(t, t + 2)
    const last = valueOf(old, represent(old.representation, window.at(-1).nextObs))
    return window.reduceRight((later, { reward }) => reward + GAMMA * later, last)
  })

/** The `K + 1` latent states. Between two steps, half of a state is held fixed, which halves its gradient. */
const unroll = (model, old, advance) => {
  const [latents, fixed] = [model, old].map((params) => [represent(params.representation, obs)])
  for (const k of range(K)) {
    latents.push(advance(model, k === 0 ? latents[0] : columnMeans([latents[k], fixed[k]]), k))
    fixed.push(advance(old, fixed[k], k))
  }
  return latents
}

const byActions = (steps) => (model, latent, k) => transition(model.next, latent, codeOf(steps[k].action))

/** The first state's losses count fully, and each later one's by `1 / K`. */
const predictionLosses = (
  model,
  old,
  latents,
  steps,
  policyLoss = (logits, policy) => crossEntropy(policy, logits),
) => {
  const [shares, returns] = [[1, 1 / K, 1 / K, 1 / K], returnsOf(old, steps)]
  return {
    policyLoss: dot(
      shares,
      latents.map((latent, k) => policyLoss(head(model.policy, latent), steps[k].policy)),
    ),
    valueLoss: dot(
      shares,
      latents.map((latent, k) => values.loss(head(model.value, latent), returns[k])),
    ),
  }
}

const rewardLossOf = (model, latents) =>
  mean(range(K).map((k) => rewards.loss(head(model.reward, latents[k + 1]), SEGMENT[k].reward)))

const expectSearch = ({ state, act }, nodeOf) => {
  const { model } = state.params
  const { policy, meanReturn } = puctSearch(nodeOf(model, represent(model.representation, obs)), SEARCH.simulations)
  const [found] = act('explore', [{ obs }])
  expectClose(found.policy, policy, 1e-4, 'policy')
  expectClose(found.value, meanReturn, 1e-4, 'value')
}

const muzeroLosses = (model, old) => {
  const latents = unroll(model, old, byActions(SEGMENT))
  return { ...predictionLosses(model, old, latents, SEGMENT), rewardLoss: rewardLossOf(model, latents) }
}

const muzeroNode = (model, latent) => ({
  ...predict(model, latent),
  step: (action) => {
    const next = transition(model.next, latent, codeOf(action))
    return { ...muzeroNode(model, next), reward: rewards.read(head(model.reward, next)), discount: GAMMA }
  },
})

describe('muzero:', () => {
  const agent = () => agentOf(rl.muzero, DISCRETE, { ...MODEL, ...SEARCH })
  it('learns policies, n-step values and rewards along its unrolled model', () =>
    expectUpdate(agent(), SEGMENT, muzeroLosses))
  it('searches that model by PUCT', () => expectSearch(agent(), muzeroNode))

  it("explores by Dirichlet noise in the root's prior", () => {
    const { act } = agentOf(rl.muzero, DISCRETE, { ...MODEL, simulations: 1, noise: 1 })
    expectClose(columnMeans(act('explore', [{ obs }], 4096)[0].policy), [1 / 3, 1 / 3, 1 / 3], 0.02)
  })
})

it('gumbel-muzero: improves its policy by completed Q-values, after trying the likeliest actions', () => {
  const settings = { ...MODEL, simulations: 2, considered: 2, temperature: 0, valueScale: 0.02, normalize: 'none' }
  const { state, act } = agentOf(rl.gumbelMuzero, DISCRETE, settings)
  const { model } = state.params
  const { priors, value, step } = muzeroNode(model, represent(model.representation, obs))
  const q = range(3)
    .map(step)
    .map((next) => next.reward + GAMMA * next.value)
  const tried = range(3).filter((a) => priors[a] > Math.min(...priors))
  const mixed = (value + (2 * sum(tried.map((a) => priors[a] * q[a]))) / sum(tried.map((a) => priors[a]))) / 3
  const logits = priors.map((prior, a) => Math.log(prior) + (50 + 1) * 0.02 * (tried.includes(a) ? q[a] : mixed))
  const [{ policy, action }] = act('explore', [{ obs }])
  expectClose(policy, softmax(logits), 1e-4)
  expect(action).toEqual([tried[argMax(tried.map((a) => logits[a]))]])
})

it('gumbel-muzero: draws the actions that it tries from its policy, by the Gumbel-max trick', () => {
  const { state, act } = agentOf(rl.gumbelMuzero, DISCRETE, { ...MODEL, simulations: 1 })
  const { model } = state.params
  const [{ action }] = act('explore', [{ obs }], 4096)
  expectClose(columnMeans(action.map(codeOf)), predict(model, represent(model.representation, obs)).priors, 0.02)
})

/** SimSiam's projections, standardised over the batch. */
const projections = ({ projector }, latents) => {
  const rows = latents.map((latent) => dense(projector.part1, latent))
  const { scale, bias } = projector.part2
  const columns = scale.map((_, i) => layerNorm(rows.map((row) => row[i])))
  return rows.map((_, k) => columns.map((column, i) => column[k] * scale[i] + bias[i]))
}

const efficientzeroLosses = (steps, policyLoss?) => (model, old) => {
  const latents = unroll(model, old, byActions(steps))
  let memory
  const prefixLosses = range(K).map((k) => {
    memory = lstm(model.core, latents[k + 1], memory)
    return prefixes.loss(dense(model.prefix, memory.hidden), sum(steps.slice(0, k + 1).map(({ reward }) => reward)))
  })
  const observed = projections(
    old,
    range(K).map((k) => represent(old.representation, steps[k].nextObs)),
  )
  const guesses = projections(model, latents.slice(1)).map((projection) => mlp(model.predictor, projection, relu))
  return {
    ...predictionLosses(model, old, latents, steps, policyLoss),
    prefixLoss: mean(prefixLosses),
    consistencyLoss: 2 * mean(guesses.map((guess, k) => 1 - cosine(guess, observed[k]))),
  }
}

/** A reward is the difference of two value prefixes. The LSTM starts afresh after `K` steps. */
const efficientzeroNode = (model, latent, path = { length: 0, prefix: 0, memory: undefined }) => ({
  ...predict(model, latent),
  step: (action) => {
    const next = transition(model.next, latent, codeOf(action))
    const memory = lstm(model.core, next, path.memory)
    const [prefix, length] = [prefixes.read(dense(model.prefix, memory.hidden)), path.length + 1]
    const node = efficientzeroNode(model, next, length < K ? { length, prefix, memory } : undefined)
    return { ...node, reward: prefix - path.prefix, discount: GAMMA }
  },
})

describe('efficientzero:', () => {
  const agent = () => agentOf(rl.efficientzero, DISCRETE, { ...MODEL, ...SEARCH, ...PREFIX })
  it('learns value prefixes, and holds imagined states to observed ones', () =>
    expectUpdate(agent(), SEGMENT, efficientzeroLosses(SEGMENT)))
  it('searches with the differences of its prefixes', () => expectSearch(agent(), efficientzeroNode))
})

describe('sampled-efficientzero:', () => {
  const settings = { ...MODEL, ...SEARCH, ...PREFIX, samples: 3, entropyWeight: 0, maxDepth: 1 }
  const chosen = { 'policy.part1.layer0.bias': [1, 0] }
  const agent = () => agentOf(rl.sampledEfficientzero, CONTINUOUS, settings, { chosen })
  const stdOf = (spread) => softplus(spread) + 0.1

  it("raises the likelihood of sampled actions by the search's weights", () => {
    const policyOf = (step) => ({ weights: step.policy, actions: [[-0.5], [0.1], [0.8]] })
    const steps = SEGMENT.map((step) => ({ ...step, action: [step.action / 2 - 0.6], policy: policyOf(step) }))
    const policyLoss = ([mu, spread], { weights, actions }) =>
      -dot(
        weights,
        actions.map(([a]) => logSquashed(Math.atanh(a), mu, stdOf(spread))),
      )
    expectUpdate(agent(), steps, efficientzeroLosses(steps, policyLoss))
  })

  it('searches among draws from its policy, with an even prior', () => {
    const { state, act } = agent()
    const { model } = state.params
    const latent = represent(model.representation, obs)
    const [{ policy, value }] = act('explore', [{ obs }], 1024)
    const root = efficientzeroNode(model, latent)
    const step = (i) => ({ ...root.step(policy.actions[0][i]), step: undefined })
    const found = puctSearch({ value: root.value, priors: [1 / 3, 1 / 3, 1 / 3], step }, SEARCH.simulations)
    expectClose([policy.weights[0], value[0]], [found.policy, found.meanReturn], 1e-4)
    const [mu, spread] = head(model.policy, latent)
    expectClose(
      mean(policy.actions.flat(2)),
      expectation(({ normal }) => Math.tanh(mu + stdOf(spread) * normal())),
      0.03,
    )
  })
})

describe('stochastic-muzero:', () => {
  const agent = () =>
    agentOf(rl.stochasticMuzero, DISCRETE, { ...MODEL, ...SEARCH, outcomes: 2, commitmentWeight: 0.5 })
  const afterstateOf = (model, latent, action) => transition(model.act, latent, codeOf(action))

  it('learns afterstates, and outcomes of chance through a straight-through code', () => {
    const soft = ({ encoder }, k) =>
      softmax(head(encoder.part1, represent(encoder.part0, [...SEGMENT[k].nextObs, ...SEGMENT[k].obs])))
    expectUpdate(agent(), SEGMENT, (model, old) => {
      const hard = (k) => oneHot(argMax(soft(old, k)), 2)
      const afterstates = []
      const latents = unroll(model, old, (params, latent, k) => {
        const afterstate = afterstateOf(params, latent, SEGMENT[k].action)
        afterstates[k] ??= afterstate
        return transition(
          params.resolve,
          afterstate,
          hard(k).map((bit, i) => bit + soft(params, k)[i] - soft(old, k)[i]),
        )
      })
      const returns = returnsOf(old, SEGMENT)
      return {
        ...predictionLosses(model, old, latents, SEGMENT),
        rewardLoss: rewardLossOf(model, latents),
        afterstateLoss: mean(afterstates.map((own, k) => values.loss(head(model.afterValue, own), returns[k]))),
        chanceLoss: mean(afterstates.map((own, k) => crossEntropy(hard(k), head(model.chance, own)))),
        commitmentLoss: 0.5 * mean(range(K).map((k) => sum(soft(model, k).map((p, i) => (p - hard(k)[i]) ** 2)))),
      }
    })
  })

  it('searches a tree in which chance answers each action', () => {
    const chanceNode = (model, afterstate) => ({
      ...{ isChance: true, reward: 0, discount: 1 },
      priors: softmax(head(model.chance, afterstate)),
      value: values.read(head(model.afterValue, afterstate)),
      step: (outcome) => {
        const next = transition(model.resolve, afterstate, oneHot(outcome, 2))
        return { ...decisionNode(model, next), reward: rewards.read(head(model.reward, next)), discount: GAMMA }
      },
    })
    const decisionNode = (model, latent) => ({
      ...predict(model, latent),
      step: (action) => chanceNode(model, afterstateOf(model, latent, action)),
    })
    expectSearch(agent(), decisionNode)
  })
})
