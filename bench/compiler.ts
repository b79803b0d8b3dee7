import * as tf from '@tensorflow/tfjs'
import * as TT from 'tensorgrove/ttensor'
import { race, type Finding, type Suite } from './harness'

const [SMALL, LARGE, WIDTH] = [1000, 1_000_000, 8]

type Ring = { readonly rows: tf.Tensor; readonly next: tf.Tensor }

const writeRow = ({ rows, next }: Ring): Ring => ({
  rows: tf.tensorScatterUpdate(rows, next.reshape([1, 1]), rows.gather(next).add(1).expandDims(0)),
  next: TT.mod(TT.add(next, 1), rows.shape[0]),
})

/** A function that makes one call of `update` on a donated buffer of `size` rows. */
const writer = (update: (ring: Ring) => Ring, size: number) => {
  const compiled = TT.jit(update, { donate: [0] })
  let ring: Ring = { rows: tf.zeros([size, WIDTH]), next: tf.scalar(0, 'int32') }
  return () => (ring = compiled(ring))
}

const costRatio = (name: string, update: (ring: Ring) => Ring): Finding => {
  const { small, large } = race({ small: writer(update, SMALL), large: writer(update, LARGE) })
  return {
    name: `${name}: a million rows against a thousand`,
    detail: `${(1000 * large).toFixed(1)} µs against ${(1000 * small).toFixed(1)} µs`,
    value: large / small,
    unit: 'x',
    // The same cost, but for the cache.
    atMost: 1.5,
  }
}

/** In-place updates cost the same whatever the size of the buffer. */
export const compiler: Suite = async () => [
  costRatio('Writing one row in a call', writeRow),
  costRatio('Writing 1,000 rows in a loop', (ring) => TT.scan((carry: Ring) => [writeRow(carry), null], ring, 1000)[0]),
]
