// Loads, stores and copies in C. None touches a byte outside the span of its elements, and a store only its own.
import { range } from '../../graph/layout'
import { past, type Access, type Address } from '../ir'
import { registerOf, shuffle, splat, type Text } from './vectors'

export const pointerOf = ({ pointer, bytes }: Address): string =>
  bytes === 0 ? `v${pointer.id}` : `(v${pointer.id} + ${bytes})`

/** `prefix` is `f` or `i`. */
const elementOf = ({ address, bytes, stride }: Access, prefix: string, lane: number): string =>
  `*(${bytes === 1 ? 'unsigned char' : prefix === 'f' ? 'float' : 'int'} *)${pointerOf(past(address, lane * stride * bytes))}`

/** AVX-512 moves any set of lanes at once. A load soon after such a store must wait, so a few elements go one by one. */
const usesMasks = ({ machine }: Text, { count }: Access): boolean => machine.lanes === 16 && count > 4

const maskOf = (lanes: readonly number[]): string =>
  `"Yk"((unsigned short)${lanes.reduce((mask, lane) => mask | (1 << lane), 0)})`

const spanOf = (address: Address, bytes: number): string => `(*(char (*)[${bytes}])${pointerOf(address)})`

/** The whole vectors that cover elements which lie close together. Each holds the elements `lanes` at `places`. */
const coverOf = (c: Text, access: Access): { address: Address; lanes: number[]; places: number[] }[] | undefined => {
  const { address, bytes, stride, count } = access
  const vectors = Math.ceil(((count - 1) * stride + 1) / c.lanes)
  if (!usesMasks(c, access) || bytes === 1 || stride < 1 || 2 * vectors > count) return undefined
  return range(vectors).map((i) => {
    const lanes = range(count).filter((lane) => Math.floor((lane * stride) / c.lanes) === i)
    return {
      address: past(address, i * c.lanes * bytes),
      lanes,
      places: lanes.map((lane) => (lane * stride) % c.lanes),
    }
  })
}

/** The move, and the modifier of its register, for elements that fill a narrower register than the vector's. */
const narrowMove = (c: Text, { bytes, stride, count }: Access): readonly string[] | undefined =>
  c.lanes > 4 && count < c.lanes && bytes === 4 && stride === 1
    ? { 2: ['vmovsd', 'x'], 4: ['vmovups', 'x'], 8: ['vmovups', 't'] }[count]
    : undefined

const loadFirst = (c: Text, type: string, address: Address, bytes: number, count: number): string => {
  if (count === c.lanes && bytes === 4) return c.let(type, `*(${type}_ *)${pointerOf(address)}`)
  const move = bytes === 1 ? 'vpmovzxbd' : 'vmovups'
  return c.output(
    type,
    (to) =>
      `__asm__("${move} %1,%0%{%2%}%{z%}" : "=v"(${to}) : "m"${spanOf(address, count * bytes)}, ${maskOf(range(count))});`,
  )
}

export const loadVector = (c: Text, prefix: string, access: Access): string => {
  const { address, bytes, stride, count } = access
  const type = `${prefix}${c.lanes}`
  if (stride === 0 || count === 1)
    return splat(c.lanes, prefix, `(${prefix === 'f' ? 'float' : 'int'})${elementOf(access, prefix, 0)}`)
  const [move, size] = narrowMove(c, access) ?? []
  if (move)
    return c.output(
      type,
      (to) => `__asm__("${move} %1,%${size}0" : "=${registerOf(c)}"(${to}) : "m"${spanOf(address, count * bytes)});`,
    )
  if (stride === 1 && (usesMasks(c, access) || (count === c.lanes && bytes === 4)))
    return loadFirst(c, type, address, bytes, count)
  if (stride === 1 && count === c.lanes) {
    return `__builtin_convertvector(__builtin_convertvector(*(b${count}_ *)${pointerOf(address)}, s${count}), ${type})`
  }
  const cover = coverOf(c, access)
  if (!cover) return `(${type}){${range(count).map((lane) => elementOf(access, prefix, lane))}}`
  const [first, ...rest] = cover.map(({ address, places }, i) =>
    loadFirst(c, type, address, bytes, i < cover.length - 1 ? c.lanes : Math.max(...places) + 1),
  )
  return (rest.length > 0 ? rest : [first]).reduce((picked, vector, i) => {
    const { lanes, places } = cover[i + 1] ?? cover[0]
    const kept = (lane: number): number => (i === 0 ? (cover[0].places[lane] ?? 0) : lane)
    return shuffle(
      c,
      prefix,
      picked,
      vector,
      range(c.lanes).map((lane) => (lanes.includes(lane) ? c.lanes + places[lanes.indexOf(lane)] : kept(lane))),
    )
  }, first)
}

/** The first `count` lanes again and again, if one load can give that. */
export const loadRepeated = (
  c: Text,
  prefix: string,
  { address, bytes, stride, count }: Access,
  lanes: readonly number[],
): string | undefined => {
  const repeats = c.lanes >= 2 * count && lanes.every((lane, i) => lane === i % count)
  if (!repeats || c.lanes < 8 || bytes !== 4 || stride !== 1 || ![2, 4, 8].includes(count)) return undefined
  const move = count === 2 ? 'sd' : c.machine.lanes === 16 ? `f32x${count}` : 'f128'
  return c.output(
    `${prefix}${c.lanes}`,
    (to) => `__asm__("vbroadcast${move} %1,%0" : "=${registerOf(c)}"(${to}) : "m"${spanOf(address, count * bytes)});`,
  )
}

export const storeVector = (c: Text, prefix: string, access: Access, value: string): void => {
  const { address, bytes, stride, count } = access
  const storeMasked = (to: Address, places: readonly number[], vector: string): void => {
    const [move, span] = [bytes === 1 ? 'vpmovdb' : 'vmovups', spanOf(to, (Math.max(...places) + 1) * bytes)]
    c.line(`__asm__("${move} %1,%0%{%2%}" : "+m"${span} : "v"(${vector}), ${maskOf(places)});`)
  }
  const isWhole = stride === 1 && count === c.lanes
  if (isWhole && bytes === 4) return c.line(`*(${prefix}${count}_ *)${pointerOf(address)} = ${value};`)
  if (isWhole && c.machine.lanes === 16)
    return c.line(`__asm__("vpmovdb %1,%0" : "=m"(*(b${count}_ *)${pointerOf(address)}) : "v"(${value}));`)
  if (isWhole) {
    return c.line(
      `*(b${count}_ *)${pointerOf(address)} = __builtin_convertvector(__builtin_convertvector(${value}, s${count}), b${count});`,
    )
  }
  const [move, size] = narrowMove(c, access) ?? []
  if (move)
    return c.line(
      `__asm__("${move} %${size}1,%0" : "=m"${spanOf(address, count * bytes)} : "${registerOf(c)}"(${value}));`,
    )
  if (stride === 1 && usesMasks(c, access)) return storeMasked(address, range(count), value)
  const cover = coverOf(c, access)
  if (!cover) return range(count).forEach((lane) => c.line(`${elementOf(access, prefix, lane)} = ${value}[${lane}];`))
  for (const { address, lanes, places } of cover) {
    const spread = range(c.lanes).map((place) => lanes[places.indexOf(place)] ?? 0)
    storeMasked(address, places, shuffle(c, prefix, value, value, spread))
  }
}

/** Longer copies are a call into the C library. */
const MOST_COPIED_VECTORS = 8

/** In pieces of the largest size that fits. The last overlaps the one before. */
export const copy = (c: Text, to: Address, from: Address, bytes: number): void => {
  const widest = 4 * c.machine.lanes
  if (bytes === 0) return
  if (bytes > MOST_COPIED_VECTORS * widest) return c.line(`copy(${pointerOf(to)}, ${pointerOf(from)}, ${bytes});`)
  const piece = Math.min(widest, 2 ** Math.floor(Math.log2(bytes)))
  for (const start of range(Math.ceil(bytes / piece)).map((i) => Math.min(i * piece, bytes - piece))) {
    const [target, source] = [to, from].map((address) => pointerOf(past(address, start)))
    c.line(
      piece < 16
        ? `__builtin_memcpy(${target}, ${source}, ${piece});`
        : `*(f${piece / 4}_ *)${target} = *(f${piece / 4}_ *)${source};`,
    )
  }
}
