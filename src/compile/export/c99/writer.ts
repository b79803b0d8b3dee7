// The text of one C function, and the static arrays in which its values lie.
import { Allocator, type Region } from '../../cpu/allocator'
import { elementBytes } from '../../cpu/kernels/lanes'
import type { JointDim } from '../../graph/layout'
import { is, layoutOf, sourceOf, type Node, type NodeOf } from '../../graph/node'
import type { DType } from '../../graph/scalar'
import { C_TYPES, literal } from './scalars'

/** Elements from `array[offset + row]` on. `row` is an expression. Who holds the `region` may free it. */
export interface Place {
  readonly array: string
  readonly offset: number
  readonly row?: string
  readonly region?: Region
}

/** Each dtype has a scratch array of its own, so that no memory is read as another type. */
const SCRATCH = { float32: 'floats', int32: 'ints', bool: 'flags' } as const

/** `Allocator` rounds to this many units, so an element counts as that many. */
const UNITS = 64

const VALUES_IN_A_LINE = 8

/** The element of `place` at the sum of `terms`. */
export const at = ({ array, offset, row }: Place, ...terms: readonly string[]): string =>
  `${array}[${[offset ? String(offset) : '', row, ...terms].filter(Boolean).join(' + ') || 0}]`

export const times = (counter: string, stride: number): string =>
  stride === 0 ? '' : stride === 1 ? counter : `${counter} * ${stride}`

/** `static const type name[] = {...};`, in lines. */
export const table = (name: string, values: ArrayLike<number>, dtype: DType): string[] => {
  const texts = Array.from(values.length > 0 ? values : [0], (value) => `${literal(value, dtype)},`)
  const rows = Array.from({ length: Math.ceil(texts.length / VALUES_IN_A_LINE) }, (_, row) =>
    texts.slice(row * VALUES_IN_A_LINE, (row + 1) * VALUES_IN_A_LINE).join(' '),
  )
  return [`static const ${C_TYPES[dtype]} ${name}[${texts.length}] = {`, ...rows.map((row) => `  ${row}`), '};']
}

export class Writer {
  readonly lines: string[] = []
  readonly places = new Map<Node, Place>()
  private readonly constants: NodeOf<'constant'>[] = []
  private readonly pools = { float32: new Allocator(), int32: new Allocator(), bool: new Allocator() }
  private depth = 0

  line(text: string): void {
    this.lines.push('  '.repeat(this.depth) + text)
  }

  braces(opening: string, body: () => void): void {
    this.line(`${opening} {`.trimStart())
    this.depth++
    body()
    this.depth--
    this.line('}')
  }

  /** A loop, which also ends once `guard` is false. */
  repeat(count: number, body: (counter: string) => void, guard?: string): void {
    const i = `i${this.depth}`
    this.braces(`for (int32_t ${i} = 0; ${i} < ${count}${guard ? ` && ${guard}` : ''}; ${i}++)`, () => body(i))
  }

  /** A loop for each dim. `body` gets the terms of each layout's index, after those in `outer`. */
  walk(dims: readonly JointDim[], outer: readonly string[][], body: (indices: readonly string[][]) => void): void {
    if (dims.length === 0) return body(outer)
    const [{ size, strides }, ...rest] = dims
    this.repeat(size, (i) =>
      this.walk(
        rest,
        outer.map((terms, layout) => [...terms, times(i, strides[layout])]),
        body,
      ),
    )
  }

  allocate(size: number, dtype: DType): Place {
    const region = this.pools[dtype].allocate(size * UNITS)
    return { array: SCRATCH[dtype], offset: region.start / UNITS, region }
  }

  free({ region }: Place, dtype: DType): void {
    if (region) this.pools[dtype].free(region)
  }

  /** Where `node`'s first element lies. */
  placeOf(node: Node): Place {
    const source = sourceOf(node)
    if (is(source, 'constant') && !this.places.has(source)) {
      this.places.set(source, { array: `w${this.constants.push(source) - 1}`, offset: 0 })
    }
    const { array, offset, row } = this.places.get(source) as Place
    return { array, offset: offset + layoutOf(node).offset, row }
  }

  copy(to: Place, from: Place, size: number): void {
    if (size === 1) this.line(`${at(to)} = ${at(from)};`)
    else this.repeat(size, (i) => this.line(`${at(to, i)} = ${at(from, i)};`))
  }

  fill(to: Place, { size, dtype }: Node, value: number): void {
    this.repeat(size, (i) => this.line(`${at(to, i)} = ${literal(value, dtype)};`))
  }

  /** The arrays that the lines use, and the bytes of those that are written. */
  declarations(): { lines: string[]; scratchBytes: number } {
    const scratch = (Object.keys(SCRATCH) as DType[])
      .map((dtype) => ({ dtype, size: this.pools[dtype].peak / UNITS }))
      .filter(({ size }) => size > 0)
    return {
      lines: [
        ...this.constants.flatMap(({ op, dtype }, i) => table(`w${i}`, op.values, dtype)),
        ...scratch.map(({ dtype, size }) => `static ${C_TYPES[dtype]} ${SCRATCH[dtype]}[${size}];`),
      ],
      scratchBytes: scratch.reduce((sum, { dtype, size }) => sum + size * elementBytes(dtype), 0),
    }
  }
}
