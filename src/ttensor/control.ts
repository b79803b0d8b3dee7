import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { isTracing } from '../compile'
import { hasMembers, requireFunctions, requirement } from '../tree/arguments'
import { assertCount } from './axes'
import { describe, TensorError } from './check'
import { condFlat, whileFlat, type Flat } from './gradients/control'
import { mayBeDifferentiated } from './gradients/primitive'
import { carryProblem, MOST_STEPS, scan } from './scan'
import { assemble, mapTensors, takeApart, tensorsLike, type Skeleton } from './skeleton'

const asFlag = (operation: string, condition: unknown): Tensor => {
  if (condition instanceof tf.Tensor && condition.dtype === 'bool' && condition.size === 1) return condition.reshape([])
  throw new TensorError(operation, [], `the condition must be one bool, and is ${describe(condition)}`)
}

/**
 * The result of one of two functions, which must give the same structure, shapes and dtypes. Under `jit` both are
 * traced, and on the CPU only the chosen one runs. To choose element by element, use `where`.
 */
export const cond = <Result>(condition: Tensor, onTrue: () => Result, onFalse: () => Result): Result => {
  requireFunctions('cond', { onTrue, onFalse })
  return tf.tidy(() => {
    const flag = asFlag('cond', condition)
    if (!isTracing()) return mapTensors((flag.dataSync()[0] ? onTrue : onFalse)(), tf.clone) as tf.TensorContainer
    let skeleton: Skeleton | undefined
    const flat = (side: () => Result) => (): Tensor[] => {
      const result = side()
      skeleton ??= takeApart(result).skeleton
      return tensorsLike(
        'cond',
        skeleton,
        result,
        (before, after) => `one branch gives ${before}, and the other ${after}`,
      )
    }
    const outputs = condFlat(flag, flat(onTrue), flat(onFalse))
    return assemble<tf.TensorContainer>(skeleton as Skeleton, outputs)
  }) as Result
}

export interface WhileOptions {
  /** The loop ends after this many steps, even if the condition still holds. */
  readonly maxIterations: number
}

/** Applies `body` to the carry for as long as `condition` gives true. Under `jit` this is one compiled loop. */
export const whileLoop = <Carry>(
  condition: (carry: Carry) => Tensor,
  body: (carry: Carry) => Carry,
  init: Carry,
  options: WhileOptions,
): Carry => {
  requireFunctions('whileLoop', { condition, body })
  requirement('a record with maxIterations', hasMembers('maxIterations'))('whileLoop', { options })
  const { maxIterations } = options
  assertCount('whileLoop', 'maxIterations', maxIterations, 0, MOST_STEPS)
  const { skeleton, tensors } = takeApart(init)
  const flagOf = (carry: Carry): Tensor => asFlag('whileLoop', condition(carry))
  const advance = (carry: Carry): Tensor[] => tensorsLike('whileLoop', skeleton, body(carry), carryProblem)

  const eagerly = (): Carry => {
    let current = tensors.map((tensor) => tensor.clone())
    const holds = (): number => tf.tidy(() => flagOf(assemble(skeleton, current)).dataSync()[0])
    for (let count = 0; count < maxIterations && holds(); count++) {
      const next = tf.tidy(() => advance(assemble(skeleton, current)).map((tensor) => tensor.clone()))
      tf.dispose(current)
      current = next
    }
    return assemble(skeleton, current)
  }
  /** A gradient needs a known number of steps: those after the end keep the carry as it is. */
  const asScan = (): Carry => {
    const step = (carry: Carry): Carry =>
      cond(
        flagOf(carry),
        () => assemble<Carry>(skeleton, advance(carry)),
        () => carry,
      )
    return scan((carry: Carry) => [step(carry), null], init, maxIterations)[0]
  }
  const compiled = (): Carry => {
    const step: Flat = ([, ...current]) => {
      const next = advance(assemble(skeleton, current))
      return [flagOf(assemble(skeleton, next)), ...next]
    }
    return assemble(skeleton, whileFlat(step, [flagOf(init), ...tensors], maxIterations).slice(1))
  }
  const run = !isTracing() ? eagerly : mayBeDifferentiated() ? asScan : compiled
  return tf.tidy(run as () => tf.TensorContainer) as Carry
}
