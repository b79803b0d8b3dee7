import * as tf from '@tensorflow/tfjs'
import { puct } from 'tensorgrove/mcts'
import { random } from 'tensorgrove/ttensor'
import { compiledSearch, type SearchParams } from '../workloads/search'
import { timeCalls, type Entrant } from './serve'

/** Its figures are from a search without noise: the means of the root's value, and of the greatest share of visits. */
export const searching = (simulations: number, params: SearchParams, latent: tf.Tensor): Entrant => {
  const args = [random.key(0), params, latent] as const
  const { value, weights } = compiledSearch(simulations, puct({ noise: 0 }))(...args)
  const search = compiledSearch(simulations, puct())
  const call = (): void => {
    const result = search(...args)
    result.action.dataSync()
    tf.dispose(result)
  }
  return {
    figures: [value, weights.max(1)].map((x) => x.mean().dataSync()[0]),
    turn: (seconds) => timeCalls(call, seconds),
  }
}
