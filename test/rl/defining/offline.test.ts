import * as rl from 'tensorgrove/rl'
import { it } from 'vitest'
import { expectClose } from '../../support/tensors'
import { inSampleObjective, inSampleQ, outputsOf, softValue } from './objectives'
import { argMax, dense, dot, expectation, layerNorm, logNormal, logSoftmax, logSumExp, mean, mlp, plus } from './plain'
import { sigmoid, softmax } from './plain'
import { agentOf, CONTINUOUS, DISCRETE, expectDescent, expectMetrics, expectPolyak, GAMMA, learnedIn } from './support'
import { SAMPLED, STEP, STEPS } from './support'

const { obs, action, reward, nextObs } = STEP
const continuous = { ...STEP, action: [0.4] }

it("bc: raises the likelihood of the data's action", () => {
  const { state, learn } = agentOf(rl.bc, DISCRETE)
  const loss = ({ tower }) => -logSoftmax(mlp(tower.mlp, obs))[action]
  const { after, metrics } = learn({ dataset: [STEP] })
  expectMetrics(metrics, { loss: loss(state.params.learned) })
  expectDescent(loss, state.params.learned, ...learnedIn(after))
})

it('sqil: learns soft values from a demonstration that pays 1, and a step of its own that pays 0', () => {
  const { state, learn } = agentOf(rl.sqil, DISCRETE, { warmup: 0 })
  const [{ actor, critics }, { target }] = [state.params.learned.learned, state.learning.learning]
  const error = (params, step, paid) => {
    const goal = paid + GAMMA * softValue(actor, target.critics, step.nextObs, 0.1)
    return mean(outputsOf(params, step.obs).map((q) => (q[step.action] - goal) ** 2))
  }
  const loss = (params) => (error(params, STEPS[1], 1) + error(params, STEP, 0)) / 2
  const { after, metrics } = learn({ steps: [STEP], dataset: [STEPS[1]] })
  expectMetrics(metrics, { criticLoss: loss(critics) })
  expectDescent(loss, critics, after.params.learned.learned.critics, after.learning.learning.optimizer.mean.critics)
})

it("cql: pushes down the log-integral of exp(Q) over all actions, and pushes up the data's", () => {
  const chosen = { 'critic0.layer0.weight': [0.5, 0.2, 2], 'actor.layer0.weight': 0, 'actor.layer0.bias': [1, 0.5] }
  const { state, learn } = agentOf(rl.cql, CONTINUOUS, { hidden: [], actionSamples: 256, batchSize: 256 }, { chosen })
  const lossOf = (critic) => {
    const q = (a) => mlp(critic, [...obs, a])[0]
    const integral = 2 * expectation(({ uniform }) => Math.exp(q(2 * uniform() - 1)), 1024)
    return (q(0.4) - reward) ** 2 + Math.log(integral) - q(0.4)
  }
  const loss = (critics) => mean(Object.values(critics).map(lossOf))
  const { after, metrics } = learn({ dataset: [{ ...continuous, terminated: true }] })
  const [{ critics }, [learned, moments]] = [state.params.learned, learnedIn(after)]
  expectMetrics(metrics, { criticLoss: loss(critics) }, SAMPLED)
  expectDescent(loss, critics, learned.critics, moments.critics, SAMPLED)
})

it("discrete-cql: adds logSumExp(Q), less the data's Q, to the loss of Double DQN", () => {
  const { state, learn } = agentOf(rl.discreteCql, DISCRETE, { nStep: 1, conservativeWeight: 2 })
  const q = (params, x) => mlp(params.head.actions, x)
  const online = state.params.learned
  const goal = reward + GAMMA * q(state.learning.target, nextObs)[argMax(q(online, nextObs))]
  const loss = (params) =>
    (goal - q(params, obs)[action]) ** 2 / 2 + 2 * (logSumExp(q(params, obs)) - q(params, obs)[action])
  const { after, metrics } = learn({ dataset: [STEP] })
  expectMetrics(metrics, { loss: loss(online) })
  expectDescent(loss, online, ...learnedIn(after))
})

it.each([
  ['worse than usual', -0.5],
  ['so good that its weight is capped', 2],
])('iql: fits an expectile, backs Q up from it, and clones by advantage, for an action %s', (_, advantage) => {
  const chosen = {
    ...{ 'target.q0.layer1.weight': 0, 'target.q0.layer1.bias': advantage + (advantage < 0 ? 1 : 0) },
    ...{ 'target.q1.layer1.weight': 0, 'target.q1.layer1.bias': advantage + (advantage < 0 ? 0 : 1) },
    ...{ 'value.layer1.weight': [0.2, -0.1, 0.1], 'value.layer1.bias': 0 },
  }
  const { state, config, learn } = agentOf(rl.iql, CONTINUOUS, {}, { chosen })
  const [actor, { critic }] = [state.params.learned, state.learning]
  const weight = Math.min(100, Math.exp(3 * (inSampleQ(critic, obs, [0.4]) - mlp(critic.params.value, obs)[0])))
  const actorLoss = ({ tower, head }) =>
    -weight * logNormal(0.4, mlp(tower.mlp, obs)[0], Math.exp(head.action0.logStd[0]))
  const objective = inSampleObjective(critic, continuous, 0.8)
  const { after, metrics } = learn({ dataset: [continuous] })
  const judged = after.learning.critic
  expectMetrics(metrics, { ...objective(critic.params), weight, actorLoss: actorLoss(actor) })
  expectDescent(actorLoss, actor, ...learnedIn(after))
  const criticLoss = (params) => objective(params).criticLoss + objective(params).valueLoss
  expectDescent(criticLoss, critic.params, judged.params, judged.optimizer.mean)
  expectPolyak(critic.target, judged.target, judged.params, config.tau)
})

/** For each step, the outputs at its observation's token, which sees only the tokens up to itself. */
const decisionTransformer = (network, steps) => {
  const tokens = steps.flatMap(({ returnToGo, obs, action }, t) =>
    [dense(network.returnToken, [returnToGo]), dense(network.obsToken, obs), dense(network.actionToken, action)].map(
      (token) => plus(token, network.time.table[t]),
    ),
  )
  const block = network.blocks.block0
  const seen = (name) => tokens.map((token) => dense(block.attention[name], layerNorm(token, block.beforeAttention)))
  const [queries, keys, values] = ['query', 'key', 'value'].map(seen)
  return steps.map((_, t) => {
    const at = 3 * t + 1
    const shares = softmax(keys.slice(0, at + 1).map((key) => dot(queries[at], key) / Math.sqrt(key.length)))
    const mixed = values[0].map((_, i) =>
      dot(
        shares,
        values.map((value) => value[i]),
      ),
    )
    const x = plus(tokens[at], dense(block.attention.output, mixed))
    return dense(network.output, layerNorm(plus(x, mlp(block.mlp, layerNorm(x, block.beforeMlp))), network.norm))
  })
}

const transformerAgent = () => {
  const chosen = {
    'returnToken.weight': [3, -3, 1, 0],
    'returns.unit': 4,
    'returns.best': 3,
    'returns.least': -4,
    'returns.most': 4,
    'network.output.weight': [
      [0.5, 0.1],
      [-0.4, 0],
      [0.3, -0.1],
      [0.6, 0.2],
    ],
  }
  return agentOf(rl.dt, CONTINUOUS, { features: 4, layers: 1, timesteps: 4, context: 3 }, { chosen })
}

it('dt: predicts each action from the returns to go, observations and actions before it', () => {
  const { state, learn } = transformerAgent()
  const dataset = [
    { ...STEPS[0], action: [0.4], returnToGo: 3, timestep: 0 },
    { ...STEPS[1], action: [-0.8], returnToGo: -2, timestep: 1 },
  ]
  const steps = dataset.map((step) => ({ ...step, returnToGo: step.returnToGo / 4 }))
  const logProb = ([mu, spread], t) => logNormal(steps[t].action[0], mu, Math.exp(-2.5 + 3.5 * sigmoid(spread)))
  const loss = (network) => -mean(decisionTransformer(network, steps).map(logProb))
  const { network } = state.params.learned
  const [learned, moments] = learnedIn(learn({ dataset, drawing: { loss: loss(network) } }).after)
  expectDescent(loss, network, learned.network, moments.network)
})

it('dt: asks for the best return in the data, less what it has earned', () => {
  const { state, act } = transformerAgent()
  const actions = act('exploit', [{ obs, reward: 5 }, { obs: nextObs }]).map((decision) => decision.action[0])
  const steps = [
    { returnToGo: 3 / 4, obs, action: actions[0] },
    { returnToGo: (3 - 5) / 4, obs: nextObs, action: [0] },
  ]
  expectClose(
    actions,
    decisionTransformer(state.params.learned.network, steps).map(([mu]) => mu),
    1e-4,
  )
})
