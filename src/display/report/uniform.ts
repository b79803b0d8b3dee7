/** Uniform draws from [0, 1) on the host, fixed by the seed: a Weyl sequence through MurmurHash3's finaliser. */
export const uniformFrom = (seed: number): (() => number) => {
  const mix = (x: number): number => {
    const a = Math.imul(x ^ (x >>> 16), 0x85ebca6b)
    const b = Math.imul(a ^ (a >>> 13), 0xc2b2ae35)
    return (b ^ (b >>> 16)) >>> 0
  }
  let state = mix(seed)
  return () => mix((state = (state + 0x9e3779b9) | 0)) / 2 ** 32
}
