import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { buildBlock, nodeOf, tensorOf, typeOf, withoutTape, withOverrides } from '../../compile'
import { apply, recorder, type Primitive, type Step } from './primitive'

/** A function of tensors in which nothing is hidden: what it closed over is passed after its arguments. */
export interface Closed {
  readonly captured: readonly Tensor[]
  readonly call: (inputs: readonly Tensor[]) => Tensor[]
  /** The positions of the inputs on which the outputs at the given positions depend. */
  readonly inputsOf: (outputs: readonly number[]) => number[]
}

/** The two things that the engine's `runKernelFunc` runs: a registered kernel, and a `tf.customGrad`. */
interface KernelCall {
  readonly kernelName: string
  readonly inputs: tf.NamedTensorMap
  readonly attrs?: tf.NamedAttrMap
}
interface CustomCall {
  readonly inputs: tf.NamedTensorMap
  readonly forwardFunc: (backend: tf.KernelBackend, save: (tensors: Tensor[]) => void) => Tensor
  readonly backwardsFunc: (dy: Tensor, saved: Tensor[]) => Record<string, () => Tensor>
}

/** Runs a kernel as the engine would, and notes it down. */
const recordKernel = (call: KernelCall): Tensor | Tensor[] => {
  const { kernelName, inputs: named, attrs } = call
  const engine = tf.engine()
  const names = Object.keys(named).filter((name) => named[name])
  const run = (inputs: readonly Tensor[]): Tensor[] => {
    const others = Array.isArray(named) ? inputs : Object.fromEntries(names.map((name, i) => [name, inputs[i]]))
    return [engine.runKernel<Tensor | Tensor[]>(kernelName, others as tf.NamedTensorMap, attrs)].flat()
  }
  // The step goes in first: under a tape, the engine clones the outputs before it returns them.
  const step: Step = { inputs: names.map((name) => named[name]), outputs: [], run }
  recorder.steps?.push(step)
  const result: Tensor | Tensor[] = Object.getPrototypeOf(engine).runKernelFunc.call(engine, call)
  step.outputs = [result].flat()
  return result
}

const runKernelFunc = (call: KernelCall | CustomCall): Tensor | Tensor[] =>
  'kernelName' in call ? recordKernel(call) : recordCustom(call)

/** The operations that `body` performs, during a trace. */
const record = (body: () => void): Step[] => {
  const steps: Step[] = []
  withOverrides(recorder, { steps }, () =>
    withOverrides(tf.engine(), { runKernelFunc }, () => withoutTape(() => tf.tidy(body))),
  )
  return steps
}

/** The steps that lead from `known` to `wanted`, and the other tensors that they read. */
const trail = (steps: readonly Step[], known: readonly Tensor[], wanted: readonly Tensor[]): [Step[], Set<Tensor>] => {
  const missing = new Set(wanted)
  const taken: Step[] = []
  for (let i = steps.length - 1; i >= 0; i--) {
    const made = steps[i].outputs.filter((output) => !known.includes(output) && missing.delete(output))
    if (made.length === 0) continue
    taken.push(steps[i])
    for (const input of steps[i].inputs) missing.add(input)
  }
  return [taken.reverse(), missing]
}

/** The function from `args` to `results`. Tensors with ids below `firstId` existed before the recording. */
const close = (
  steps: readonly Step[],
  firstId: number,
  args: readonly Tensor[],
  results: readonly Tensor[],
): Closed => {
  const [taken, read] = trail(steps, args, results)
  const others = [...read].filter((tensor) => !args.includes(tensor))
  const captured = others.filter(({ id }) => id < firstId)
  // What no step made was written from JavaScript, and is a constant.
  const constants = others.filter(({ id }) => id >= firstId).map((tensor) => [tensor, nodeOf(tensor)] as const)
  const inputs = [...args, ...captured]
  return {
    captured,
    call: (given) => {
      const values = new Map(constants.map(([tensor, node]) => [tensor, tensorOf(node)]))
      inputs.forEach((input, i) => values.set(input, given[i]))
      const get = (tensor: Tensor): Tensor => values.get(tensor) as Tensor
      for (const step of taken)
        step.run(step.inputs.map(get)).forEach((output, i) => values.set(step.outputs[i], output))
      return results.map(get)
    },
    inputsOf: (outputs) => {
      const wanted = outputs.map((i) => results[i])
      const [, needed] = trail(taken, args, wanted)
      return [...inputs.keys()].filter((i) => needed.has(inputs[i]))
    },
  }
}

const nextTensorId = (): number => (tf.engine().constructor as unknown as { nextTensorId: number }).nextTensorId

/**
 * Records `fn`, during a trace, for arguments like `types`. A gradient replays the recording and never calls `fn`
 * again: by then, what it closed over may have been disposed or reassigned.
 */
export const closeOver = (
  fn: (args: Tensor[]) => readonly Tensor[],
  types: readonly Pick<Tensor, 'shape' | 'dtype'>[],
): Closed => {
  const firstId = nextTensorId()
  let [args, results]: (readonly Tensor[])[] = []
  const steps = record(
    () =>
      void buildBlock(types.map(typeOf), (parameters) => {
        results = fn((args = parameters.map(tensorOf)))
        return []
      }),
  )
  return close(steps, firstId, args, results)
}

/** `tf.customGrad` within a recording: its two closures are recorded too, and make a primitive. */
function recordCustom({ inputs: named, forwardFunc, backwardsFunc }: CustomCall): Tensor {
  const inputs = Object.values(named)
  const firstId = nextTensorId()
  let [value, cotangent]: Tensor[] = []
  let grads: Tensor[] = []
  let failure: unknown
  const steps = record(() => {
    let saved: Tensor[] = []
    const save = (tensors: Tensor[]): void => void (saved = tensors.map((tensor) => tf.keep(tensor.clone())))
    value = forwardFunc(tf.backend(), save).clone()
    cotangent = value.clone()
    try {
      grads = Object.values(backwardsFunc(cotangent, saved)).map((gradient) => gradient())
    } catch (error) {
      // It matters only if this gradient is asked for.
      failure = error
    }
    tf.dispose(saved)
  })
  const forward = close(steps, firstId, inputs, [value])
  const backward = close(steps, firstId, [cotangent, ...inputs], grads)
  const split = inputs.length + forward.captured.length
  const primitive: Primitive = {
    forward: (all) => tf.tidy(() => forward.call(all.slice(0, split))),
    backward: ([dy], { inputs: all }) => {
      if (failure) throw failure
      return backward.call([dy as Tensor, ...all.slice(0, inputs.length), ...all.slice(split)])
    },
  }
  return apply(primitive, [...inputs, ...forward.captured, ...backward.captured])[0]
}
