import type { Tensor } from '@tensorflow/tfjs'
import { actionMask, type Discrete } from 'tensorgrove/envs'
import * as nn from 'tensorgrove/nn'
import * as rl from 'tensorgrove/rl'
import type { TensorTree } from 'tensorgrove/ttensor'

const [envs, rolloutLength, epochs, minibatches] = [16, 32, 2, 4]

const pqn = rl.algorithm({
  id: 'pqn',
  about: 'Q-learning with neither a replay buffer nor a target network (Gallici et al., 2025)',
  needs: { about: 'a discrete action, not in a record', holds: ({ action }) => action.kind === 'discrete' },
  settings: {
    width: rl.setting.count(64, 'Units in each hidden layer.'),
    learningRate: rl.setting.positive(3e-3, "Adam's first step size. It falls to 0."),
    epsilon: rl.setting.fraction(0.1, 'The share of random actions while it learns.'),
    gamma: rl.setting.fraction(0.99, 'Discount factor.'),
    lambda: rl.setting.fraction(0.9, 'Lambda of the lambda-returns: 0 is one-step TD, 1 is Monte Carlo.'),
  },
  agent: (spec, { width, learningRate, epsilon, gamma, lambda, steps }) => {
    const encoder = nn.encoder(spec.observation)
    const body = nn.mlp({ inputs: encoder.outputs, hidden: [width], outputs: width })
    const norm = nn.layerNorm({ features: width })
    const head = nn.dense({ inputs: width, outputs: (spec.action as Discrete).n })
    const layers = { encoder, body, norm, head }
    type Params = { readonly [Name in keyof typeof layers]: nn.ParamsOf<(typeof layers)[Name]> }
    const q = (p: Params, obs: TensorTree): Tensor =>
      head.apply(p.head, norm.apply(p.norm, body.apply(p.body, encoder.apply(p.encoder, obs))).relu())
    const legal = (obs: TensorTree): Tensor | undefined => actionMask(obs) as Tensor | undefined
    const best = (p: Params, obs: TensorTree): Tensor => rl.greedy(q(p, obs), legal(obs))

    const updates = Math.ceil(steps / (envs * rolloutLength)) * epochs * minibatches
    const optimizer = nn.adam({ learningRate: nn.linearSchedule({ from: learningRate, to: 0, steps: updates }) })
    const update = rl.gradientStep((p: Params, batch: { obs: TensorTree; action: Tensor; target: Tensor }) => {
      const value = rl.atAction(q(p, batch.obs), batch.action)
      return [value.sub(batch.target).square().mean(), { value: value.mean() }]
    }, optimizer)

    return {
      rollout: { envs, rolloutLength },
      init: (key) => rl.learner(nn.initAll(key, layers), optimizer),
      explore: (key, p, obs) => ({ action: rl.epsilonGreedy(key, q(p, obs), { epsilon, mask: legal(obs) }) }),
      exploit: (_key, p, obs) => ({ action: best(p, obs) }),
      learn: (key, state, { obs, action, nextObs, ...outcome }) => {
        const nextValue = rl.atAction(q(state.params, nextObs), best(state.params, nextObs))
        const target = rl.lambdaReturns({ ...outcome, nextValue }, { gamma, lambda })
        return rl.minibatchEpochs(key, state, update, { epochs, minibatches })(rl.flattenTime({ obs, action, target }))
      },
    }
  },
})

export default pqn
