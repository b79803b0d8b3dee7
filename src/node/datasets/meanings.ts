// Which columns or arrays of a file are which fields: as the user says, else by their names, else by a guess that is told.
import { show } from '../../rl/core/input-error'
import { DOUBTFUL, isExpected, meaningOf, someOf, type Field, type Meaning } from './names'
import type { Reading } from './options'

type Meanings = (Meaning | undefined)[]

const EXAMPLE = '--columns obs=x,y,action=u,reward=r'

const escaped = (text: string): string => text.replace(/[\\^$.+?()[\]{}|]/g, '\\$&')

/** The places of the names that `item` selects: a name, a group of names, a pattern with `*`, or places from 1. */
export const select = (names: readonly string[], item: string): number[] => {
  const where = (holds: (name: string) => boolean): number[] => names.flatMap((name, i) => (holds(name) ? [i] : []))
  const pattern = new RegExp(`^${escaped(item.trim()).replaceAll('*', '.*')}($|[./[])`, 'is')
  const [, from, to = from] = /^(\d+)(?:-(\d+))?$/.exec(item.trim()) ?? []
  const [first, last] = [from, to].map((end) => names.indexOf(end))
  // Where the columns are named by numbers, a range is one of names.
  const [start, end] = names.some((name) => /^\d+$/.test(name)) ? [first, last] : [+from - 1, +to - 1]
  const range = start >= 0 && end < names.length ? [...names.keys()].slice(start, end + 1) : []
  return [where((name) => name === item), where((name) => pattern.test(name)), range].find((at) => at.length > 0) ?? []
}

/** Makes the columns `at` one leaf. */
const assign = (meanings: Meanings, names: readonly string[], at: readonly number[], leaf: Meaning): void =>
  at.forEach((i, index) => (meanings[i] = at.length > 1 ? { ...leaf, member: { index, name: names[i] } } : leaf))

/** The meanings that the user gave, and the columns and fields that those settle. */
const stated = (names: readonly string[], { columns = {} }: Reading): [Meanings, Set<number>, Set<Field>] => {
  const [meanings, taken, fields] = [[] as Meanings, new Set<number>(), new Set<Field>()]
  for (const [key, items] of Object.entries(columns)) {
    const at = [items].flat().flatMap((item) => {
      const found = select(names, item)
      if (found.length > 0 || (key === 'ignore' && item.includes('*'))) return found
      throw new Error(`it has no ${show(item)} to take as ${key}: its names are ${someOf(names)}`)
    })
    for (const i of at) {
      if (taken.has(i)) throw new Error(`--columns names ${show(names[i])} twice`)
      taken.add(i)
    }
    if (key === 'ignore') continue
    fields.add(meaningOf(key)!.field)
    assign(meanings, names, at, meaningOf(key)!)
  }
  return [meanings, taken, fields]
}

const TEXTBOOK: readonly (readonly [Field, RegExp])[] = [
  ['nextObs', /^(?:[so](?:'|_|_?p|_?prime|_?next|_?tp1|_?t\+1)|n[so]|next_?[so])(?:_?(\d+))?$/i],
  ['obs', /^[so](?:_?t)?(?:_?(\d+))?$/i],
  ['action', /^a(?:_?t)?(?:_?(\d+))?$/i],
  ['reward', /^r(?:_?t)?$/i],
  ['done', /^d$/i],
]

/** The letters of `(s, a, r, s')`, if both `s` and `a` are there. */
const textbook = (names: readonly string[]): Meanings => {
  const isBare = names.some((name) => /^[so]$/i.test(name))
  const all = names.map((name): Meaning | undefined => {
    if (isBare && /^[so][12]$/i.test(name)) return { field: 'nextObs', keys: [], rank: DOUBTFUL }
    const [field, pattern] = TEXTBOOK.find(([, own]) => own.test(name)) ?? []
    const index = pattern?.exec(name)![1]
    return field && { field, keys: index === undefined ? [] : [index], rank: DOUBTFUL }
  })
  return ['obs', 'action'].every((field) => all.some((meaning) => meaning?.field === field)) ? all : []
}

/** What loggers keep beside the steps. As an observation, much of it would give the answer away. */
const BOOKKEEPING =
  /(^|[^a-z])(ids?|idx|index|seed|run|env|worker|epoch|iter|iteration|date|datetime|timestamps?|episodes?|steps?|returns?|rewards?|scores?|actions?|values?|advantages?|probs?|logp|logprobs?|logits?|epsilon|discounts?|notes?|comments?)($|[^a-z])/i

/** `x`, for `next_x`, `x_next` or `x'`. */
const predecessorOf = (name: string): string | undefined =>
  /^(?:next|new)[ _./-]?(.+)|(.+?)(?:[ _.-]?next|')$/is
    .exec(name)
    ?.slice(1)
    .find((own) => own !== undefined)

/** Gives `nextObs` the free columns that are named after those of `obs`. */
const addSuccessors = (meanings: Meanings, names: readonly string[], free: readonly number[]): void => {
  const successors = new Map(free.map((i) => [predecessorOf(names[i])?.toLowerCase(), i]))
  const pairs = meanings.flatMap((meaning, i) =>
    meaning?.field === 'obs' ? [[i, successors.get(names[i].toLowerCase())] as const] : [],
  )
  const lone = pairs.find(([, next]) => next === undefined)
  if (lone && pairs.some(([, next]) => next !== undefined)) {
    throw new Error(`${show(names[lone[0]])} has no next value, as others have. Name obs and next_obs with --columns`)
  }
  if (!lone) for (const [i, next] of pairs) meanings[next!] = { ...meanings[i]!, field: 'nextObs' }
}

/** The meaning of each name that is used. Only one that `mayBeObs` is ever guessed to be part of the observation. */
export const meaningsOf = (
  names: readonly string[],
  reading: Reading,
  mayBeObs: (at: number, meanings: Meanings) => boolean = () => true,
): Meanings => {
  const [meanings, taken, settled] = stated(names, reading)
  const has = (field: Field): boolean => meanings.some((meaning) => meaning?.field === field)
  const named = (field: Field): string[] => names.filter((_, i) => meanings[i]?.field === field)
  const free = (): number[] => [...names.keys()].filter((i) => !taken.has(i) && !meanings[i] && !isExpected(names[i]))
  const takeBest = (all: Meanings): void => {
    const open = [...names.keys()].filter((i) => all[i] && !taken.has(i) && !settled.has(all[i].field))
    const best = new Map<Field, number>()
    for (const { field, rank } of open.map((i) => all[i]!)) best.set(field, Math.min(rank, best.get(field) ?? rank))
    for (const i of open) if (all[i]!.rank === best.get(all[i]!.field)) meanings[i] = all[i]
    for (const field of best.keys()) settled.add(field)
  }
  const lacking = (field: Field): Error =>
    new Error(`it has no ${field}: its names are ${someOf(names) || 'none'}. Say which is which, as in ${EXAMPLE}`)

  const [isObsStated, byName] = [has('obs'), names.map(meaningOf)]
  takeBest(byName)
  if (!has('action') && !has('obs')) {
    takeBest(textbook(names))
    const fields = TEXTBOOK.map(([field]) => field).filter(has)
    if (has('action')) reading.warn(`taking ${fields.map((field) => `${someOf(named(field))} as ${field}`).join('; ')}`)
  }
  if (!has('action')) throw lacking('action')
  const isGuessed = !has('obs')
  if (isGuessed) {
    const others = free().filter((i) => !byName[i] && !BOOKKEEPING.test(names[i]) && mayBeObs(i, meanings))
    const lowered = new Set(others.map((i) => names[i].toLowerCase()))
    const own = others.filter((i) => !lowered.has(predecessorOf(names[i])?.toLowerCase() ?? ''))
    if (own.length === 0 || settled.has('obs')) throw lacking('obs')
    assign(meanings, names, own, { field: 'obs', keys: [], rank: DOUBTFUL, isGuess: true })
    reading.warn(`taking the other columns as the observation: ${someOf(named('obs'))}. Choose others with --columns`)
  }
  if ((isGuessed || isObsStated) && !settled.has('nextObs')) addSuccessors(meanings, names, free())
  if (free().length > 0) reading.warn(`ignoring ${someOf(free().map((i) => names[i]))}`)
  return names.map((_, i) => meanings[i])
}

/** Whether the action is among `names`, for certain. */
export const namesAction = (names: readonly string[], { columns = {} }: Pick<Reading, 'columns'>): boolean => {
  const given = Object.entries(columns).filter(([key]) => meaningOf(key)?.field === 'action')
  if (given.length > 0) return given.some(([, items]) => [items].flat().some((item) => select(names, item).length > 0))
  const isAction = (meaning?: Meaning): boolean => meaning?.field === 'action' && meaning.rank < DOUBTFUL
  return names.map(meaningOf).some(isAction) || textbook(names).length > 0
}
