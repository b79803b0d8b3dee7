import { box, discrete } from 'tensorgrove/envs'
import * as rl from 'tensorgrove/rl'
import { expect, it } from 'vitest'
import { outputsOf, softValue, squashedDraw } from './objectives'
import { argMax, clip, crossEntropy, dot, entropy, expectation, mean, mlp, projected, softmax, sum } from './plain'
import { agentOf, CONTINUOUS, DISCRETE, expectDescent, expectMetrics, expectPolyak, GAMMA } from './support'
import { LARGE_BATCH, learnedIn, SAMPLED, STEP, STEPS } from './support'

const { obs, reward, nextObs } = STEP
const step = { ...STEP, action: [0.4] }

const actionOf = (actor, x) => Math.tanh(mlp(actor, x)[0])
const valuesOf = (critics, x, action) => outputsOf(critics, [...x, action]).flat()
const squaredError = (values, goal) => mean(values.map((value) => (value - goal) ** 2))

const expectCriticStep = (state, { after, metrics }, loss, tolerance?) => {
  const { critics } = state.params.learned
  expectMetrics(metrics, { criticLoss: loss(critics) }, tolerance)
  expectDescent(loss, critics, after.params.learned.critics, after.learning.optimizers.critics.mean.critics, tolerance)
}

/** The actor climbs `gain(critics, action)` in the critics as they have just become, and then the targets follow. */
const expectActorStep = ({ state, config }, { after }, gain) => {
  const { learned } = after.params
  const loss = (actor) => 1e-4 * mlp(actor, obs)[0] ** 2 - gain(learned.critics, actionOf(actor, obs))
  expectDescent(loss, state.params.learned.actor, learned.actor, after.learning.optimizers.actor.mean)
  expectPolyak(state.learning.target, after.learning.target, learned, config.tau)
}

it("ddpg: values the target actor's action, and its actor climbs the critic", () => {
  const agent = agentOf(rl.ddpg, CONTINUOUS)
  const { target } = agent.state.learning
  const goal = reward + GAMMA * valuesOf(target.critics, nextObs, actionOf(target.actor, nextObs))[0]
  const result = agent.learn({ steps: [step] })
  expectCriticStep(agent.state, result, (critics) => squaredError(valuesOf(critics, obs, 0.4), goal))
  expectActorStep(agent, result, (critics, action) => valuesOf(critics, obs, action)[0])
})

it('td3: values a smoothed action by the lower of two critics, and at first leaves actor and targets alone', () => {
  // The next action is 0.7, where the target critics cross: 8 * (a - 0.7) and -4 * (a - 0.7).
  const chosen = {
    ...{ 'target.actor.layer0.weight': 0, 'target.actor.layer0.bias': Math.atanh(0.7) },
    ...{ 'target.critics.critic0.layer0.weight': [0, 0, 8], 'target.critics.critic0.layer0.bias': -5.6 },
    ...{ 'target.critics.critic1.layer0.weight': [0, 0, -4], 'target.critics.critic1.layer0.bias': 2.8 },
  }
  const { state, learn } = agentOf(
    rl.td3,
    CONTINUOUS,
    { hidden: [], smoothingStd: 0.4, batchSize: LARGE_BATCH },
    { chosen },
  )
  const result = learn({ steps: [step] })
  const loss = (critics) =>
    expectation(({ normal }) => {
      const next = clip(0.7 + clip(0.4 * normal(), -0.5, 0.5), -1, 1)
      return squaredError(valuesOf(critics, obs, 0.4), reward + GAMMA * Math.min(8 * (next - 0.7), -4 * (next - 0.7)))
    })
  expectCriticStep(state, result, loss, SAMPLED)
  expect(result.after.params.learned.actor).toEqual(state.params.learned.actor)
  expect(result.after.learning.target).toEqual(state.learning.target)
})

it('td3: in every second update, moves the actor up the first critic, and the targets', () => {
  const chosen = { 'optimizers.critics.step': 1, 'learned.critics.critic1.layer1.bias': -5 }
  const agent = agentOf(rl.td3, CONTINUOUS, {}, { chosen })
  expectActorStep(agent, agent.learn({ steps: [step] }), (critics, action) => valuesOf(critics, obs, action)[0])
})

it('d4pg: learns the distribution of n-step returns, and its actor climbs their mean', () => {
  const atoms = [-3, 0, 3]
  const agent = agentOf(rl.d4pg, CONTINUOUS, { atoms: 3, minValue: -3, maxValue: 3, rolloutLength: 3 })
  const { params, learning } = agent.state
  const last = STEPS[2].nextObs
  const shifted = atoms.map((z) => STEPS.reduceRight((later, own) => own.reward + GAMMA * later, z))
  const next = softmax(valuesOf(learning.target.critics, last, actionOf(learning.target.actor, last)))
  const loss = (critics) => crossEntropy(projected(atoms, shifted, next), valuesOf(critics, obs, 0.4))
  const drawing = { criticLoss: loss(params.learned.critics) }
  const result = agent.learn({ steps: STEPS.map((own) => ({ ...own, action: [0.4] })), drawing })
  expectCriticStep(agent.state, result, loss)
  expectMetrics(result.metrics, { priority: drawing.criticLoss })
  expectActorStep(agent, result, (critics, action) => dot(softmax(valuesOf(critics, obs, action)), atoms))
})

it("pdqn: backs up the best option's value, and its actor raises the sum of all", () => {
  const spec = { ...CONTINUOUS, action: { option: discrete(3), size: box([1], -1, 1) } }
  const agent = agentOf(rl.pdqn, spec, {}, { chosen: { 'target.critics.critic0.layer1.bias': [0, 0, 2] } })
  const { target } = agent.state.learning
  const next = valuesOf(target.critics, nextObs, actionOf(target.actor, nextObs))
  expect(argMax(next)).toBe(2)
  const result = agent.learn({ steps: [{ ...STEP, action: { option: 1, size: [0.4] } }] })
  expectCriticStep(agent.state, result, (critics) => (valuesOf(critics, obs, 0.4)[1] - reward - GAMMA * next[2]) ** 2)
  expectActorStep(agent, result, (critics, action) => sum(valuesOf(critics, obs, action)))
})

const ALPHA = 0.5

/** SAC's three losses, each a function of its own parameters. `surplus` is the entropy above its target. */
const expectSoftUpdate = ({ state, config, learn }, steps, { criticLoss, actorLoss, surplus }, tolerance?) => {
  const { after, metrics } = learn({ steps })
  const [{ actor, critics, logTemperature }, [learned, moments]] = [state.params.learned, learnedIn(after)]
  expectMetrics(metrics, { criticLoss: criticLoss(critics), actorLoss: actorLoss(actor) }, tolerance)
  expectDescent(criticLoss, critics, learned.critics, moments.critics, tolerance)
  expectDescent(actorLoss, actor, learned.actor, moments.actor, tolerance)
  expectDescent((params) => params.logTemperature * surplus, { logTemperature }, learned, moments, tolerance)
  expectPolyak(state.learning.target, after.learning.target, learned, config.tau)
}

it('sac: adds entropy to the lower of two values, reparameterises its actor, and tunes the temperature', () => {
  // Critics that cross, so that each is the lower one for some actions.
  const chosen = {
    'critic0.layer0.weight': [0.5, 0.2, 2],
    'critic1.layer0.weight': [0.2, 0.1, -1],
    'actor.layer0.weight': [
      [0.3, 0.2],
      [-0.2, 0.1],
    ],
    'actor.layer0.bias': [0, 0.9],
  }
  const agent = agentOf(rl.sac, CONTINUOUS, { hidden: [], temperature: ALPHA, batchSize: LARGE_BATCH }, { chosen })
  const [old, { target }] = [agent.state.params.learned, agent.state.learning]
  const soft = (actor, critics, x, noise) => {
    const { action, logProb } = squashedDraw(actor, x, noise)
    return Math.min(...valuesOf(critics, x, action)) - ALPHA * logProb
  }
  const goal = (noise) => reward + GAMMA * soft(old.actor, target.critics, nextObs, noise)
  const losses = {
    criticLoss: (critics) => expectation(({ normal }) => squaredError(valuesOf(critics, obs, 0.4), goal(normal()))),
    actorLoss: (actor) => -expectation(({ normal }) => soft(actor, old.critics, obs, normal())),
    surplus: 1 - expectation(({ normal }) => squashedDraw(old.actor, obs, normal()).logProb),
  }
  expectSoftUpdate(agent, [step], losses, SAMPLED)
})

it('discrete-sac: takes the same expectations as exact sums over the actions', () => {
  const chosen = { 'critic0.layer1.bias': [2, -2, 0], 'critic1.layer1.bias': [-2, 2, 0] }
  const agent = agentOf(rl.discreteSac, DISCRETE, { temperature: ALPHA }, { chosen })
  const [old, { target }] = [agent.state.params.learned, agent.state.learning]
  const goal = reward + GAMMA * softValue(old.actor, target.critics, nextObs, ALPHA)
  expectSoftUpdate(agent, [STEP], {
    criticLoss: (critics) =>
      squaredError(
        outputsOf(critics, obs).map((q) => q[STEP.action]),
        goal,
      ),
    actorLoss: (actor) => -softValue(actor, old.critics, obs, ALPHA),
    surplus: entropy(mlp(old.actor, obs)) - 0.5 * Math.log(3),
  })
})
