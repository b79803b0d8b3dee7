// The intermediate form as WebAssembly: four lanes, one thread, and 32-bit pointers.
import { range } from '../../graph/layout'
import { scalarFunctions } from '../../graph/scalar'
import { isVector, type Expression, type Procedure, type Statement, type Type } from '../ir'
import { flatten, host, unsigned, valueTypes, type Code } from './encoding'
import {
  copy,
  get,
  instructions,
  int,
  loadScalar,
  loadVector,
  shuffle,
  storeScalar,
  storeVector,
  vectorOf,
} from './instructions'

const [BLOCK, LOOP, IF, ELSE, END, BRANCH_IF, IS_ZERO, UNREACHABLE] = [
  [0x02, 0x40],
  [0x03, 0x40],
  [0x04, 0x40],
  0x05,
  0x0b,
  0x0d,
  0x45,
  0x00,
]
const [LONG_LESS, DEMOTE, PROMOTE, EXTRACT_LANE, REPLACE_LANE] = [0x53, 0xb6, 0xbb, [0xfd, 31], [0xfd, 32]]

const mathNames = Object.keys(scalarFunctions)

const call = (index: number, ...operands: Code[]): Code => [operands, 0x10, unsigned(index)]

const expression = (x: Expression): Code => {
  switch (x.kind) {
    case 'variable':
      return get(x)
    case 'literal': {
      const lanes = range(4).map((lane) => x.values[lane] ?? x.values[0])
      return x.type === 'int'
        ? int(lanes[0])
        : vectorOf(x.type === 'floats' ? Float32Array.from(lanes) : Int32Array.from(lanes))
    }
    case 'operation': {
      const operands = x.operands.map(expression)
      return x.operator === 'scalar.lt' && x.operands[0].type === 'long'
        ? [operands, LONG_LESS]
        : instructions[x.operator](...operands)
    }
    case 'shuffle':
      return shuffle(expression(x.operands[0]), expression(x.operands[1]), x.lanes)
    case 'load':
      return isVector(x.type) ? loadVector(x.access) : loadScalar[x.access.bytes](x.access.address)
    case 'math':
      return range(x.count).reduce((vector, lane): Code => {
        const operands = x.operands.map((operand) => [get(operand), EXTRACT_LANE, lane, PROMOTE])
        return [vector, call(host.math, int(mathNames.indexOf(x.fn)), operands), DEMOTE, REPLACE_LANE, lane]
      }, get(x.operands[0]))
  }
}

const localType = (type: Type): number =>
  isVector(type) ? valueTypes.v128 : type === 'long' ? valueTypes.i64 : valueTypes.i32

/** A function's locals and instructions. `indexOf` numbers the functions that it calls. */
export const render = (
  { parameters, variables, body }: Procedure,
  indexOf: (callee: Procedure) => number,
): number[] => {
  const statement = (s: Statement): Code => {
    switch (s.kind) {
      case 'set':
        return [expression(s.value), 0x21, unsigned(s.variable.id)]
      case 'store':
        return isVector(s.value.type)
          ? storeVector(s.access, get(s.value))
          : storeScalar[s.access.bytes](s.access.address, get(s.value))
      case 'copy':
        return copy(s.to, s.from, s.bytes)
      case 'if':
        return [
          expression(s.condition),
          IF,
          s.body.map(statement),
          s.otherwise.length > 0 ? [ELSE, s.otherwise.map(statement)] : [],
          END,
        ]
      case 'loop': {
        // Copies share V8's check for interrupts. The exits between them keep V8 from moving all their loads to the
        // top, and running out of registers.
        const round = [s.body.map(statement), expression(s.condition)]
        const earlier = range(s.copies - 1).map(() => [round, IS_ZERO, BRANCH_IF, 1])
        return [BLOCK, LOOP, earlier, round, BRANCH_IF, 0, END, END]
      }
      case 'call':
        return call(indexOf(s.callee), s.operands.map(expression))
      case 'badIndex':
        return [call(host.badIndex, expression(s.index), int(s.size)), UNREACHABLE]
      case 'tick':
        return call(host.tick, int(s.kernel))
      case 'parallel':
        throw new Error('WebAssembly runs on one thread.')
    }
  }
  const locals = variables.slice(parameters.length).map(({ type }) => [1, localType(type)])
  return flatten([unsigned(locals.length), locals, body.map(statement), END])
}
