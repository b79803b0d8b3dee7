/** What the kernels must know of the processor that will run them. */
export interface Machine {
  /** The 32-bit elements in its widest vector. */
  readonly lanes: 4 | 8 | 16
  /** Its vector registers. */
  readonly registers: 16 | 32
  readonly fusedMultiplyAdd: boolean
}
