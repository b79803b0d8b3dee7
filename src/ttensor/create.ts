import * as tf from '@tensorflow/tfjs'
import { mapTensors } from './leafwise'

/** Zeros with the shape and dtype of each leaf. */
export const zerosLike = <T>(tree: T): T => mapTensors('zerosLike', tree, (x) => tf.zeros(x.shape, x.dtype))
