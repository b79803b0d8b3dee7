import * as tf from '@tensorflow/tfjs'
import { categorical, gaussian } from 'tensorgrove/nn'
import { ppoLoss } from 'tensorgrove/rl'
import { jit, valueAndGrad } from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'
import reference from '../fixtures/policy-losses.json'
import { expectClose, expectNoLeak } from '../support/tensors'

const tensors = (record) => Object.fromEntries(Object.entries(record).map(([name, x]) => [name, tf.tensor(x as never)]))

describe.each(reference.cases.filter(({ fn }) => fn.startsWith('ppo')))(
  '$name',
  ({ inputs, params, outputs, grads }) => {
    const given = tensors(inputs)
    const action = given.logits_old ? given.action.toInt() : given.action
    const policy = (x, age) =>
      x.logits_new ? categorical(x[`logits_${age}`]) : gaussian(x[`mu_${age}`], x[`sigma_${age}`])
    const differentiate = valueAndGrad((free: Record<string, tf.Tensor>) =>
      ppoLoss(
        { logProb: policy(free, 'new').logProb(action), entropy: policy(free, 'new').entropy(), value: free.value_new },
        {
          logProb: policy(given, 'old').logProb(action),
          value: given.value_old,
          advantage: given.adv,
          valueTarget: given.returns,
          weight: given.weight,
        },
        {
          clip: params.clip_ratio,
          dualClip: params.dual_clip,
          valueClip: params.use_value_clip ? params.clip_ratio : null,
          valueWeight: params.value_weight,
          entropyWeight: params.entropy_weight,
        },
      ),
    )

    it.each([
      ['eager', differentiate],
      ['compiled', jit(differentiate)],
    ])('matches in value and gradients, %s', (_, run) => {
      const got = run(Object.fromEntries(Object.keys(grads).map((name) => [name, given[name]])))
      const { policyLoss, valueLoss, entropy, approxKl, clipFraction } = got.aux
      const { policy_loss, value_loss, entropy_loss, approx_kl, clipfrac, loss } = outputs
      expectClose(tf.stack([got.value, policyLoss, valueLoss, entropy]), [loss, policy_loss, value_loss, entropy_loss])
      expectClose(tf.stack([approxKl, clipFraction]), [approx_kl, clipfrac])
      for (const [name, want] of Object.entries(grads)) expectClose(got.grads[name], want, 1e-5, name)
    })
  },
)

const options = { clip: 0.2, valueWeight: 1, entropyWeight: 0 }
const now = { logProb: tf.zeros([2]), entropy: tf.zeros([2]), value: tf.zeros([2]) }
const samples = {
  logProb: tf.zeros([2]),
  value: tf.zeros([2]),
  advantage: tf.tensor([1, -3]),
  valueTarget: tf.ones([2]),
}

it('gives the plain policy gradient at a ratio of 1, under a dual clip too, and none to the samples', () => {
  const { grads } = valueAndGrad((x: { now; samples }) => ppoLoss(x.now, x.samples, { ...options, dualClip: 3 }))({
    now,
    samples,
  })
  expectClose(grads.now.logProb, [-0.5, 1.5])
  expectClose(tf.stack(Object.values(grads.samples)), new Array(8).fill(0))
  expectNoLeak(() => ppoLoss(now, samples, options))
})

it('refuses values of shape [B, 1]', () => {
  expect(() => ppoLoss({ ...now, value: tf.zeros([2, 1]) }, samples, options)).toThrow(/now\.value.*\[2, 1\]/)
})
