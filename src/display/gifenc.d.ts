// The part of gifenc that we use. It ships no types.
declare module 'gifenc' {
  export type Palette = number[][]
  export const GIFEncoder: () => {
    writeFrame(indices: Uint8Array, width: number, height: number, options: { palette: Palette; delay: number }): void
    finish(): void
    bytes(): Uint8Array
  }
  export const quantize: (rgba: Uint8ClampedArray, maxColors: number) => Palette
  export const applyPalette: (rgba: Uint8ClampedArray, palette: Palette) => Uint8Array
}
