// Our own workloads: `compiled` puts them under `jit`; `eager` runs the same functions on the cpu backend.
import * as tf from '@tensorflow/tfjs'
import * as TT from 'tensorgrove/ttensor'
import { prepare, workloads, type Outcome } from '../workloads'
import { revive, serve } from './serve'

const mode = process.argv[2]
await tf.setBackend('cpu')

const tensors = (tree: unknown) =>
  revive(tree, ({ values, shape, dtype }) => tf.tensor(values, shape, dtype as tf.DataType))

await serve((problem) => {
  const inputs = { params: tensors(problem.params), batch: tensors(problem.batch) }
  const { state: first, batch, update: pure } = prepare(workloads[problem.kind](...problem.sizes), inputs)
  // The state is donated, since PyTorch also updates its weights in place.
  const update = mode === 'compiled' ? TT.jit(pure, { donate: first.optimizer ? [0] : [] }) : pure
  const start = () => (mode === 'compiled' && first.optimizer ? TT.clone(first) : first)
  let last: Outcome | undefined
  const keep = (outcome?: Outcome) => {
    tf.dispose(last as tf.TensorContainer)
    last = outcome
  }
  return {
    reset: () => keep(),
    update: () => {
      keep(update(last?.state ?? start(), batch))
      return last!.loss.dataSync()[0]
    },
    gradientNorm: () => TT.norm(last!.grads).dataSync()[0],
  }
})
