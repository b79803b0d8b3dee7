import { isNode, isRaw, sortedKeys } from './node'
import { formatKey } from './path'

const MOST_ITEMS = 8
const MOST_CHARACTERS = 80
const MOST_LEVELS = 3

const isTensorLike = (value: object): value is { shape: readonly unknown[]; dtype: string } =>
  'shape' in value && 'dtype' in value && Array.isArray(value.shape) && typeof value.dtype === 'string'

export const isTypedArray = (value: unknown): value is Uint8Array =>
  ArrayBuffer.isView(value) && !(value instanceof DataView)

/** The first few items, with a count of the rest. */
export const listSome = <Item>(items: ArrayLike<Item>, text: (item: Item) => string, most = MOST_ITEMS): string => {
  const shown = Array.from({ length: Math.min(items.length, most) }, (_, i) => text(items[i]))
  return (items.length > most ? [...shown, `... ${items.length - most} more`] : shown).join(', ')
}

const describeObject = (value: object, level: number): string => {
  const inner = (item: unknown): string => (level < MOST_LEVELS ? describeAt(item, level + 1) : '...')
  if (Array.isArray(value)) return `[${listSome(value, inner)}]`
  if (isNode(value) || isRaw(value)) {
    const fields = `{${listSome(sortedKeys(value), (key) => `${formatKey(key)}: ${inner(value[key])}`)}}`
    return isRaw(value) ? `raw(${fields})` : fields
  }
  if (isTensorLike(value)) return `${value.dtype}[${value.shape.map(String).join(', ')}]`
  const name = value.constructor?.name || 'object'
  if (isTypedArray(value)) return `${name} [${listSome(value, inner)}]`
  if (value instanceof Date) return `${name}(${value.toJSON() ?? 'invalid'})`
  if (value instanceof Map || value instanceof Set) return `${name}(${value.size})`
  return name
}

const describeAt = (value: unknown, level: number): string => {
  switch (typeof value) {
    case 'string':
      return JSON.stringify(value.slice(0, MOST_CHARACTERS)) + (value.length > MOST_CHARACTERS ? '...' : '')
    case 'bigint':
      return `${value}n`
    case 'function':
      return `function ${value.name}`.trim()
    case 'object':
      return value === null ? 'null' : describeObject(value, level)
    default:
      return String(value)
  }
}

/** One short line for any value. A tensor reads `float32[2, 3]`; its data is never touched. */
export const describe = (value: unknown): string => describeAt(value, 0)
