import * as tf from '@tensorflow/tfjs'
import { sameShape, type Shape } from '../../graph/layout'
import type { TensorType } from '../../graph/node'
import type { Values } from '../../graph/scalar'
import { fromHost } from './host-copies'
import { routineOf, runKernel, type Instruction, type Register, type Routine } from './instructions'
import { layoutKernels, type Kernel } from './kernels'

export const describeType = ({ dtype, shape }: TensorType): string => `${dtype}[${shape}]`

/** Writes routines, an instruction at a time. */
export class Builder {
  /** The constants, by register id. They are made once, and so uploaded once. */
  readonly file: tf.Tensor[] = []
  private readonly cleanups: (() => void)[] = [() => tf.dispose(this.file.filter(Boolean))]
  /** The routines being written, outermost first, each with its kernels' results by structure. */
  private readonly open: { instructions: Instruction[]; terms: Map<string, Register> }[] = []
  private readonly integers = new Map<number, Register>()
  private nextId = 0

  get depth(): number {
    return this.open.length - 1
  }

  /** Frees the constants, and whatever was given to `onDispose`. */
  readonly dispose = (): void => this.cleanups.splice(0).forEach((cleanup) => cleanup())

  onDispose(cleanup: () => void): void {
    this.cleanups.push(cleanup)
  }

  routine(types: readonly TensorType[], write: (parameters: Register[]) => readonly Register[]): Routine {
    const instructions: Instruction[] = []
    this.open.push({ instructions, terms: new Map() })
    const parameters = types.map((type) => this.register(type, this.depth))
    const results = write(parameters)
    this.open.pop()
    return routineOf(parameters, instructions, results)
  }

  constant(values: Values, type: TensorType): Register {
    const register = this.register(type, 0)
    this.file[register.id] = tf.keep(fromHost(values, type))
    return register
  }

  integer(value: number): Register {
    const { integers } = this
    if (!integers.has(value)) integers.set(value, this.constant(Int32Array.of(value), { shape: [], dtype: 'int32' }))
    return integers.get(value) as Register
  }

  emit(instruction: Omit<Instruction, 'outputs'>, types: readonly TensorType[], depth = this.depth): Register[] {
    const outputs = types.map((type) => this.register(type, depth))
    this.open[depth].instructions.push({ ...instruction, outputs })
    return outputs
  }

  /** A kernel with one result. One that only rearranges values from outside a loop runs before that loop. */
  kernel(kernel: Kernel, operands: Readonly<Record<string, Register>>, attrs: object, type: TensorType): Register {
    const [names, inputs] = [Object.keys(operands), Object.values(operands)]
    const isLayout = (layoutKernels as readonly Kernel[]).includes(kernel)
    const depth = isLayout ? Math.max(0, ...inputs.map((input) => input.depth)) : this.depth
    const name = `${kernel}(${inputs.map(describeType).join(' ')}) -> ${describeType(type)}`
    const run = (tensors: tf.Tensor[]): tf.Tensor[] => [
      runKernel(kernel, Object.fromEntries(tensors.map((tensor, i) => [names[i], tensor])), attrs),
    ]
    const emit = (): Register => this.emit({ name, inputs, run }, [type], depth)[0]
    if (!isLayout || inputs.length === 0) return emit()
    const [{ terms }, key] = [this.open[depth], `${kernel}${inputs[0].id}${JSON.stringify(attrs)}`]
    if (!terms.has(key)) terms.set(key, emit())
    return terms.get(key) as Register
  }

  reshape(x: Register, shape: Shape): Register {
    return sameShape(x.shape, shape) ? x : this.kernel('Reshape', { x }, { shape }, { ...x, shape })
  }

  private register({ shape, dtype }: TensorType, depth: number): Register {
    return { id: this.nextId++, shape, dtype, depth }
  }
}
