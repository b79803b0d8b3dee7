/** What the kernels must know of the processor that will run them. */
export interface Machine {
  /** The 32-bit elements in its widest vector. */
  readonly lanes: 4 | 8 | 16
  /** Its vector registers. */
  readonly registers: 16 | 32
  readonly fusedMultiplyAdd: boolean
}

/** A machine, and how a tier uses it. The number of threads never changes a result. */
export interface Processor extends Machine {
  readonly threads: number
  /** The shortest work that repays handing it to another thread, in nanoseconds. */
  readonly shortestTask: number
  readonly pointerBytes: 4 | 8
  /** The terms of a product that are summed at a time, so that each part's operands stay in cache. */
  readonly longestPart: number
  /** The elements of a product's second factor that stay in cache beside the stream of the first. */
  readonly cachedElements: number
  /** Tuning that changes the order of a sum is for the native tier alone: WebAssembly's results never change. */
  readonly isNative: boolean
}
