import type { Tensor } from '@tensorflow/tfjs'
import type { Processor } from './cpu/machine'
import type { Block } from './graph/node'
import type { Values } from './graph/scalar'

/** One step of a compiled program. */
export interface KernelReport {
  /** What it computes, such as `fused(add tanh) -> float32[128,64]`. */
  readonly name: string
  /** How many loops enclose it. */
  readonly depth: number
}

export interface KernelTime extends KernelReport {
  /** How often it ran in one call of the program. */
  readonly calls: number
  /** Its time in one call of the program, over all those runs. */
  readonly milliseconds: number
}

/** The first `carries` results have the types of the first parameters. The next `rows` are stacked, `length` deep. */
export interface BindOptions {
  readonly carries: number
  readonly rows: number
  readonly length: number
  /** Stacks to go on from. */
  readonly stacks?: readonly Tensor[]
}

/** A program that keeps its inputs from call to call. */
export interface Binding {
  /** Sets an input for which no tensor was given. */
  write(input: number, values: Values): void
  call(): void | Promise<void>
  /** Copies a result that is neither a carry nor a row. */
  read(result: number, into: Values): void
  /** Puts the rows of the last call into the stacks. */
  store(time: number): void
  /** Makes the carries of the last call the inputs of the next. */
  carry(): void
  /** Disposes it, and gives the carries, and the stacks if there are any yet. */
  finish(): { readonly carries: Tensor[]; readonly stacks?: Tensor[] }
  dispose(): void
}

export interface Executable {
  /** The tier that compiled it, on the CPU. */
  readonly target?: Target
  /** In order of execution. */
  readonly kernels: readonly KernelReport[]
  /** The memory that a call needs for its intermediate values. */
  readonly arenaBytes: number
  /** Returns fresh tensors. May overwrite the storage of donated inputs; the caller disposes those afterwards. */
  readonly run: (inputs: readonly Tensor[]) => Tensor[]
  /** Takes the first inputs, which must outlive the binding. Absent where it is no quicker than `bindByRunning`. */
  readonly bind?: (inputs: readonly Tensor[], options: BindOptions) => Binding
  /** Times each kernel, leaving the inputs as they are. Absent where kernels run asynchronously. */
  readonly profile?: (inputs: readonly Tensor[]) => KernelTime[]
  readonly dispose: () => void
}

/** A back end of the compiler. */
export interface Target {
  readonly name: string
  /** Set for the two tiers of the CPU back end. */
  readonly processor?: Processor
  /** Whether captured tensors can be read at once and folded into the program. If not, they become its inputs. */
  readonly readsSynchronously: boolean
  /** Whether to keep a TensorFlow.js kernel whole, as a `native` node, instead of lowering it. */
  readonly keepsKernel: (kernel: string) => boolean
  /** `program` is as traced; `donated[i]` tells whether parameter `i` may be overwritten. */
  readonly compile: (program: Block, donated: readonly boolean[]) => Executable
}
