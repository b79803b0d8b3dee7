import * as tf from '@tensorflow/tfjs'
import { categorical } from 'tensorgrove/nn'
import * as rl from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { expect, it } from 'vitest'
import policyLosses from '../fixtures/policy-losses.json'
import tdLosses from '../fixtures/td-losses.json'
import { expectPure, modes, type Tensors } from '../nn/support'
import { expectClose } from '../support/tensors'
import { outcomeOf, testCases, valuedSteps } from './reference'

testCases(
  policyLosses.cases.filter(({ fn }) => !fn.startsWith('ppo')),
  {
    a2c_error: (x, p) => {
      const policy = categorical(x.logits)
      const now = { logProb: policy.logProb(x.action), entropy: policy.entropy(), value: x.value }
      const targets = { advantage: x.adv, valueTarget: x.returns, weight: x.weight }
      const [loss, parts] = rl.a2cLoss(now, targets, { valueWeight: p.value_weight, entropyWeight: p.entropy_weight })
      const policy_loss = rl.policyGradientLoss(now.logProb, targets)
      return { loss, policy_loss, value_loss: parts.valueLoss, entropy_loss: parts.entropy }
    },
  },
)

/** The reference's `done` belongs to the last step of a window, and `value_gamma` replaces the discount. */
const folded = (x: Tensors, { gamma, nstep = 1 }) => {
  const done = x.done.expandDims().pad([
    [nstep - 1, 0],
    [0, 0],
  ])
  const { reward, discount } = rl.nStepReward(outcomeOf({ reward: x.reward.reshape([nstep, -1]), done }), { gamma })
  return { reward, discount: x.value_gamma?.mul(tf.sub(1, x.done)) ?? discount }
}
const reduced = (losses: tf.Tensor, x: Tensors) => ({ per_sample: losses, loss: rl.weightedMean(losses, x.weight) })

const doubleQ = (x, p) => {
  const step = { q: x.q, action: x.action, nextQ: x.next_q, nextOnlineQ: tf.oneHot(x.next_action.toInt(), 3).toFloat() }
  return reduced(rl.qError({ ...step, ...folded(x, p) }, { rescale: p.eps }).square(), x)
}

/** `order` brings the axes of the values to `[B, A, N]`. */
const quantiles = (order: number[], fractionsOf: (x: Tensors) => tf.Tensor) => (x, p) => {
  const [now, next] = [
    rl.atAction(x.q.transpose(order), x.action),
    rl.atAction(x.next_q.transpose(order), x.next_action),
  ]
  return reduced(
    rl.quantileLoss({ quantiles: now, nextQuantiles: next, fractions: fractionsOf(x), ...folded(x, p) }, p),
    x,
  )
}

testCases(
  tdLosses.cases,
  {
    q_1step_td_error: doubleQ,
    q_nstep_td_error: doubleQ,
    q_nstep_td_error_with_rescale: doubleQ,
    v_nstep_td_error: (x, p) => reduced(rl.tdError({ value: x.v, nextValue: x.next_v, ...folded(x, p) }).square(), x),
    m_q_1step_td_error: (x, p) => {
      const step = { q: x.q, action: x.action, targetQ: x.target_q, nextQ: x.next_q, ...folded(x, p) }
      return reduced(rl.munchausenError(step, { temperature: p.tau, alpha: p.alpha }).square(), x)
    },
    dist_nstep_td_error: (x, p) => {
      const support = rl.support({ min: p.v_min, max: p.v_max, size: p.n_atom })
      const [logProbs, nextProbs] = [rl.atAction(x.dist, x.action).log(), rl.atAction(x.next_dist, x.next_action)]
      const projected = support.project(rl.tdTarget(folded(x, p), support.atoms().broadcastTo([4, 7])), nextProbs)
      return { ...reduced(rl.c51Loss({ logProbs, nextProbs, ...folded(x, p) }, support), x), projected }
    },
    qrdqn_nstep_td_error: quantiles([0, 1, 2], (x) => x.tau),
    iqn_nstep_td_error: quantiles([1, 2, 0], (x) => x.tau.transpose()),
    fqf_nstep_td_error: quantiles([0, 2, 1], (x) => x.tau),
    fqf_calculate_fraction_loss: (x) => {
      const [atFractions, atMidpoints] = [x.q_at_fractions, x.q_at_midpoints].map((q) =>
        rl.atAction(q.transpose([0, 2, 1]), x.action),
      )
      return reduced(rl.fractionLoss({ fractions: x.fractions, atFractions, atMidpoints }), x)
    },
    td_lambda_error: (x, p) => {
      const steps = valuedSteps(x)
      return reduced(TT.stopGradient(rl.lambdaReturns(steps, p)).sub(steps.value).square().mul(0.5), x)
    },
  },
  // Two figures that the reference logs beside the Munchausen loss.
  { ignored: ['action_gap', 'clipped'] },
)

const step = {
  q: tf.tensor([[1, 2, 3]]),
  action: tf.tensor([1], [1], 'int32'),
  reward: tf.tensor([1]),
  discount: tf.tensor([0.5]),
  nextQ: tf.tensor([[4, 100, 8]]),
}
const mask = tf.tensor([[true, false, true]])
const soft = { temperature: 2, alpha: 0 }

it.each(modes)('bootstraps only from legal actions, $mode', ({ run }) => {
  expectClose(run(rl.qError)(step), [49])
  expectClose(run(rl.qError)({ ...step, nextMask: mask }), [3])
  expectClose(run(rl.qError)({ ...step, nextMask: mask, nextOnlineQ: tf.tensor([[1, 9, 0]]) }), [1])
  const error = run(rl.munchausenError)({ ...step, targetQ: step.q, nextMask: mask }, soft)
  expectClose(error, [Math.log(Math.exp(2) + Math.exp(4)) - 1])
})

it('stays finite at a terminal state without legal actions', () => {
  const last = {
    ...step,
    discount: tf.zeros([1]),
    nextMask: tf.zeros([1, 3], 'bool'),
    nextQ: tf.fill([1, 3], -Infinity),
  }
  expectClose(rl.qError(last), [-1])
  expectClose(rl.munchausenError({ ...last, targetQ: step.q }, soft), [-1])
})

const three = rl.support({ min: 0, max: 8, size: 3 })
const fractions = rl.quantileMidpoints(3)
const losses = [
  (x) => rl.qError(x, { rescale: 0.01 }),
  (x) => rl.munchausenError({ ...x, targetQ: x.nextQ }, { ...soft, alpha: 1 }),
  (x) => rl.c51Loss({ ...x, logProbs: x.q, nextProbs: x.nextQ }, three),
  (x) => rl.quantileLoss({ ...x, quantiles: x.q, nextQuantiles: x.nextQ, fractions }),
]

it('gives targets no gradient, and leaves no tensor behind', () => {
  for (const loss of losses) {
    const { q, nextQ, reward, discount } = TT.grad((x: typeof step) => loss(x).sum())(step)
    expectClose(tf.concat([nextQ.flatten(), reward, discount]), [0, 0, 0, 0, 0])
    expect(q.abs().sum().arraySync()).toBeGreaterThan(0)
    expectPure([() => loss(step)])
    expect(() => loss({ ...step, reward: tf.ones([1, 1]) })).toThrow(/\[1, 1/)
  }
})

it('has closed forms for the Huber and pinball losses', () => {
  expectClose(rl.huber(tf.tensor([-3, 0.5, 2]), 2), [4, 0.125, 2])
  expectClose(TT.grad((x: tf.Tensor) => rl.huber(x, 2).sum())(tf.tensor([-3, 0.5, 2])), [-2, 0.5, 2])
  // The target is 2, so the errors are 1, 0 and -1, at the fractions 1/6, 1/2 and 5/6.
  expectClose(
    rl.quantileLoss({ ...step, quantiles: step.q, nextQuantiles: tf.tensor([[2]]), fractions }, { kappa: 0 }),
    [1 / 3],
  )
})
