import { range } from '../graph/layout'
import { scalar, type Access, type Expression, type Procedure, type Statement, type Type, type Variable } from './ir'

/** A pointer or a counter, and how far it moves in each round of a loop. */
export type Advance = readonly [variable: Variable, bytes: number]

export interface LoopOptions {
  /** The function's tasks divide the rounds between them. */
  readonly shared?: boolean
  /** How often a renderer may unroll the body. */
  readonly copies?: number
}

const { add, const: int } = scalar

/** Writes a function that takes pointers and returns nothing. With several tasks, it also takes its task's number. */
export class FunctionWriter implements Procedure {
  readonly variables: Variable[] = []
  readonly pointers: readonly Variable[]
  readonly parameters: readonly Variable[]
  readonly task: Expression
  body: Statement[] = []

  constructor(
    pointerCount: number,
    readonly lanes: number,
    readonly tasks = 1,
  ) {
    this.pointers = range(pointerCount).map(() => this.declare('pointer'))
    this.task = tasks > 1 ? this.declare('int') : int(0)
    this.parameters = [...this.variables]
  }

  private declare(type: Type): Variable {
    return this.variables[this.variables.push({ kind: 'variable', type, id: this.variables.length }) - 1]
  }

  /** What `write` emits, kept apart. */
  private collect(write?: () => void): Statement[] {
    const [outer, inner] = [this.body, [] as Statement[]]
    this.body = inner
    write?.()
    this.body = outer
    return inner
  }

  emit(statement: Statement): void {
    this.body.push(statement)
  }

  let(value: Expression): Variable {
    const variable = this.declare(value.type)
    this.set(variable, value)
    return variable
  }

  set(variable: Variable, value: Expression): void {
    this.emit({ kind: 'set', variable, value })
  }

  store(access: Access, value: Expression): void {
    this.emit({ kind: 'store', access, value: value.kind === 'variable' ? value : this.let(value) })
  }

  advance(advances: readonly Advance[], times: number | Expression = 1): void {
    for (const [variable, bytes] of advances) {
      if (bytes === 0 || times === 0) continue
      this.set(variable, add(variable, typeof times === 'number' ? int(bytes * times) : scalar.scale(times, bytes)))
    }
  }

  when(condition: Expression, body: () => void, otherwise?: () => void): void {
    this.emit({ kind: 'if', condition, body: this.collect(body), otherwise: this.collect(otherwise) })
  }

  /** Runs `body` once, and again for as long as the condition that it returns holds. */
  doWhile(body: () => Expression, copies = 1): void {
    let condition = int(0)
    const statements = this.collect(() => void (condition = body()))
    this.emit({ kind: 'loop', body: statements, condition, copies })
  }

  parallel(tasks: number, body: (task: Variable) => void): void {
    const task = this.declare('int')
    this.emit({ kind: 'parallel', tasks, task, body: this.collect(() => body(task)) })
  }

  private countDown(count: Expression, advances: readonly Advance[], body: () => void, copies?: number): void {
    const remaining = this.let(count)
    this.doWhile(() => {
      body()
      this.advance([...advances, [remaining, -1]])
      return remaining
    }, copies)
  }

  /** This task's share of the rounds. The last task, whose share is the smallest, also runs `last`. */
  private share(count: number, advances: readonly Advance[], body: () => void, last?: () => void): void {
    const [least, extra] = [Math.floor(count / this.tasks), count % this.tasks]
    const hasExtra = this.let(scalar.lt(this.task, int(extra)))
    const first = this.let(add(scalar.scale(this.task, least), scalar.choose(hasExtra, this.task, int(extra))))
    const rounds = this.let(add(hasExtra, int(least)))
    this.advance(advances, first)
    this.when(rounds, () => this.countDown(rounds, advances, body))
    if (last) this.when(scalar.eq(this.task, int(this.tasks - 1)), last)
    this.advance(advances, this.let(scalar.sub(int(0), add(first, rounds))))
  }

  private rounds(
    count: number,
    advances: readonly Advance[],
    body: () => void,
    last: (() => void) | undefined,
    { shared, copies = 1 }: LoopOptions,
  ): void {
    if (shared && this.tasks > 1) return this.share(count, advances, body, last)
    if (count === 1 && !last) return body()
    if (count === 1) {
      body()
      this.advance(advances)
    } else if (count > 1) this.countDown(int(count), advances, body, count < 2 * copies ? 1 : copies)
    last?.()
    this.advance(advances, -count)
  }

  /** Runs `body` `count` times, moving the pointers after each. At the end they go back. */
  repeat(count: number, advances: readonly Advance[], body: () => void, options: LoopOptions = {}): void {
    this.rounds(count, advances, body, undefined, options)
  }

  /** Covers `size` items in blocks of `width`, and then the rest. `advances` are per item. */
  blocks(
    size: number,
    width: number,
    advances: readonly Advance[],
    body: (items: number) => void,
    options: LoopOptions = {},
  ): void {
    const rest = size % width
    const perBlock = advances.map(([pointer, bytes]): Advance => [pointer, bytes * width])
    this.rounds((size - rest) / width, perBlock, () => body(width), rest > 0 ? () => body(rest) : undefined, options)
  }
}
