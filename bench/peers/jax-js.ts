// The PPO update in jax-js, whole under `jit`. Its wasm device runs on one thread in Node, which has no Web Workers.
// An array is consumed by its first use, and `.ref` allows one more.
import { defaultDevice, init, jit, nn, numpy as np, tree, valueAndGrad } from '@jax-js/jax'
import { revive, serve, updating, type UpdateProblem } from './serve'

type Mlp = Record<string, { weight: np.Array; bias: np.Array }>
type Params = { actor: Mlp; critic: Mlp }
type Batch = Record<'obs' | 'action' | 'logProb' | 'advantage' | 'valueTarget', np.Array>
type State = { params: Params; mean: Params; square: Params; count: np.Array }

await init('wasm')
defaultDevice('wasm')

const mlp = (layers: Mlp, input: np.Array) =>
  Object.values(layers).reduce((x, { weight, bias }, i) => np.matmul(i ? np.tanh(x) : x, weight).add(bias), input)

const loss = ({ actor, critic }: Params, { obs, action, logProb, advantage, valueTarget }: Batch) => {
  const logs = nn.logSoftmax(mlp(actor, obs.ref), -1)
  const ratio = np.exp(logs.ref.mul(nn.oneHot(action, 2)).sum(1).sub(logProb))
  const gain = np.minimum(ratio.ref.mul(advantage.ref), np.clip(ratio, 0.8, 1.2).mul(advantage)).mean()
  const valueError = np.square(mlp(critic, obs).reshape([-1]).sub(valueTarget)).mean()
  const entropy = np.exp(logs.ref).mul(logs).sum(1).mean().neg()
  return valueError.mul(0.25).sub(gain).sub(entropy.mul(0.01))
}

const zip = (fn: (...leaves: np.Array[]) => np.Array, first: Params, ...rest: Params[]) =>
  tree.map(fn, first, ...rest) as Params

const adamStep = (learningRate: number) => (state: State, batch: Batch) => {
  const [value, grads] = valueAndGrad(loss)(tree.ref(state.params), batch)
  const count = state.count.add(1)
  const mean = zip((m, g) => m.mul(0.9).add(g.mul(0.1)), state.mean, tree.ref(grads))
  const square = zip((v, g) => v.mul(0.999).add(np.square(g).mul(0.001)), state.square, grads)
  const correction = (decay: number) => np.subtract(1, np.exp(count.ref.mul(Math.log(decay))))
  const root = np.sqrt(correction(0.999))
  const [rate, floor] = [root.ref.mul(learningRate).div(correction(0.9)), root.mul(1e-8)]
  const descend = (p: np.Array, m: np.Array, v: np.Array) => p.sub(m.mul(rate.ref).div(np.sqrt(v).add(floor.ref)))
  const params = zip(descend, state.params, tree.ref(mean), tree.ref(square))
  tree.dispose([rate, floor])
  return { value, state: { params, mean, square, count } }
}

const arrays = (plain: unknown) => revive(plain, (values, shape) => np.array(values, { shape }))

await serve((problem: UpdateProblem) => {
  const update = jit(adamStep(problem.learningRate!))
  const [first, batch] = [arrays(problem.params) as Params, arrays(problem.batch) as Batch]
  const zeros = () => zip((p) => np.array(new Float32Array(p.size), { shape: p.shape }), first)
  let state: State | undefined
  return updating(problem, {
    reset: () => {
      if (state) tree.dispose(state)
      state = { params: tree.ref(first), mean: zeros(), square: zeros(), count: np.zeros([]) }
    },
    update: () => {
      const outcome = update(state!, tree.ref(batch))
      state = outcome.state
      return outcome.value.item()
    },
  })
})
