import { box, discrete } from 'tensorgrove/envs'
import { languageModel, textTask, worldModel } from 'tensorgrove/world-model'
import { it } from 'vitest'
import { gae, ppoObjective } from './objectives'
import { argMax, columnMeans, cosine, crossEntropy, dense, dot, layerNorm, logSoftmax, mean, mlp } from './plain'
import { oneHot, plus, range, sigmoid, softmax, softplus, sum } from './plain'
import { agentOf, arbitrary, expectDescent, expectMetrics } from './support'

const TRANSFORMER = {
  features: 4,
  heads: 1,
  encoderLength: 1,
  decoderLength: 2,
  decoderLayers: 1,
  experts: 2,
  topExperts: 1,
  expertWidth: 1,
  warmupShare: 0,
}

it('language-model: predicts the next token and the one after, and evens out the use of its experts', () => {
  // No block adds anything, so a token's state is its embedding. The blocks are tested with the layers of `nn`.
  const silenced = ['attention.output', 'cross.output', 'expert0.layer1', 'expert1.down']
  const chosen = Object.fromEntries(
    silenced.flatMap((layer) => [
      [`${layer}.weight`, 0],
      [`${layer}.bias`, 0],
    ]),
  )
  const env = textTask('abc'.repeat(400))
  const { state, learn } = agentOf(languageModel, env.spec, { ...TRANSFORMER, balanceWeight: 0.3 }, { chosen, env })
  const old = state.params.transformer
  const passage = [0, 1, 2, 0, 1]

  const objective = ({ embedding: { table }, decoderNorm, ahead, output }) => {
    const imbalanceOf = ({ block0 }, tokens) => {
      const probs = tokens.map((token) => softmax(dense(block0.mlp.router, layerNorm(table[token], block0.beforeMlp))))
      return 2 * dot(columnMeans(probs.map((own) => oneHot(argMax(own), 2))), columnMeans(probs)) - 1
    }
    const surprise = (x, token) => -logSoftmax(dense(output, x))[token]
    const stateAt = (t) => layerNorm(table[passage[t]], decoderNorm)
    const skipped = (t) => mlp(ahead, [...stateAt(t), ...table[passage[t + 1]]], (x) => x * sigmoid(x))
    const tokenLoss = mean([1, 2].map((t) => surprise(stateAt(t), passage[t + 1])))
    const aheadLoss = mean([1, 2].map((t) => surprise(skipped(t), passage[t + 2])))
    const imbalance = (imbalanceOf(old.encoder, [0]) + imbalanceOf(old.decoder, [1, 2])) / 2
    return { tokenLoss, aheadLoss, imbalance, loss: tokenLoss + 0.2 * aheadLoss + 0.3 * imbalance }
  }
  const { after } = learn({ drawing: objective(old) })
  const { embedding, decoderNorm, ahead, output } = old
  const loss = (params) => objective(params).loss
  expectDescent(loss, { embedding, decoderNorm, ahead, output }, after.params.transformer, after.optimizer.mean)
})

it("world-model: corrects the language model's policy by PPO, and learns to imagine the next step", () => {
  const spec = { id: 'Tokens', observation: box([3], 0, 2), action: discrete(3) }
  // The consistency loss is left out: it draws noise, and has a closed form among the world model's own tests.
  const weights = {
    kl: 1,
    exploration: 0.3,
    outcome: 2,
    policyValue: 0.7,
    dynamics: 1.5,
    infoNce: 0.5,
    covariance: 0.4,
    diversity: 0.6,
    consistency: 0,
  }
  const settings = {
    ...{
      ...TRANSFORMER,
      hidden: [],
      stateSize: 3,
      unrollSteps: 1,
      rolloutLength: 3,
      valueWeight: 0.5,
      entropyWeight: 0.01,
    },
    ...Object.fromEntries(Object.entries(weights).map(([name, weight]) => [`${name}Weight`, weight])),
  }
  const { state, learn } = agentOf(worldModel, spec, settings)
  const old = state.params.networks
  const steps = [1, 0, 1].map((action, t) => ({
    ...{
      obs: [t, t, t],
      nextObs: [t + 1, t + 1, t + 1].map((x) => x % 3),
      action,
      reward: [0.7, -1.2, 2][t],
      terminated: t === 2,
    },
    ...{
      features: arbitrary(`features ${t}`, 8),
      prior: arbitrary(`prior ${t}`, 3),
      logProb: [-1, -0.2, -4][t],
      value: [0.3, -0.5, 1][t],
    },
  }))
  const advantages = gae(steps, ([t]) => steps[t].value, 0.8)
  const targets = steps.map(({ value }, t) => value + advantages[t])
  const varianceOf = (rows) => columnMeans(rows.map((row) => row.map((x, i) => (x - columnMeans(rows)[i]) ** 2)))
  const squaredDistance = (xs, ys) => mean(xs.map((x, i) => (x - ys[i]) ** 2))
  const pairs = range(3).flatMap((i) => range(3).flatMap((j) => (i === j ? [] : [[i, j]])))

  const objective = (params) => {
    const represent = (own) => steps.map(({ features }) => layerNorm(mlp(own.representation, features)))
    // The last step has no successor, and stands in for it where that has no weight.
    const [states, real] = [represent(params), [1, 2, 2].map((t) => represent(old)[t])]
    const outputs = states.map((x) => mlp(params.prediction, x))
    const logits = steps.map(({ prior }, t) => plus(prior, outputs[t].slice(3, 6)))
    const moves = steps.map(({ action }, t) => {
      const code = params.actions.table[action]
      return mlp(params.dynamics, [...states[t], ...code, ...code.map((x, i) => x * states[t][i])])
    })
    const imagined = moves.map((move, t) => layerNorm(plus(states[t], move.slice(0, 3))))
    const overKnown = (fn) => (fn(0) + fn(1)) / 3
    const centred = states.map((row) => row.map((x, i) => x - columnMeans(states)[i]))
    const terms = {
      kl: mean(logits.map((own, t) => crossEntropy(softmax(own), steps[t].prior) - crossEntropy(softmax(own), own))),
      exploration: -mean(
        logits.map((own) =>
          dot(
            softmax(own),
            [1, 2, 0].map((visits) => (1 + visits) ** -0.5),
          ),
        ),
      ),
      outcome: mean(
        moves.map(([, , , paid, end], t) => (paid - steps[t].reward) ** 2 + softplus(t === 2 ? -end : end)),
      ),
      policyValue: overKnown((t) => {
        const expected = mlp(params.prediction, imagined[t])
        return (
          crossEntropy(softmax(steps[t + 1].prior), expected.slice(0, 3)) + 0.5 * (expected[6] - targets[t + 1]) ** 2
        )
      }),
      dynamics:
        overKnown((t) => squaredDistance(imagined[t], real[t])) +
        0.1 * squaredDistance(varianceOf(imagined.slice(0, 2)), varianceOf(real.slice(0, 2))),
      infoNce: overKnown((t) => -logSoftmax(real.map((key) => dot(imagined[t], key) / (0.2 * 3)))[t]) + Math.log(3) / 3,
      covariance: sum(pairs.map(([i, j]) => (sum(centred.map((row) => row[i] * row[j])) / 2) ** 2)) / 3,
      diversity: mean(pairs.map(([i, j]) => cosine(params.actions.table[i], params.actions.table[j]) ** 2)),
    }
    const ppo = ppoObjective(steps, advantages, targets, { logits: ([t]) => logits[t], value: ([t]) => outputs[t][6] })
    const named = Object.entries(terms)
    const loss = ppo.loss + sum(named.map(([name, term]) => weights[name] * term))
    return { ...ppo, ...Object.fromEntries(named.map(([name, term]) => [`${name}Loss`, term])), loss }
  }
  const { after, metrics } = learn({ steps })
  expectMetrics(metrics, objective(old))
  expectDescent((params) => objective(params).loss, old, after.params.networks, after.optimizer.mean)
})
