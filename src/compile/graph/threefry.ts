/** Threefry-2x32 with 20 rounds (Salmon et al. 2011, "Parallel random numbers: as easy as 1, 2, 3"). */
const ROTATIONS = [13, 15, 26, 6, 17, 29, 16, 24]
const PARITY = 0x1bd11bda

/** The 32-bit arithmetic that the cipher needs, so that every back end derives its code from one definition. */
export interface WordArithmetic<Word> {
  readonly literal: (value: number) => Word
  readonly add: (a: Word, b: Word) => Word
  readonly xor: (a: Word, b: Word) => Word
  readonly rotateLeft: (x: Word, bits: number) => Word
}

/** Encrypts the counter `(c0, c1)` with the key `(k0, k1)`, and returns the xor of the two output words. */
export const threefryWith =
  <Word>({ literal, add, xor, rotateLeft }: WordArithmetic<Word>) =>
  (k0: Word, k1: Word, c0: Word, c1: Word): Word => {
    const keys = [k0, k1, xor(xor(k0, k1), literal(PARITY))]
    let x0 = add(c0, k0)
    let x1 = add(c1, k1)
    for (let round = 0; round < 20; round++) {
      x0 = add(x0, x1)
      x1 = xor(rotateLeft(x1, ROTATIONS[round % 8]), x0)
      if (round % 4 < 3) continue
      const injection = (round + 1) / 4
      x0 = add(x0, keys[injection % 3])
      x1 = add(x1, add(keys[(injection + 1) % 3], literal(injection)))
    }
    return xor(x0, x1)
  }

export const threefry = threefryWith<number>({
  literal: (value) => value,
  add: (a, b) => (a + b) | 0,
  xor: (a, b) => a ^ b,
  rotateLeft: (x, bits) => (x << bits) | (x >>> (32 - bits)),
})
