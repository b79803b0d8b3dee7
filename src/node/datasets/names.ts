// What the names of columns and arrays mean.
import type { Fields } from '../../rl/datasets/assemble'
import type { Column } from '../../rl/datasets/columns'
import { show } from '../../rl/core/input-error'
import type { Path } from '../../tree'

export type Field = keyof Fields

/** Case, spaces, hyphens and underscores do not count. Of two names for one field, the earlier here is used. */
const NAMES: Readonly<Record<Field, readonly string[]>> = {
  nextObs: ['nextobs', 'nextobservations?', 'obsnext', 'observations?next', 'newobs', 'nextstates?', 'states?next'],
  obs: ['observations?', 'obs', 'states?'],
  action: ['actions?', 'acts?'],
  reward: ['rewards?', 'rews?'],
  terminated: ['terminateds?', 'terminations?', 'terminals?', 'isterminal'],
  truncated: ['truncateds?', 'truncations?', 'timeouts?'],
  done: ['dones?', 'islast'],
  first: ['episodestarts?', 'isfirst'],
  episode: ['episodes?', 'episodeids?', 'episodeindex', 'epsid', 'trajectory', 'trajectoryid', 'trajid'],
}

const TREES: readonly Field[] = ['obs', 'nextObs', 'action']
const MAX_DEPTH = 32

const PATTERNS = Object.entries(NAMES).flatMap(([field, names]) =>
  names.map((name, rank) => {
    const letters = name.match(/.\??/g)!.map((letter) => (letter.length > 1 ? letter : `[ _-]?${letter}`))
    const rest = TREES.includes(field as Field) ? '(?:[ _-]?(\\d+)|([./[].+)|[ _-](.+))?' : ''
    return { field: field as Field, rank, pattern: new RegExp(`^${letters.join('')}${rest}$`, 'is') }
  }),
)

/** Where the values under a name belong. */
export interface Meaning {
  readonly field: Field
  readonly keys: Path
  /** Lower is more certain: `action_prob` is a part of the action only if nothing else is. */
  readonly rank: number
}

export const meaningOf = (name: string): Meaning | undefined => {
  for (const { field, rank, pattern } of PATTERNS) {
    const [found, index, path, word] = pattern.exec(name.trim()) ?? []
    if (found === undefined) continue
    const keys = (index ?? path ?? word ?? '').split(/[./[\]]/).map((key) => key.trim())
    if (keys.length > MAX_DEPTH) throw new Error(`the name ${show(name)} nests over ${MAX_DEPTH} levels`)
    return { field, keys: keys.filter((key) => key !== ''), rank: rank + (word === undefined ? 0 : PATTERNS.length) }
  }
  return undefined
}

/** Left out without a word: the index of a data frame, and what D4RL keeps beside the steps. */
const isExpected = (name: string): boolean => /^(|index|Unnamed: \d+|(infos?|metadata)([./].*)?)$/s.test(name.trim())

/** The meaning of each name that is used. `warn` is told of the others. */
export const meaningsOf = (names: readonly string[], warn: (message: string) => void): (Meaning | undefined)[] => {
  const all = names.map(meaningOf)
  const best = new Map<Field, number>()
  for (const meaning of all)
    if (meaning) best.set(meaning.field, Math.min(meaning.rank, best.get(meaning.field) ?? Infinity))
  const some = (list: readonly string[]): string =>
    list.slice(0, 12).map(show).join(', ') + (list.length > 12 ? ', ...' : '')
  const absent = (['obs', 'action'] as const).find((field) => !best.has(field))
  if (absent) throw new Error(`it has no ${absent}: its names are ${some(names) || 'none'}`)
  const used = all.map((meaning) => (meaning && meaning.rank === best.get(meaning.field) ? meaning : undefined))
  const ignored = names.filter((name, i) => !used[i] && !isExpected(name))
  if (ignored.length > 0) warn(`ignoring ${some(ignored)}`)
  return used
}

/** The tree with each column at its path. */
export const nest = (placed: readonly (readonly [Path, Column])[]): Fields => {
  type Branch = Record<string, unknown>
  const root: Branch = Object.create(null)
  const branches = new Set<unknown>()
  for (const [path, leaf] of placed) {
    let node = root
    path.forEach((key, depth) => {
      const isLeaf = depth === path.length - 1
      if (key in node && (isLeaf || !branches.has(node[key]))) {
        throw new Error(`it has ${show(path.slice(0, depth + 1).join('.'))} twice`)
      }
      node = (node[key] ??= isLeaf ? leaf : Object.create(null)) as Branch
      if (!isLeaf) branches.add(node)
    })
  }
  return root
}
