// The intermediate form as C. The text holds only our own names and numbers: nothing of a user's reaches it.
import { range } from '../../graph/layout'
import type { ScalarFunction } from '../../graph/scalar'
import {
  isVector,
  type Expression,
  type Procedure,
  type Statement,
  type Statements,
  type Type,
  type Variable,
} from '../ir'
import type { Machine } from '../machine'
import { copy, loadRepeated, loadVector, pointerOf, storeVector } from './memory'
import { HOST_TYPE } from './pool'
import { operandType, operators, shuffle, BUILTINS, splat, typeName, VECTOR_TYPES, type Text } from './vectors'

/** Where C's library differs from JavaScript's. */
const MATH = `static inline double power(double a, double b) {
  return b != b || (__builtin_fabs(a) == 1 && __builtin_isinf(b)) ? __builtin_nan("") : __builtin_pow(a, b);
}
static inline double modulo(double a, double b) {
  return (a < 0) == (b < 0) ? __builtin_fmod(a, b) : __builtin_fmod(__builtin_fmod(a, b) + b, b);
}`

/** Under a name of its own, so that the compiler does not put a slow string instruction in its place. */
const COPY = `#define TEXT(x) #x
#define SYMBOL(prefix, name) TEXT(prefix) name
extern __attribute__((visibility("default"))) void *copy(void *, const void *, __SIZE_TYPE__) __asm__(SYMBOL(__USER_LABEL_PREFIX__, "memcpy"));`

const PRELUDE = [VECTOR_TYPES, BUILTINS, MATH, COPY, HOST_TYPE].join('\n')

/** A unit takes a compiler some tenths of a second, which repays starting one. */
const UNIT_CHARACTERS = 60_000
const MOST_UNITS = 8

const mathCall = (fn: ScalarFunction, a: string, b: string): string =>
  fn === 'pow' || fn === 'mod'
    ? `${fn === 'pow' ? 'power' : 'modulo'}(${a}, ${b})`
    : `__builtin_${fn}(${fn === 'atan2' ? `${a}, ${b}` : a})`

const floatText = (value: number): string => {
  if (!Number.isFinite(Math.fround(value)))
    return Number.isNaN(value) ? '__builtin_nanf("")' : `${value < 0 ? '-' : ''}__builtin_inff()`
  return `${Object.is(value, -0) ? '-' : ''}${Math.fround(value).toExponential(9)}f`
}

/** Writes one function. Every operation gets a constant of its own, so that operands are always plain names. */
class FunctionText implements Text {
  readonly lines: string[] = []
  private temporaries = 0

  constructor(
    readonly machine: Machine,
    readonly lanes: number,
    private readonly program: ProgramText,
  ) {}

  readonly line = (statement: string): void => void this.lines.push(statement)

  readonly output = (type: string, write: (name: string) => string): string => {
    const name = `t${this.temporaries++}`
    this.line(`${type} ${name}; ${write(name)}`)
    return name
  }

  readonly let = (type: string, value: string): string => {
    if (/^\w+$/.test(value)) return value
    const name = `t${this.temporaries++}`
    this.line(`${type} ${name} = ${value};`)
    return name
  }

  declaration({ type, id }: Variable): string {
    return `${typeName(type, this.lanes)} v${id}`
  }

  /** `x`, read as `type`. */
  private value(x: Expression, type: Type = x.type): string {
    const name = this.name(x)
    return type === x.type ? name : `((${typeName(type, this.lanes)})${name})`
  }

  private name(x: Expression): string {
    const [type, prefix] = [typeName(x.type, this.lanes), x.type[0]]
    switch (x.kind) {
      case 'variable':
        return `v${x.id}`
      case 'literal': {
        if (x.type === 'int') return `(${x.values[0]})`
        const values = x.values.map((value) => (x.type === 'floats' ? floatText(value) : `(int)${value | 0}`))
        return this.let(type, values.length > 1 ? `{${values}}` : splat(this.lanes, prefix, values[0]))
      }
      case 'operation': {
        const operands = x.operands.map((operand) => this.value(operand, operandType(x.operator, operand.type)))
        const text = operators[x.operator](this, ...operands)
        return isVector(x.type)
          ? this.let(type, x.operator.startsWith('bits') ? `(${type})(${text})` : text)
          : `(${text})`
      }
      case 'shuffle': {
        const [a, b] = x.operands
        const loaded = a.kind === 'load' ? loadRepeated(this, prefix, a.access, x.lanes) : undefined
        return loaded ?? shuffle(this, prefix, this.value(a), this.value(b, x.type), x.lanes)
      }
      case 'load':
        if (isVector(x.type)) return this.let(type, loadVector(this, prefix, x.access))
        return `*(${x.access.bytes === 1 ? 'unsigned char' : type} *)${pointerOf(x.access.address)}`
      case 'math': {
        const [a, b] = x.operands.map((operand) => `${this.value(operand, 'floats')}[i]`)
        const start = this.value(x.operands[0], 'floats')
        return this.output(
          type,
          (to) => `${to} = ${start}; for (int i = 0; i < ${x.count}; i++) ${to}[i] = ${mathCall(x.fn, a, b)};`,
        )
      }
    }
  }

  statements(statements: Statements): void {
    for (const statement of statements) this.statement(statement)
  }

  private block(opening: string, body: Statements, closing = (): string => '}'): void {
    this.line(opening)
    this.statements(body)
    this.line(closing())
  }

  private statement(s: Statement): void {
    switch (s.kind) {
      case 'set':
        return this.line(`v${s.variable.id} = ${this.value(s.value, s.variable.type)};`)
      case 'store':
        if (isVector(s.value.type)) return storeVector(this, s.value.type[0], s.access, this.value(s.value))
        return this.line(`*(${typeName(s.value.type, this.lanes)} *)${pointerOf(s.access.address)} = v${s.value.id};`)
      case 'copy':
        return copy(this, s.to, s.from, s.bytes)
      case 'if':
        this.block(`if (${this.value(s.condition)}) {`, s.body)
        return s.otherwise.length > 0 ? this.block('else {', s.otherwise) : undefined
      case 'loop':
        return this.block('for (;;) {', s.body, () => `if (!${this.value(s.condition)}) break; }`)
      case 'call':
        return this.line(
          `${this.program.procedure(s.callee)}(${['host', ...s.operands.map((operand) => this.value(operand))]});`,
        )
      case 'parallel':
        return this.parallel(s.tasks, s.task, s.body)
      case 'badIndex':
        return this.line(`host->badIndex(host, ${this.value(s.index)}, ${s.size}); __builtin_unreachable();`)
      case 'tick':
        return this.line(`host->tick(host, ${s.kernel});`)
    }
  }

  /** The body becomes a function of its own, which is handed the pointers that it reads. */
  private parallel(tasks: number, task: Variable, body: Statements): void {
    const inner = new FunctionText(this.machine, this.lanes, this.program)
    inner.statements(body)
    const captured = [...new Set(inner.lines.join().match(/\bv\d+\b/g))].filter((name) => name !== `v${task.id}`)
    const unpacking = captured.map((name, i) => `char *${name} = pointers[${i}];`)
    const name = this.program.define(`Host *host, char **pointers, int v${task.id}`, [...unpacking, ...inner.lines])
    this.line(`host->parallel(host, ${name}, (char *[]){${captured}}, ${tasks});`)
  }
}

/** Collects functions, each kept once however often it is added. */
class ProgramText {
  /** Each function's name and parameters, by its text. */
  readonly functions = new Map<string, { readonly name: string; readonly parameters: string }>()

  constructor(private readonly machine: Machine) {}

  define(parameters: string, lines: readonly string[]): string {
    const text = `(${parameters}) {\n${lines.join('\n')}\n}\n`
    if (!this.functions.has(text)) this.functions.set(text, { name: `k${this.functions.size}`, parameters })
    return (this.functions.get(text) as { name: string }).name
  }

  procedure({ lanes, parameters, variables, body }: Procedure): string {
    const c = new FunctionText(this.machine, lanes, this)
    c.statements(body)
    const locals = variables.slice(parameters.length).map((variable) => `${c.declaration(variable)};`)
    const signature = ['Host *host', ...parameters.map((parameter) => c.declaration(parameter))]
    return this.define(signature.join(', '), [locals.join(' '), ...c.lines])
  }
}

/** Translation units of about equal length, whose library exports `tensorgrove_main(host, arena, constants)`. */
export const render = (main: Procedure, machine: Machine): string[] => {
  const program = new ProgramText(machine)
  const entry = program.procedure(main)
  const functions = [...program.functions]
  const declarations = functions.map(
    ([, { name, parameters }]) => `__attribute__((visibility("hidden"), noinline)) void ${name}(${parameters});`,
  )
  const definitions = functions.map(([text, { name }]) => `void ${name}${text}`)
  definitions.push(
    `__attribute__((visibility("default"))) void tensorgrove_main(Host *host, char *arena, char *constants) { ${entry}(host, arena, constants); }\n`,
  )
  const characters = definitions.reduce((sum, { length }) => sum + length, 0)
  const count = Math.min(MOST_UNITS, 2 ** Math.floor(Math.log2(Math.max(1, characters / UNIT_CHARACTERS))))
  const units = range(count).map(() => [PRELUDE, ...declarations, ''].join('\n'))
  for (const definition of definitions.sort((a, b) => b.length - a.length)) {
    units.sort((a, b) => a.length - b.length)[0] += definition
  }
  return units
}
