import * as tf from '@tensorflow/tfjs'
import { binary } from './lift'

/** `a + b`. */
export const add = binary('add', 'int32', tf.add)
/** `a - b`. */
export const sub = binary('sub', 'int32', tf.sub)
/** `a * b`. */
export const mul = binary('mul', 'int32', tf.mul)
/** `a / b`, always in float32. `floorDiv` divides whole numbers. */
export const div = binary('div', 'float32', tf.div)
