import { scalarFunctions } from '../graph/scalar'
import { flatten, valueTypes, type FunctionWriter } from './function'
import { unsigned, type Code } from './instructions'

/** The functions that a module imports, by index. */
export const host = { badIndex: 0, tick: 1, math: 2 } as const
const HOST_FUNCTIONS = 3

export const hostMathNames = Object.keys(scalarFunctions)
const hostMath = Object.values<(...values: number[]) => number>(scalarFunctions)

const list = (items: readonly Code[]): Code => [unsigned(items.length), items]
const name = (text: string): Code => list([...text].map((letter) => letter.charCodeAt(0)))
const sized = (code: Code): Code => list(flatten(code))
const section = (id: number, items: readonly Code[]): Code => [id, sized(list(items))]
const signature = (parameters: readonly number[], results: readonly number[] = []): Code => [
  0x60,
  list(parameters),
  list(results),
]

/** Collects functions, each kept once however often it is added. */
export class ModuleWriter {
  private readonly functions: { readonly arity: number; readonly body: readonly number[] }[] = []
  private readonly indices = new Map<string, number>()

  /** Returns the function's index. */
  add(writer: FunctionWriter): number {
    const [arity, body] = [writer.parameters.length, writer.encode()]
    const key = `${arity}:${body}`
    if (!this.indices.has(key)) this.indices.set(key, HOST_FUNCTIONS + this.functions.push({ arity, body }) - 1)
    return this.indices.get(key) as number
  }

  compile(main: FunctionWriter): WebAssembly.Module {
    const entry = this.add(main)
    const arities = [...new Set(this.functions.map(({ arity }) => arity))]
    const { i32, f64 } = valueTypes
    const hostTypes = [signature([i32, i32]), signature([i32]), signature([i32, f64, f64], [f64])]
    const code = [
      [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0],
      section(1, [...hostTypes, ...arities.map((arity) => signature(Array<number>(arity).fill(i32)))]),
      section(2, [
        ...Object.entries(host).map(([field, type]) => [name('host'), name(field), 0x00, type]),
        [name('host'), name('memory'), 0x02, 0, 0],
      ]),
      section(
        3,
        this.functions.map(({ arity }) => unsigned(HOST_FUNCTIONS + arities.indexOf(arity))),
      ),
      section(7, [[name('main'), 0x00, unsigned(entry)]]),
      section(
        10,
        this.functions.map(({ body }) => list(body)),
      ),
    ]
    return new WebAssembly.Module(Uint8Array.from(flatten(code)))
  }
}

export type Main = (arena: number, constants: number) => void

export const instantiate = (
  module: WebAssembly.Module,
  memory: WebAssembly.Memory,
  tick = (_: number): void => {},
): Main => {
  const badIndex = (index: number, size: number): never => {
    throw new RangeError(`A gather or scatter was given the index ${index}, which is not in [0, ${size - 1}].`)
  }
  const math = (fn: number, a: number, b: number): number => hostMath[fn](a, b)
  return new WebAssembly.Instance(module, { host: { badIndex, tick, math, memory } }).exports.main as Main
}
