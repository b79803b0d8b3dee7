/** WebAssembly instructions as nested bytes. An expression is its operands followed by its opcode. */
export type Code = number | readonly Code[]

export const flatten = (code: Code, bytes: number[] = []): number[] => {
  if (typeof code === 'number') bytes.push(code)
  else for (const part of code) flatten(part, bytes)
  return bytes
}

export const unsigned = (value: number): number[] =>
  value < 128 ? [value] : [(value % 128) + 128, ...unsigned(Math.floor(value / 128))]

export const signed = (value: number): number[] =>
  value >= -64 && value < 64 ? [value & 127] : [(value & 127) | 128, ...signed(value >> 7)]

export const valueTypes = { i32: 0x7f, i64: 0x7e, f64: 0x7c, v128: 0x7b } as const

/** The functions that a module imports, by index. */
export const host = { badIndex: 0, tick: 1, math: 2 } as const
