// A program as portable C99: scalar loops over static arrays, which are shared by lifetime and updated in place.
import { CompileError } from '../../errors'
import { is, reachable, sourceOf, type Block, type Node, type NodeOf } from '../../graph/node'
import { isWhole } from '../../graph/views'
import { describeStep, readsOf, schedule, type Step } from '../../passes/schedule'
import * as kernels from './kernels'
import { helpersFor } from './scalars'
import { at, times, Writer, type Place } from './writer'

const FUSION_LIMITS = { operands: 24, members: 96 }

/** Writes one block, whose results end in `destinations`. */
class BlockWriter {
  private now = 0
  private readonly lastReads = new Map<Node, number>()
  /** The buffers that this block may overwrite. */
  private readonly held = new Map<Node, Place>()

  constructor(
    private readonly c: Writer,
    private readonly block: Block,
  ) {}

  /** The first `carries` parameters lie in their destinations. The others have places already. */
  write(destinations: readonly Place[], carries = 0): void {
    const { c, block } = this
    const steps = schedule(block, FUSION_LIMITS)
    steps.forEach((step, i) => readsOf(step).forEach((read) => this.lastReads.set(sourceOf(read), i)))
    for (const result of block.results) this.lastReads.set(sourceOf(result), Infinity)
    for (let i = 0; i < carries; i++) this.hold(block.parameters[i], { ...destinations[i], region: undefined })
    for (const step of steps) {
      c.line(`/* ${describeStep(step)} */`)
      this.step(step)
      this.release(this.now++)
    }
    this.moveResults(destinations)
    this.release(Infinity)
  }

  private hold(node: Node, place = this.c.allocate(node.size, node.dtype)): Place {
    this.held.set(node, place)
    this.c.places.set(node, place)
    return place
  }

  private release(until: number): void {
    for (const [node, place] of this.held) {
      if ((this.lastReads.get(node) ?? -1) > until) continue
      this.held.delete(node)
      this.c.free(place, node.dtype)
    }
  }

  /** Memory that holds `node`'s input `index`: that input's own if this is its last use, else a copy. */
  private updatable({ inputs }: Node, index: number): Place {
    const [input, source] = [inputs[index], sourceOf(inputs[index])]
    const isSoleRead = inputs.every((other, i) => i === index || sourceOf(other) !== source)
    const own = this.held.get(source)
    if (own && isSoleRead && isWhole(input) && this.lastReads.get(source) === this.now) {
      this.held.delete(source)
      return own
    }
    const place = this.c.allocate(input.size, input.dtype)
    if (input.size > 0) this.c.copy(place, this.c.placeOf(input), input.size)
    return place
  }

  private step(step: Step): void {
    const { c } = this
    if (step.kind === 'fill') return c.fill(this.hold(step.target), step.target, step.value)
    if (step.kind === 'fused') {
      for (const { target } of step.stores) if (!this.held.has(target)) this.hold(target)
      return kernels.fused(c, step)
    }
    const { node } = step
    if (is(node, 'loop')) return this.loop(node)
    this.hold(node, is(node, 'scatter') ? this.updatable(node, 0) : undefined)
    if (is(node, 'scatter')) return kernels.scatter(c, node)
    if (is(node, 'cumulate')) return kernels.cumulate(c, node)
    const { kind } = node.op
    if (kind === 'matmul' || kind === 'gather' || kind === 'topIndices') return kernels[kind](c, node)
    throw new CompileError(`C has no kernel for ${describeStep(step)}.`)
  }

  private loop(node: NodeOf<'loop'>): void {
    const { c } = this
    const { body, carries, length, reverse, guarded } = node.op
    const places = body.results.map(({ size, dtype }, i) =>
      i < carries ? this.updatable(node, i) : c.allocate(length * size, dtype),
    )
    const round = (counter: string): void => {
      const rowOf = (place: Place, { size }: Node): Place => ({
        ...place,
        row: [place.row, times(reverse ? `(${length - 1} - ${counter})` : counter, size)].filter(Boolean).join(' + '),
      })
      for (const [i, row] of body.parameters.entries()) {
        if (i >= carries && row.size > 0) c.places.set(row, rowOf(c.placeOf(node.inputs[i]), row))
      }
      const destinations = places.map((place, i) => (i < carries ? place : rowOf(place, body.results[i])))
      new BlockWriter(c, body).write(destinations, carries)
    }
    c.repeat(length, round, guarded ? at(places[0]) : undefined)

    const outputs = reachable(this.block.scope, this.block.results).inner.filter(({ inputs }) => inputs[0] === node)
    for (const [i, place] of places.entries()) {
      const output = outputs.find((candidate) => is(candidate, 'output') && candidate.op.index === i)
      if (output) this.hold(output, place)
      else c.free(place, body.results[i].dtype)
    }
  }

  /** A result that lies where another is about to go moves aside first. */
  private moveResults(destinations: readonly Place[]): void {
    const { c } = this
    const moves = this.block.results
      .flatMap((node, i) => (node.size > 0 ? [{ node, from: c.placeOf(node), to: destinations[i] }] : []))
      .filter(({ from, to }) => at(from) !== at(to))
    const sources = moves.map(({ node, from }) => {
      const isInTheWay = moves.some(
        ({ to, node: { size } }) =>
          to.array === from.array && from.offset < to.offset + size && to.offset < from.offset + node.size,
      )
      if (!isInTheWay) return from
      const aside = c.allocate(node.size, node.dtype)
      c.copy(aside, from, node.size)
      return aside
    })
    moves.forEach(({ node, to }, i) => c.copy(to, sources[i], node.size))
    moves.forEach(({ node }, i) => c.free(sources[i], node.dtype))
  }
}

export interface C99Program {
  /** Static functions, for the top level of a file that includes `math.h` and `stdint.h`. */
  readonly helpers: string
  /** For a function that returns `const char *`. They return a message if an index is out of range. */
  readonly statements: readonly string[]
  readonly scratchBytes: number
}

/**
 * `inputs` and `outputs` are expressions for the arrays of a pruned program's parameters and results. An output may be
 * an input too. The names of the helpers start with `prefix`.
 */
export const renderC99 = (
  program: Block,
  { inputs, outputs, prefix }: { inputs: readonly string[]; outputs: readonly string[]; prefix: string },
): C99Program => {
  const c = new Writer()
  program.parameters.forEach((parameter, i) => c.places.set(parameter, { array: inputs[i], offset: 0 }))
  new BlockWriter(c, program).write(outputs.map((array) => ({ array, offset: 0 })))
  const { lines, scratchBytes } = c.declarations()
  const prefixed = (code: string): string => code.replaceAll('$', prefix)
  return {
    helpers: prefixed(helpersFor(c.lines.join('\n')).join('\n')),
    statements: [...lines, ...c.lines.map(prefixed)],
    scratchBytes,
  }
}
