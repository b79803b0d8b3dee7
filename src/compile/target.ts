import type { Tensor } from '@tensorflow/tfjs'
import type { Processor } from './cpu/machine'
import type { Block } from './graph/node'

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

export interface Executable {
  /** In order of execution. */
  readonly kernels: readonly KernelReport[]
  /** The memory that a call needs for its intermediate values. */
  readonly arenaBytes: number
  /** Returns fresh tensors. May overwrite the storage of donated inputs; the caller disposes those afterwards. */
  readonly run: (inputs: readonly Tensor[]) => Tensor[]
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
