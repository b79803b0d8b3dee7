import * as tf from '@tensorflow/tfjs'

/** Runs `body` with some properties of `target` replaced, and puts them back whatever happens. */
export const withOverrides = <Target extends object, Result>(
  target: Target,
  overrides: Partial<Target> | Readonly<Record<string, unknown>>,
  body: () => Result,
): Result => {
  const saved = Object.keys(overrides).map((key) => [key, Object.getOwnPropertyDescriptor(target, key)] as const)
  Object.assign(target, overrides)
  try {
    return body()
  } finally {
    for (const [key, descriptor] of saved) {
      if (descriptor) Object.defineProperty(target, key, descriptor)
      else Reflect.deleteProperty(target, key)
    }
  }
}

/** Whether TensorFlow.js is recording operations for a gradient. */
export const isTapeOn = (): boolean => {
  const { gradientDepth, kernelDepth } = tf.engine().state
  return gradientDepth > 0 && kernelDepth === 0
}

/** Hides `body` from the gradient being taken, if any. It may take gradients of its own. */
export const withoutTape = <Result>(body: () => Result): Result =>
  withOverrides(tf.engine().state, { gradientDepth: 0, kernelDepth: 0, activeTape: null }, body)
