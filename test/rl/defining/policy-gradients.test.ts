import { discrete, maskSpace } from 'tensorgrove/envs'
import * as rl from 'tensorgrove/rl'
import { expect, it } from 'vitest'
import { expectClose } from '../../support/tensors'
import { backwards, clippedSurrogate, discountOf, gae, ppoObjective, tdErrors } from './objectives'
import { columnMeans, entropy, logSoftmax, mean, mlp, oneHot, standardized } from './plain'
import { agentOf, DISCRETE, expectDescent, expectMetrics, GAMMA, STEPS } from './support'

/** An episode that terminates, one that is truncated, and one that the rollout cuts short. */
const ROLLOUT = [
  STEPS[0],
  { ...STEPS[1], terminated: true },
  { obs: [0.2, 0.1], action: 2, reward: 1.5, nextObs: [0.7, -0.4], truncated: true },
  ...STEPS,
]

/** How much likelier each action is now than it was: on both sides of every clip. */
const RATIOS = [0.5, 0.6, 1.6, 1.1, 3, 0.9]

const logitsOf = (params) => (obs) => mlp(params.actor.tower.mlp, obs)
const valueOf = (params) => (obs) => mlp(params.critic.mlp, obs)[0]
const logProbOf = (params, { obs, action }) => logSoftmax(logitsOf(params)(obs))[action]
const meanEntropy = (params, steps) => mean(steps.map(({ obs }) => entropy(logitsOf(params)(obs))))

/** `objectiveFor(old, envs)` gives the objective of these steps, for the parameters that the update begins with. */
const expectUpdate = (algorithm, settings, objectiveFor, rollouts = [ROLLOUT]) => {
  const { state, learn } = agentOf(algorithm, DISCRETE, { envs: rollouts.length, rolloutLength: 6, ...settings })
  const recorded = (step, t) => ({ ...step, logProb: logProbOf(state.params, step) - Math.log(RATIOS[t]) })
  const envs = rollouts.map((steps) => steps.map(recorded))
  const objective = objectiveFor(state.params, ...envs)
  const { after, metrics } = learn({ envs })
  expectMetrics(metrics, objective(state.params))
  expectDescent((params) => objective(params).loss, state.params, after.params, after.optimizer.mean)
}

/** The discounted returns of all environments, less their mean at each step, and standardised. */
const returnAdvantages = (envs) => {
  const returns = envs.map((steps) =>
    backwards(
      steps,
      (t) => steps[t].reward,
      () => GAMMA,
    ),
  )
  const baseline = columnMeans(returns)
  return standardized(returns.flatMap((own) => own.map((value, t) => value - baseline[t])))
}

const TWO_ENVS = [ROLLOUT, [...STEPS.slice(0, 2), { ...STEPS[2], terminated: true }, ...STEPS]]

const actorCritic = (steps, advantages, targets) => (params) => {
  const policyLoss = -mean(steps.map((step, t) => logProbOf(params, step) * advantages[t]))
  const valueLoss = mean(steps.map(({ obs }, t) => (valueOf(params)(obs) - targets[t]) ** 2))
  return { policyLoss, valueLoss, loss: policyLoss + 0.5 * valueLoss - 0.01 * meanEntropy(params, steps) }
}

it('pg: weighs each log-probability by the return that followed, less a baseline', () => {
  const objectiveFor = (_old, ...envs) => {
    const [steps, advantages] = [envs.flat(), returnAdvantages(envs)]
    return (params) => ({
      loss: -mean(steps.map((step, t) => logProbOf(params, step) * advantages[t])) - 0.01 * meanEntropy(params, steps),
    })
  }
  expectUpdate(rl.pg, {}, objectiveFor, TWO_ENVS)
})

it('upgo: adds the advantage of a return that follows only the steps that went well', () => {
  // Every value is 1, so a step goes well if its reward is at least 0.1, or at least 1 where it terminates.
  const chosen = { 'critic.mlp.layer1.weight': 0, 'critic.mlp.layer1.bias': 1 }
  const settings = { rolloutLength: 6, lambda: 0, upgoWeight: 0.5, standardizeAdvantages: false }
  const { state, learn } = agentOf(rl.a2c, DISCRETE, settings, { chosen })
  const steps = ROLLOUT.map((step, t) => ({ ...step, logProb: logProbOf(state.params, step) - Math.log(RATIOS[t]) }))
  // The rewards are 0.7, -1.2 (terminated), 1.5 (truncated), 0.7, -1.2 and 2. Only the fifth step's return goes on.
  const [oneStep, upgoing] = [
    [1.6, -1.2, 2.4, 1.6, -0.3, 2.9],
    [1.6, -1.2, 2.4, 1.6, -1.2 + 0.9 * 2.9, 2.9],
  ]
  const advantages = steps.map((_, t) => oneStep[t] - 1 + 0.5 * Math.min(1, RATIOS[t]) * (upgoing[t] - 1))
  const objective = actorCritic(steps, advantages, oneStep)
  const { after, metrics } = learn({ steps })
  expectMetrics(metrics, objective(state.params))
  expectDescent((params) => objective(params).loss, state.params, after.params, after.optimizer.mean)
})

it('a2c: weighs it by the bootstrapped return, less the value', () => {
  expectUpdate(rl.a2c, {}, (old, steps) => {
    const bootstraps = (step, t) => step.truncated || t === steps.length - 1
    const last = (t) => steps[t].reward + (bootstraps(steps[t], t) ? GAMMA * valueOf(old)(steps[t].nextObs) : 0)
    const returns = backwards(steps, last, () => GAMMA)
    return actorCritic(steps, standardized(returns.map((value, t) => value - valueOf(old)(steps[t].obs))), returns)
  })
})

it('ppo: clips the probability ratio, on generalised advantages', () => {
  expectUpdate(rl.ppo, {}, (old, steps) => {
    const advantages = gae(steps, valueOf(old), 0.95)
    const targets = steps.map(({ obs }, t) => valueOf(old)(obs) + advantages[t])
    return (params) => ppoObjective(steps, advantages, targets, { logits: logitsOf(params), value: valueOf(params) })
  })
})

it('ppo-pg: clips the probability ratio, on returns', () => {
  const objectiveFor = (_old, ...envs) => {
    const [steps, advantages] = [envs.flat(), returnAdvantages(envs)]
    return (params) => {
      const gains = steps.map((step, t) =>
        clippedSurrogate(Math.exp(logProbOf(params, step) - step.logProb), advantages[t]),
      )
      return { loss: -mean(gains) - 0.01 * meanEntropy(params, steps) }
    }
  }
  expectUpdate(rl.ppoPg, {}, objectiveFor, TWO_ENVS)
})

it('ppo-offpolicy: clips around the proximal policy, and weighs steps by capped importance ratios', () => {
  expectUpdate(rl.ppoOffpolicy, { replays: 0 }, (old, steps) => {
    const deltas = tdErrors(steps, valueOf(old))
    const retraced = backwards(
      steps,
      (t) => deltas[t],
      (t) => GAMMA * 0.95 * Math.min(1, RATIOS[t + 1]),
    )
    const advantages = standardized(retraced)
    const lossAt = (params) => (step, t) => {
      const gain = clippedSurrogate(Math.exp(logProbOf(params, step) - logProbOf(old, step)), advantages[t])
      const error = valueOf(params)(step.obs) - (valueOf(old)(step.obs) + retraced[t])
      return Math.min(2, RATIOS[t]) * (-gain + (0.5 * error ** 2) / 2 - 0.01 * entropy(logitsOf(params)(step.obs)))
    }
    return (params) => ({ loss: mean(steps.map(lossAt(params))) })
  })
})

it('impala: learns from V-trace targets', () => {
  expectUpdate(rl.impala, { replays: 0, errorClip: 1.5, advantageClip: 2 }, (old, steps) => {
    const [value, deltas] = [valueOf(old), tdErrors(steps, valueOf(old))]
    const term = (t) => Math.min(1.5, RATIOS[t]) * deltas[t]
    const v = backwards(steps, term, (t) => GAMMA * Math.min(1, RATIOS[t])).map((gap, t) => value(steps[t].obs) + gap)
    const advantages = steps.map((step, t) => {
      const next = step.truncated || t === steps.length - 1 ? value(step.nextObs) : v[t + 1]
      return Math.min(2, RATIOS[t]) * (step.reward + discountOf(step) * next - value(step.obs))
    })
    return actorCritic(steps, advantages, v)
  })
})

it('random: takes all legal actions equally often', () => {
  const spec = { ...DISCRETE, observation: { actionMask: maskSpace(discrete(3)) } }
  const { act } = agentOf(rl.randomBaseline, spec)
  const [{ action }] = act('exploit', [{ obs: { actionMask: [true, false, true] } }], 10_000)
  expect(action).not.toContain(1)
  expectClose(columnMeans(action.map((choice) => oneHot(choice, 3))), [0.5, 0, 0.5], 0.015)
})
