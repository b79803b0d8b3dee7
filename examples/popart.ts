// Fits Q(observation, action) to discounted returns in the thousands, with and without PopArt.
// Run it with `npx tsx examples/popart.ts`.
import { pathToFileURL } from 'node:url'
import * as tf from '@tensorflow/tfjs'
import { pendulum } from 'tensorgrove/envs'
import * as nn from 'tensorgrove/nn'
import { flattenTime, gradientStep, learner, minibatchEpochs, monteCarloReturns, type Update } from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'

type Data = { readonly inputs: tf.Tensor; readonly returns: tf.Tensor }

/** 4,096 steps of random play on Pendulum, each with its return. Rewards are multiplied by 100. */
const record = (key: TT.Key): Data => {
  const [resetKey, playKey] = TT.random.split(key)
  const start = pendulum.reset(resetKey, 64)
  const play = ({ state, obs }: typeof start, stepKey: TT.Key) => {
    const action = TT.random.uniform(stepKey, [64, 1], -2, 2)
    const { reward, terminated, truncated, ...next } = pendulum.step(stepKey, state, action)
    const step = { inputs: tf.concat([obs, action], 1), reward: reward.mul(100), terminated, truncated }
    return [{ state: next.state, obs: next.obs }, step] as const
  }
  const steps = TT.scan(play, start, TT.random.keys(playKey, 100))[1]
  const returns = monteCarloReturns(steps, { gamma: 0.8 }).expandDims(2)
  // The last steps have too little future left for their returns to be whole.
  return flattenTime({ inputs: steps.inputs.slice(0, 64), returns: returns.slice(0, 64) })
}

const body = nn.mlp({ inputs: 4, hidden: [16], outputs: 32, outputActivation: 'relu' })
const head = nn.popArt({ inputs: 32, outputs: 1, debias: true })
const optimizer = nn.adamW({ learningRate: 3e-3, weightDecay: 1e-4 })

const init = (key: TT.Key) => ({
  model: learner(nn.initAll(key, { body, head }), optimizer),
  scale: head.initialState(),
})
type State = ReturnType<typeof init>
type Params = State['model']['params']

const predict = (params: Params, inputs: tf.Tensor): tf.Tensor =>
  head.apply(params.head, body.apply(params.body, inputs))

/** A gradient step on the squared error between normalised predictions and normalised returns. */
const descend: Update<State, Data> = (key, { model, scale }, batch) => {
  const loss = (params: Params, { inputs, returns }: Data) =>
    [predict(params, inputs).sub(head.normalize(scale, returns)).square().mean(), {}] as const
  const [learned, metrics] = gradientStep(loss, optimizer)(key, model, batch)
  return [{ model: learned, scale }, metrics]
}

/** First follows the scale of the returns, which changes no prediction. */
const adaptAndDescend: Update<State, Data> = (key, { model, scale }, batch) => {
  const { params, state } = head.update(model.params.head, scale, batch.returns)
  return descend(key, { model: { ...model, params: { ...model.params, head: params } }, scale: state }, batch)
}

/** The error on fresh episodes, as a share of their returns' deviation: 1 is no better than guessing the mean. */
export const fitReturns = ({ adaptive }: { readonly adaptive: boolean }): number => {
  const fit = TT.jit((key: TT.Key) => {
    const [dataKey, testKey, initKey, learnKey] = TT.random.split(key, 4)
    const update = adaptive ? adaptAndDescend : descend
    const [{ model, scale }] = minibatchEpochs(learnKey, init(initKey), update, { epochs: 20, minibatches: 64 })(
      record(dataKey),
    )
    const { inputs, returns } = record(testKey)
    const error = head.unnormalize(scale, predict(model.params, inputs)).sub(returns)
    return error.square().mean().div(tf.moments(returns).variance).sqrt()
  })
  return tf.tidy(() => fit(TT.random.key(0)).dataSync()[0])
}

if (import.meta.url === pathToFileURL(process.argv[1]).href) {
  console.log(`Relative error with PopArt:    ${fitReturns({ adaptive: true }).toFixed(3)}`)
  console.log(`Relative error without PopArt: ${fitReturns({ adaptive: false }).toFixed(3)}`)
}
