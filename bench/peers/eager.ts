// The PPO update in plain, eager TensorFlow.js on its wasm backend: variables, and its own Adam.
import * as tf from '@tensorflow/tfjs'
import '@tensorflow/tfjs-backend-wasm'
import { revive, serve, updating, type UpdateProblem } from './serve'

type Mlp = Record<string, { weight: tf.Tensor; bias: tf.Tensor }>
type Params = { actor: Mlp; critic: Mlp }
type Batch = Record<'obs' | 'action' | 'logProb' | 'advantage' | 'valueTarget', tf.Tensor>

tf.enableProdMode()
tf.env().set('WASM_HAS_MULTITHREAD_SUPPORT', false)
if (!(await tf.setBackend('wasm'))) throw new Error('The wasm backend did not start')

const mlp = (layers: Mlp, input: tf.Tensor) =>
  Object.values(layers).reduce((x, { weight, bias }, i) => (i ? x.tanh() : x).matMul(weight).add(bias), input)

const loss = ({ actor, critic }: Params, { obs, action, logProb, advantage, valueTarget }: Batch): tf.Scalar => {
  const logs = mlp(actor, obs).logSoftmax()
  const ratio = logs.mul(tf.oneHot(action, 2).toFloat()).sum(1).sub(logProb).exp()
  const gain = ratio.mul(advantage).minimum(ratio.clipByValue(0.8, 1.2).mul(advantage)).mean()
  const valueError = mlp(critic, obs).flatten().sub(valueTarget).square().mean()
  const negativeEntropy = logs.exp().mul(logs).sum(1).mean()
  return valueError.mul(0.25).sub(gain).add(negativeEntropy.mul(0.01))
}

await serve((problem: UpdateProblem) => {
  const batch = revive(problem.batch, (values, shape) => tf.tensor(values, shape))
  let params: Params
  let adam: tf.Optimizer | undefined
  return updating(problem, {
    reset: () => {
      adam?.dispose()
      tf.disposeVariables()
      params = tf.tidy(() => revive(problem.params, (values, shape) => tf.tensor(values, shape).variable()) as Params)
      adam = tf.train.adam(problem.learningRate, 0.9, 0.999, 1e-8)
    },
    update: () => tf.tidy(() => adam!.minimize(() => loss(params, batch as Batch), true)!.dataSync()[0]),
  })
})
