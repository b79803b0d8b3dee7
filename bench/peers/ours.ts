// Our own side. The argument is a device, or `eager` for the same functions without `jit` on TensorFlow.js's cpu backend.
import * as tf from '@tensorflow/tfjs'
import * as TT from 'tensorgrove/ttensor'
import { prepare, workloads, type Outcome, type State } from '../workloads'
import type { SearchParams } from '../workloads/search'
import { hosted } from './our-hosted'
import { searching } from './our-search'
import { training } from './our-training'
import { revive, serve, updating, type Entrant, type Problem, type UpdateProblem } from './serve'
import { openTier } from './tier'

const mode = process.argv[2] as 'native' | 'cpu' | 'eager'

const tensors = (tree: unknown): unknown => revive(tree, (values, shape) => tf.tensor(values, shape))

const updates = (problem: UpdateProblem): Entrant => {
  const inputs = { params: tensors(problem.params), batch: tensors(problem.batch) }
  const { state: first, batch, update: once } = prepare(workloads[problem.kind](...problem.sizes), inputs)
  const repeated = (start: State, batch: unknown): Outcome => {
    const step = ({ state }: Outcome): [Outcome, null] => [once(state!, batch), null]
    return TT.scan(step, { loss: tf.scalar(0), state: start }, problem.repeats)[0]
  }
  const pure = problem.repeats > 1 ? repeated : once
  // The state is donated, as JAX's is; PyTorch updates its weights in place.
  const update = mode === 'eager' ? pure : TT.jit(pure, { donate: first.optimizer ? [0] : [] })
  const start = (): State => (mode !== 'eager' && first.optimizer ? TT.clone(first) : first)
  let last: Outcome | undefined
  const keep = (outcome?: Outcome): void => {
    tf.dispose(last as tf.TensorContainer)
    last = outcome
  }
  return updating(problem, {
    reset: () => keep(),
    update: () => {
      keep(update(last?.state ?? start(), batch))
      return last!.loss.dataSync()[0]
    },
    gradientNorm: () => TT.norm(last!.grads).dataSync()[0],
  })
}

await serve(async (problem: Problem) => {
  const missing = await openTier(mode === 'eager' ? 'cpu' : mode, problem.cores)
  if (missing) return { missing }
  if (problem.family === 'training') return training(problem)
  if (problem.family === 'hosted') return hosted(problem)
  if (problem.family === 'updates') return updates(problem)
  const { latent } = tensors(problem.batch) as { latent: tf.Tensor }
  return searching(problem.simulations, tensors(problem.params) as SearchParams, latent)
})
