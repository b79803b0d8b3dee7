// The objectives that more than one family builds on.
import { clip, dot, entropy, logSoftmax, logSquashed, mean, mlp, sigmoid, softmax, standardized } from './plain'
import { GAMMA } from './support'

export const discountOf = ({ terminated }) => (terminated ? 0 : GAMMA)

/** `x[t] = term(t) + decay(t) * x[t + 1]`, within each episode. */
export const backwards = (steps, term, decay) =>
  steps.reduceRight((later, { terminated, truncated }, t) => {
    const goesOn = later.length > 0 && !terminated && !truncated
    return [term(t) + (goesOn ? decay(t) * later[0] : 0), ...later]
  }, [])

export const tdErrors = (steps, value) =>
  steps.map((step) => step.reward + discountOf(step) * value(step.nextObs) - value(step.obs))

/** Generalised advantage estimation (Schulman et al., 2016). */
export const gae = (steps, value, lambda) => {
  const deltas = tdErrors(steps, value)
  return backwards(
    steps,
    (t) => deltas[t],
    () => GAMMA * lambda,
  )
}

/** PPO's objective for one step. */
export const clippedSurrogate = (ratio, advantage) => Math.min(ratio * advantage, clip(ratio, 0.8, 1.2) * advantage)

/** PPO's loss and its parts, with the default weights. `logits` and `value` are functions of an observation. */
export const ppoObjective = (steps, advantages, targets, { logits, value }) => {
  const ratios = steps.map(({ obs, action, logProb }) => Math.exp(logSoftmax(logits(obs))[action] - logProb))
  const policyLoss = -mean(standardized(advantages).map((advantage, t) => clippedSurrogate(ratios[t], advantage)))
  const valueLoss = mean(steps.map(({ obs }, t) => (value(obs) - targets[t]) ** 2 / 2))
  const bonus = mean(steps.map(({ obs }) => entropy(logits(obs))))
  return { policyLoss, valueLoss, entropy: bonus, loss: policyLoss + 0.5 * valueLoss - 0.01 * bonus }
}

/** SAC's policy, `tanh` of a Gaussian whose log-deviation lies from -5 to 2: the draw that `noise` stands for. */
export const squashedDraw = (actor, obs, noise) => {
  const [mu, spread] = mlp(actor, obs)
  const std = Math.exp(-5 + 7 * sigmoid(spread))
  return { action: Math.tanh(mu + std * noise), logProb: logSquashed(mu + std * noise, mu, std) }
}

/** Each critic's outputs. */
export const outputsOf = (critics, inputs) => Object.values(critics).map((critic) => mlp(critic, inputs))

/** Discrete SAC's `V(s) = sum(pi * (min(Q1, Q2) - alpha * log pi))`. */
export const softValue = (actor, critics, obs, alpha) => {
  const [logits, [q1, q2]] = [mlp(actor, obs), outputsOf(critics, obs)]
  return dot(
    softmax(logits),
    logSoftmax(logits).map((logProb, a) => Math.min(q1[a], q2[a]) - alpha * logProb),
  )
}

/** IQL's `Q`: the lower of the two target networks. */
export const inSampleQ = ({ target }, obs, action) =>
  Math.min(...[target.q0, target.q1].map((q) => mlp(q, [...obs, ...action])[0]))

/** IQL's critic: `V` is an expectile of the target `Q`, and each `Q` is backed up from `V`. */
export const inSampleObjective = (critic, step, expectile) => (params) => {
  const error = inSampleQ(critic, step.obs, step.action) - mlp(params.value, step.obs)[0]
  const valueLoss = (error < 0 ? 1 - expectile : expectile) * error ** 2
  const target = step.reward + discountOf(step) * mlp(critic.params.value, step.nextObs)[0]
  const criticLoss = mean([params.q0, params.q1].map((q) => (mlp(q, [...step.obs, ...step.action])[0] - target) ** 2))
  return { valueLoss, criticLoss }
}
