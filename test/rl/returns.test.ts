import * as tf from '@tensorflow/tfjs'
import { categorical, gaussian } from 'tensorgrove/nn'
import * as rl from 'tensorgrove/rl'
import { grad } from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'
import transforms from '../fixtures/muzero-transforms.json'
import reference from '../fixtures/returns.json'
import { expectPure, modes, tensorsOf } from '../nn/support'
import { expectClose } from '../support/tensors'
import { outcomeOf, testCases, valuedSteps } from './reference'

const impala = (x, p) => {
  const [target, behaviour] = ['target', 'behaviour'].map((who) =>
    x.target_logits ? categorical(x[`${who}_logits`]) : gaussian(x[`${who}_mu`], x[`${who}_sigma`]),
  )
  const steps = valuedSteps(x)
  const logProb = target.logProb(x.action)
  const logRatio = logProb.sub(behaviour.logProb(x.action))
  const clips = { errorClip: p.rho_clip_ratio, traceClip: p.c_clip_ratio, advantageClip: p.rho_pg_clip_ratio }
  const targets = rl.vTrace({ ...steps, logRatio }, { ...p, ...clips })
  const [loss, parts] = rl.a2cLoss(
    { logProb, entropy: target.entropy(), value: steps.value },
    { ...targets, weight: x.weight },
    { valueWeight: p.value_weight, entropyWeight: p.entropy_weight },
  )
  const terms = { policy_loss: parts.policyLoss, value_loss: parts.valueLoss, entropy_loss: parts.entropy }
  return { ...terms, loss, ratio: logRatio.exp(), vs: targets.valueTarget, pg_adv: targets.advantage }
}

testCases(reference.cases, {
  gae: (x, p) => ({ adv: rl.gae({ ...outcomeOf(x), value: x.value, nextValue: x.next_value }, p) }),
  generalized_lambda_returns: (x, p) => ({ returns: rl.lambdaReturns(valuedSteps(x), x.gamma ? x : p) }),
  vtrace_error_discrete_action: impala,
  vtrace_error_continuous_action: impala,
  upgo_returns: (x) => ({ returns: rl.upgoReturns(valuedSteps(x), { gamma: 1 }) }),
  value_transform: ({ x }, { eps }) => ({ y: rl.rescaleValue(x, eps) }),
  value_inv_transform: ({ x }, { eps }) => ({ y: rl.unscaleValue(x, eps) }),
})

describe('supports', () => {
  const supportOf = (p) => rl.support({ min: p.support_min, max: p.support_max, size: p.size })
  const spread = ({ size }, indices: number[][], values: number[][], fill = 0) =>
    indices.map((row, b) => Array.from({ length: size }, (_, atom) => values[b][row.indexOf(atom)] ?? fill))
  /** Some cases list only the atoms that matter. */
  const dense = ({ inputs, outputs: { indices, ...outputs }, ...example }) => ({
    ...example,
    inputs: inputs.indices
      ? { logits: spread(example.params, inputs.indices, inputs.logits, example.params.fill_logit) }
      : inputs,
    outputs: indices ? { ...outputs, probs: spread(example.params, indices, outputs.probs) } : outputs,
  })

  testCases(
    transforms.cases.map(dense as never),
    {
      scalar_transform: ({ x }) => ({ y: rl.rescaleValue(x) }),
      inverse_scalar_transform: ({ x, logits }, p) => ({
        y: rl.unscaleValue(x ?? supportOf(p).mean(logits.softmax())),
      }),
      phi_transform: ({ x }, p) => ({ probs: supportOf(p).twoHot(x, p.label_smoothing) }),
      'scalar_transform+phi_transform+inverse_scalar_transform': ({ x }, p) => {
        const probs = supportOf(p).twoHot(rl.rescaleValue(x))
        return { probs, y: rl.unscaleValue(supportOf(p).mean(probs)) }
      },
    },
    // An input near 300 is itself rounded by up to 1.5e-5 in float32.
    { tolerance: 2e-5 },
  )

  it('refuses a support without width', () => {
    expect(() => rl.support({ min: 1, max: 1, size: 5 })).toThrow(/max - min must be positive/)
    expect(() => rl.support({ min: 0, max: 1, size: 1 })).toThrow(/size/)
  })
})

it('rescales without losing digits or slope near zero', () => {
  const x = tf.tensor([-3, -1e-3, 1e-7, 0.5, 1e6])
  expectClose(rl.unscaleValue(rl.rescaleValue(x)).div(x), [1, 1, 1, 1, 1], 3e-7)
  expectClose(grad((y: tf.Tensor) => rl.rescaleValue(y).sum())(tf.scalar(0)), 0.501)
  expectClose(grad((y: tf.Tensor) => rl.unscaleValue(y).sum())(tf.scalar(0)), 1 / 0.501)
})

// Columns: the first step goes on, is truncated, terminates. The batch ends in mid-episode.
// prettier-ignore
const given = tensorsOf({
  reward: [[1, 1, 1], [8, 8, 8]],
  value: [[0, 0, 0], [4, 0, 0]],
  nextValue: [[4, 4, NaN], [4, 4, 4]],
  done: [[0, 0, 1], [0, 0, 0]],
  traj_flag: [[0, 1, 1], [0, 0, 0]],
})
const steps = { ...outcomeOf(given), value: given.value, nextValue: given.nextValue, logRatio: tf.zeros([2, 3]) }
const options = { gamma: 0.5, lambda: 1, n: 2 }
const returns = {
  monteCarloReturns: rl.monteCarloReturns,
  nStepReturns: rl.nStepReturns,
  lambdaReturns: rl.lambdaReturns,
  upgoReturns: rl.upgoReturns,
  retrace: rl.retrace,
  gae: (x, o) => tf.tidy(() => rl.gae(x, o).add(x.value)),
  vTrace: (x, o) => tf.tidy(() => rl.vTrace(x, o).advantage.add(x.value)),
}

describe.each(Object.entries(returns))('%s', (name, compute) => {
  it.each(modes)('bootstraps at a time limit, not at a terminal state, and stops at both, $mode', ({ run }) => {
    expectClose(run((x) => compute(x, options))(steps), [6, 3, 1, 10, 10, 10])
  })

  it('leaves no tensor, and refuses what would broadcast', () => {
    expectPure([() => compute(steps, options), () => compute(steps, { ...options, n: 1 })])
    expect(() => compute({ ...steps, nextValue: tf.zeros([2, 1]) }, options)).toThrow(new RegExp(`${name}.*\\[2, 1\\]`))
    expect(() => compute({ ...steps, terminated: given.done }, options)).toThrow(/terminated.*expected bool/)
  })
})

it('sums rewards alone when there is no value', () => {
  expectClose(rl.monteCarloReturns(outcomeOf(given), options), [5, 1, 1, 8, 8, 8])
})

it.each(modes)('folds a window up to the end of its episode, $mode', ({ run }) => {
  const { reward, discount, length } = run((x: typeof steps) => rl.nStepReward(x, options))(steps)
  expectClose(tf.stack([reward, discount, length.toFloat()]), [5, 1, 1, 0.25, 0.5, 0, 2, 1, 1])
})
