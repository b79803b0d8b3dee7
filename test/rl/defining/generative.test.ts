// With no hidden layer, each network is linear in the action. All draws are one-dimensional.
import * as rl from 'tensorgrove/rl'
import { it } from 'vitest'
import { expectClose } from '../../support/tensors'
import { inSampleObjective, inSampleQ } from './objectives'
import { clip, crossEntropy, expectation, logNormal, mean, mlp, softmax } from './plain'
import { agentOf, CONTINUOUS, expectDescent, expectMetrics, LARGE_BATCH, SAMPLED, STEP } from './support'

const { obs } = STEP
const DATASET = [0.8, -0.4].map((action) => ({ ...STEP, action: [action] }))
const SETTINGS = { hidden: [], solver: 'euler', solverSteps: 2, inverseTemperature: 1.5, batchSize: LARGE_BATCH }

/** `Q(s, a) = min(a + 0.2, 2 * a + 0.4)`, and `V(s) = 0.3`. */
const CRITIC = {
  ...{ 'target.q0.layer0.weight': [0, 0, 1], 'target.q0.layer0.bias': 0.2 },
  ...{ 'target.q1.layer0.weight': [0, 0, 2], 'target.q1.layer0.bias': 0.4 },
  ...{ 'value.layer0.weight': 0, 'value.layer0.bias': 0.3 },
}

/** Weights for a point, the sines and cosines of its time, and the observation. */
const BEHAVIOUR = {
  'behaviour.layer0.weight': [0.6, 0.3, -0.2, 0, 0.1, -0.2, 0.1, 0.2, 0, 0.2, 0.1],
  'behaviour.layer0.bias': -0.2,
}

const timed = (params, x, t) => {
  const angles = [0.5, 1, 2, 4].map((halfTurns) => halfTurns * Math.PI * t)
  return mlp(params, [x, ...angles.map(Math.sin), ...angles.map(Math.cos), ...obs])[0]
}

/** `x(t) = signal * data + noise * epsilon`, and the derivatives of the two scales. */
const PATHS = {
  diffusion: (t) => {
    const [signal, noise] = [Math.cos((Math.PI * t) / 2), Math.sin((Math.PI * t) / 2)]
    return { signal, noise, signalRate: (-Math.PI / 2) * noise, noiseRate: (Math.PI / 2) * signal }
  },
  flow: (t) => ({ signal: 1 - t, noise: t, signalRate: -1, noiseRate: 1 }),
}

const matchingLoss = (path, params, action) =>
  expectation(({ uniform, normal }) => {
    const [t, epsilon] = [uniform(), normal()]
    const { signal, noise, signalRate, noiseRate } = path(t)
    return (timed(params, signal * action + noise * epsilon, t) - signalRate * action - noiseRate * epsilon) ** 2
  })

/** Two Euler steps of `dx/dt = velocity(x, t)`, from time 1 to 0 or the other way. */
const solve = (velocity, x, from, to) => [from, 0.5].reduce((at, t) => at + ((to - from) / 2) * velocity(at, t), x)
const sampleOf = (params, noise) => solve((x, t) => timed(params, x, t), noise, 1, 0)

const generativeAgent = (algorithm, settings, chosen = {}) =>
  agentOf(algorithm, CONTINUOUS, { ...SETTINGS, ...settings }, { chosen: { ...CRITIC, ...BEHAVIOUR, ...chosen } })

/** `lossFor(behaviour, tilt)` gives the policy's loss. `tilt` is `beta * advantage`, in units of the data's advantages. */
const expectExtraction = (algorithm, settings, lossFor, chosen?) => {
  const { state, learn } = generativeAgent(algorithm, { pretraining: 0, ...settings }, chosen)
  const { cloned, policy } = state.params.learned
  const advantage = (action) => inSampleQ(state.learning.critic, obs, [clip(action, -1, 1)]) - 0.3
  const unit = Math.sqrt(mean(DATASET.map(({ action }) => advantage(action[0]) ** 2)))
  const loss = lossFor(cloned.behaviour, (action) => (1.5 * advantage(action)) / unit)
  const { after, metrics } = learn({ dataset: DATASET })
  expectDescent(loss, policy, after.params.learned.policy, after.learning.optimizers.policy.mean, SAMPLED)
  expectMetrics(metrics, { policyLoss: loss(policy) }, SAMPLED)
}

it.each(['diffusion', 'flow'])(
  "gmpo: like all of its family, first learns IQL's critic, and the data's actions by %s",
  (model) => {
    const { state, learn } = generativeAgent(rl.gmpo, { pretraining: 1, model })
    const [{ behaviour }, { critic }] = [state.params.learned.cloned, state.learning]
    const loss = (params) => matchingLoss(PATHS[model], params, 0.8)
    const { after, metrics } = learn({ dataset: [DATASET[0]] })
    const [{ cloned, policy }, { optimizers }] = [after.params.learned, after.learning]
    expectMetrics(metrics, inSampleObjective(critic, DATASET[0], 0.8)(critic.params))
    expectMetrics(metrics, { behaviourLoss: loss(behaviour) }, SAMPLED)
    expectDescent(loss, behaviour, cloned.behaviour, optimizers.cloned.mean.behaviour, SAMPLED)
    expectClose(policy.layer0.weight, cloned.behaviour.layer0.weight, 0, 'the first policy')
  },
)

it('gmpo: weighs the matching loss by the exponential of the advantage, up to a cap', () => {
  expectExtraction(
    rl.gmpo,
    { maxWeight: 2 },
    (_behaviour, tilt) => (policy) =>
      mean(DATASET.map(({ action: [a] }) => Math.min(2, Math.exp(tilt(a))) * matchingLoss(PATHS.diffusion, policy, a))),
  )
})

it('gmpg: minimises the divergence from the behaviour, less the advantage, through its sampler', () => {
  const lossFor = (behaviour, tilt) => (policy) => {
    const toNoise = (action) => solve((x, t) => timed(behaviour, x, t), action, 0, 1)
    // Both maps are affine, so each has one slope.
    const [stretch, shrink] = [sampleOf(policy, 1) - sampleOf(policy, 0), toNoise(1) - toNoise(0)]
    return expectation(({ normal }) => {
      const noise = normal()
      const action = sampleOf(policy, noise)
      const logPolicy = logNormal(noise, 0, 1) - Math.log(Math.abs(stretch))
      const logBehaviour = logNormal(toNoise(action), 0, 1) + Math.log(Math.abs(shrink))
      return logPolicy - logBehaviour - tilt(action)
    })
  }
  expectExtraction(rl.gmpg, {}, lossFor, { 'policy.layer0.weight': [1, ...Array(10).fill(0.1)] })
})

it("srpo: climbs the advantage and the behaviour's score", () => {
  const actionOf = (policy) => Math.tanh(mlp(policy, obs)[0])
  const chosen = { 'policy.layer0.weight': 0, 'policy.layer0.bias': 0.5, 'behaviour.layer0.bias': 3 }
  const lossFor = (behaviour, tilt) => {
    // `E[noise^2 * (predicted epsilon - epsilon)]`, at the present action.
    const pull = expectation(({ uniform, normal }) => {
      const [t, epsilon] = [0.02 + 0.96 * uniform(), normal()]
      const { signal, noise } = PATHS.diffusion(t)
      const x = signal * Math.tanh(0.5) + noise * epsilon
      return noise ** 2 * (noise * x + (signal * timed(behaviour, x, t)) / (Math.PI / 2) - epsilon)
    })
    return (policy) => pull * actionOf(policy) - tilt(actionOf(policy))
  }
  expectExtraction(rl.srpo, {}, lossFor, chosen)
})

/** An energy with this slope in the action. */
const guide = (slope) => ({ 'policy.layer0.weight': [slope, ...Array(10).fill(0.1)] })

it("qgpo: learns an energy by contrasting the behaviour's own actions, under noise", () => {
  const lossFor = (behaviour, tilt) => (energy) =>
    expectation(({ uniform, normal }) => {
      const [t, actions] = [uniform(), [sampleOf(behaviour, normal()), sampleOf(behaviour, normal())]]
      const { signal, noise } = PATHS.diffusion(t)
      const energies = actions.map((action) => signal * timed(energy, signal * action + noise * normal(), t))
      return crossEntropy(softmax(actions.map(tilt)), energies)
    })
  expectExtraction(rl.qgpo, { candidates: 2, batchSize: LARGE_BATCH / 2 }, lossFor, guide(-5))
})

it("qgpo: acts by adding the energy's gradient to the behaviour's score", () => {
  const { state, act } = generativeAgent(rl.qgpo, { model: 'flow', guidanceScale: 0.4 }, guide(-1.5))
  // The score gains `0.4 * signal * -1.5`. On straight paths, the velocity so loses `t / (1 - t)` times that.
  const velocity = (x, t) => timed(state.params.learned.cloned.behaviour, x, t) - t * 0.4 * -1.5
  const [{ action }] = act('exploit', [{ obs }], 2 ** 15)
  expectClose(
    mean(action.flat()),
    expectation(({ normal }) => clip(solve(velocity, normal(), 1, 0), -1, 1)),
    SAMPLED,
  )
})
