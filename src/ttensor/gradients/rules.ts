import * as tf from '@tensorflow/tfjs'
import { algebraRules } from './algebra'
import { imageRules } from './images'
import { indexingRules } from './indexing'

/** Gradients that TensorFlow.js 4.22 lacks, gets wrong, or cannot differentiate again. */
const rules = [...algebraRules, ...indexingRules, ...imageRules]

/** Runs `body` with our rules in TensorFlow.js's registry. `tf.grad` elsewhere is not affected. */
export const withOurRules = <Result>(body: () => Result): Result => {
  const previous = rules.map(({ kernelName }): tf.GradConfig | undefined => tf.getGradient(kernelName))
  rules.forEach(tf.registerGradient)
  try {
    return body()
  } finally {
    previous.forEach((rule, i) => (rule ? tf.registerGradient(rule) : tf.unregisterGradient(rules[i].kernelName)))
  }
}
