// A policy as an ES module that depends on nothing: the `cpu` device's WebAssembly, and the code that feeds it.
import { wasmImage } from '../../compile/export/wasm'
import { arrayTypes, scalarFunctions, type DType } from '../../compile/graph/scalar'
import { elementOf, isSpace, type Bound, type Space, type SpaceTree } from '../../envs/spaces'
import { expectation, MAX_NESTING } from '../../envs/spaces-plain'
import { CONTROLS, summaryOf, type PolicyProgram, type SpaceField } from './program'

/** A string literal in ASCII, which is safe in a comment and in a script element too. */
const quote = (text: string): string =>
  `"${text.replace(/[^\w .,:()[\]-]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)}"`

const boundText = (bound: Bound): string => (typeof bound === 'number' ? String(bound) : `[${bound}]`)

/** `spaces` as nested braces, in the order of its leaves. */
const nested = (spaces: SpaceTree, key: (name: string) => string, leaf: (space: Space) => string): string => {
  if (isSpace(spaces)) return leaf(spaces)
  const fields = Object.keys(spaces).sort()
  return `{ ${fields.map((name) => `${key(name)}: ${nested(spaces[name], key, leaf)}`).join(', ')} }`
}

const observedType = (space: Space): string => {
  if (space.kind === 'discrete') return 'number'
  const { shape, dtype } = elementOf(space)
  const element = dtype === 'bool' ? 'number | boolean' : 'number'
  const flat = `ArrayLike<${element}>`
  if (shape.length <= 1) return shape.length === 0 ? `${element} | ${flat}` : flat
  return `${flat} | ${shape.reduce((inner) => `ArrayLike<${inner}>`, element)}`
}

const base64 = (bytes: Uint8Array): string => `'${Buffer.from(bytes).toString('base64')}'`

/** Checks and converts as `fromPlain` and `toPlain` do. */
const CONVERSIONS = `const isList = (value) => Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value)

const preview = (value, isInner) => {
  if (typeof value === 'string') return JSON.stringify(value.slice(0, 40))
  if (!isList(value)) return Object(value) === value ? 'an object' : value === undefined ? 'missing' : String(value)
  if (isInner) return '[...]'
  const shown = Array.from({ length: Math.min(value.length, 8) }, (_, i) => preview(value[i], true))
  return \`[\${shown}\${value.length > 8 ? \`,... \${value.length} in all\` : ''}]\`
}

const flatten = (value, most, flat = [], depth = 0) => {
  if (!isList(value) || depth > ${MAX_NESTING}) flat.push(value)
  else for (let i = 0; i < value.length && flat.length <= most; i++) flatten(value[i], most, flat, depth + 1)
  return flat
}

const write = (obs, { name, path, expected, array, high, isDiscrete }) => {
  const value = path.reduce((part, key) => (Object.hasOwn(Object(part), key) ? part[key] : undefined), obs)
  const refusal = (detail = '') => new TypeError(\`\${name} must be \${expected}, but is \${preview(value)}\${detail}.\`)
  const elements = ArrayBuffer.isView(value) ? value : flatten(value, array.length)
  if (elements.length !== array.length || (isDiscrete && isList(value))) throw refusal()
  for (let i = 0; i < array.length; i++) {
    const x = array instanceof Uint8Array && typeof elements[i] === 'boolean' ? Number(elements[i]) : elements[i]
    const fits =
      high === undefined
        ? typeof x === 'number' && Number.isFinite(Math.fround(x))
        : Number.isInteger(x) && x >= 0 && x <= (high[i] ?? high)
    if (!fits) throw refusal(array.length > 8 ? \`, with \${preview(x)} at index \${i}\` : '')
    array[i] = x
  }
}

const read = ({ array, low, high }) =>
  Array.from(array, (x, i) => {
    if (!Number.isFinite(x)) throw new Error(\`The action of this policy holds \${x}.\`)
    // float32 may have rounded a bound outwards.
    return Math.min(Math.max(x, low[i] ?? low), high[i] ?? high)
  })

const checkedSeed = (seed) => {
  if (Number.isSafeInteger(seed)) return seed
  throw new TypeError(\`seed must be a whole number, but is \${preview(seed)}.\`)
}`

/** What a module imports, as in `cpu/wasm/target.ts`. */
const HOST = `const FUNCTIONS = '${Object.keys(scalarFunctions).join(' ')}'.split(' ')
const host = {
  memory,
  tick() {},
  math: (fn, a, b) => (FUNCTIONS[fn] !== 'mod' ? Math[FUNCTIONS[fn]](a, b) : a < 0 === b < 0 ? a % b : ((a % b) + b) % b),
  badIndex(index, size) {
    throw new RangeError(\`A gather or scatter was given the index \${index}, which is not in [0, \${size - 1}].\`)
  },
}

const decode = (text, bytes) => {
  const binary = atob(text)
  bytes ??= new Uint8Array(binary.length)
  for (let i = 0; i < binary.length; i++) bytes[i] = binary.charCodeAt(i)
  return bytes
}`

export const toJavaScript = (exported: PolicyProgram): string => {
  const { policy, program, observation, action, memory, reads, remembers } = exported
  const image = wasmImage(program)
  const [inputs, results] = [[...image.inputs], [...image.results]]
  const view = (address: number | undefined, { dtype, size }: { dtype: DType; size: number }): string =>
    `new ${arrayTypes[dtype].name}(memory.buffer, ${address}, ${size})`
  const list = (items: readonly string[]): string => `[${items.map((item) => `\n  ${item},`).join('')}\n]`

  const controls = Object.entries(CONTROLS).map(
    ([name, { dtype, shape }]) => `${name}: ${view(inputs.shift(), { dtype, size: shape[0] })}`,
  )
  const observed = observation.map((field) => {
    const { name, path, space } = field
    const limit = space.kind === 'box' ? '' : `, high: ${boundText(elementOf(space).high)}`
    const about = `name: ${quote(name)}, path: [${path.map(quote)}], expected: ${quote(expectation(space))}`
    return `{ ${about}, array: ${view(inputs.shift(), field)}${limit}, isDiscrete: ${space.kind === 'discrete'} }`
  })
  const chosen = action.map((field: SpaceField) => {
    const { low, high } = elementOf(field.space)
    return `{ array: ${view(results.shift(), field)}, low: ${boundText(low)}, high: ${boundText(high)} }`
  })
  const kept = memory.map(
    (field) => `{ before: ${view(inputs.shift(), field)}, after: ${view(results.shift(), field)} }`,
  )
  let leaf = 0
  // A computed key makes a field even of `__proto__`.
  const plainAction = nested(
    policy.spec.action,
    (name) => `[${quote(name)}]`,
    (space) => `read(ACTION[${leaf++}])${space.kind === 'discrete' ? '[0]' : ''}`,
  )
  const defaultSeed = policy.isSampled ? 'seeds++' : '0'
  const actBody = remembers
    ? "throw new Error('This policy remembers earlier steps. Play it with episode().')"
    : 'return decide(obs, checkedSeed(seed), -1, 0, [])'
  const rewardCheck = `if (!Number.isFinite(Math.fround(Number(reward)))) {
        throw new TypeError(\`reward must be a finite number, but is \${preview(reward)}.\`)
      }
      `

  return `${summaryOf(exported, quote)
    .map((line) => `// ${line}`)
    .join('\n')}
// @ts-nocheck

/** @typedef {${nested(policy.spec.observation, quote, observedType)}} Observation */
/** @typedef {${nested(policy.spec.action, quote, (space) => (space.kind === 'discrete' ? 'number' : 'number[]'))}} Action */

/**
 * ${remembers ? 'It throws, because this policy remembers earlier steps: use `episode`.' : 'The action for one observation.'}
 * @param {Observation} obs
 * @param {number} [seed] ${reads.seed ? 'Fixes the random draws.' : 'This policy draws nothing, and ignores it.'}
 * @returns {Action}
 */
export function act(obs, seed = ${defaultSeed}) {
  ${actBody}
}

/**
 * Begins an episode. Its \`act\` takes each observation in turn, and the reward that the last action earned.
 * @param {number} [seed]
 * @returns {{ act(obs: Observation, reward?: number): Action }}
 */
export function episode(seed = ${defaultSeed}) {
  checkedSeed(seed)
  const kept = []
  let step = 0
  return {
    act(obs, reward = 0) {
      ${reads.reward ? rewardCheck : ''}const action = decide(obs, seed, step, ${reads.reward ? 'Number(reward)' : 0}, kept)
      step = (step % (2 ** 31 - 1)) + 1
      return action
    },
  }
}
${policy.isSampled ? '\nlet seeds = 0\n' : ''}
const memory = new WebAssembly.Memory({ initial: ${image.pages} })
const CONTROLS = { ${controls.join(', ')} }
const OBSERVATION = ${list(observed)}
const ACTION = ${list(chosen)}
const MEMORY = ${list(kept)}
const POINTERS = ${JSON.stringify(image.pointers)}
const words = new Int32Array(memory.buffer)

const decide = (obs, seed, step, reward, kept) => {
  for (const field of OBSERVATION) write(obs, field)
  CONTROLS.seed.set([Math.floor(seed / 2 ** 32), seed])
  CONTROLS.step[0] = step
  CONTROLS.reward[0] = reward
  MEMORY.forEach(({ before }, i) => (kept[i] ? before.set(kept[i]) : before.fill(0)))
  for (const [address, value] of POINTERS) words[address / 4] = value
  main(${image.arena}, 0)
  const action = ${plainAction}
  MEMORY.forEach(({ after }, i) => (kept[i] = after.slice()))
  return action
}

${CONVERSIONS}

${HOST}

const CODE = ${base64(image.code)}
const WEIGHTS = ${base64(image.constants)}
decode(WEIGHTS, new Uint8Array(memory.buffer))
const { main } = new WebAssembly.Instance(new WebAssembly.Module(decode(CODE)), { host }).exports
`
}
