import type { Procedure } from '../ir'
import { flatten, host, unsigned, valueTypes, type Code } from './encoding'
import { render } from './render'

const HOST_FUNCTIONS = Object.keys(host).length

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
  add(procedure: Procedure): number {
    const [arity, body] = [procedure.parameters.length, render(procedure, (callee) => this.add(callee))]
    const key = `${arity}:${body}`
    if (!this.indices.has(key)) this.indices.set(key, HOST_FUNCTIONS + this.functions.push({ arity, body }) - 1)
    return this.indices.get(key) as number
  }

  encode(main: Procedure): Uint8Array<ArrayBuffer> {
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
    return Uint8Array.from(flatten(code))
  }
}
