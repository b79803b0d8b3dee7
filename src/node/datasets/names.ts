// What the names of columns and arrays mean.
import type { Fields } from '../../rl/datasets/assemble'
import type { Column } from '../../rl/datasets/columns'
import { show } from '../../rl/core/input-error'
import type { Path } from '../../tree'

/** `step` counts the steps of an episode. */
export type Field = keyof Fields | 'step'

const COUNTERS = ['stepindex', 'stepidx', 'stepid', 'stepcount', 'stepnum', 'stepnumber']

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
  step: ['episodesteps?', 'stepinepisode', 'frameindex', 'steps?', 'timesteps?', ...COUNTERS, 't', 'time'],
}

export const TREES: readonly Field[] = ['obs', 'nextObs', 'action']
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
  /** For one of several columns that make the leaf at `keys` together: its place among them, and its own name. */
  readonly member?: { readonly index: number; readonly name: string }
  /** Set where a column is the observation only for want of any other. */
  readonly isGuess?: boolean
}

/** The rank of a name such as `action_prob`, and of all that are less certain. */
export const DOUBTFUL = PATTERNS.length

export const keysOf = (name: string): string[] =>
  name
    .split(/[./[\]]/)
    .map((key) => key.trim())
    .filter((key) => key !== '')

export const meaningOf = (name: string): Meaning | undefined => {
  // TorchRL and LeRobot keep the outcome of a step under `next`.
  const [, outcome] = /^next[./](.+)/is.exec(name.trim()) ?? []
  if (outcome !== undefined) {
    const own = meaningOf(outcome)
    if (!own || !['obs', 'reward', 'terminated', 'truncated', 'done'].includes(own.field)) return undefined
    return { ...own, field: own.field === 'obs' ? 'nextObs' : own.field, rank: own.rank - DOUBTFUL / 2 }
  }
  for (const { field, rank, pattern } of PATTERNS) {
    const [found, index, path, word] = pattern.exec(name.trim()) ?? []
    if (found === undefined) continue
    const keys = keysOf(index ?? path ?? word ?? '')
    if (keys.length > MAX_DEPTH) throw new Error(`the name ${show(name)} nests over ${MAX_DEPTH} levels`)
    return { field, keys, rank: rank + (word === undefined ? 0 : DOUBTFUL) }
  }
  return undefined
}

/** Left out without a word: the index of a data frame, and what D4RL keeps beside the steps. */
export const isExpected = (name: string): boolean =>
  /^(|index|Unnamed: \d+|__index_level_\d+__|(infos?|metadata)([./].*)?)$/s.test(name.trim())

export const someOf = (names: readonly string[]): string =>
  names.slice(0, 12).map(show).join(', ') + (names.length > 12 ? ', ...' : '')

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
