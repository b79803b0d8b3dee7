import { distance } from 'fastest-levenshtein'
import { COUNTERPARTS, type Counterpart } from './foreign-settings'
import { bare, show } from './input-error'

/** Settings that hold those of an inner algorithm. */
const NESTED = ['learnerSettings', 'oracleSettings']

const sorted = (text: string): string => [...text].sort().join('')

/**
 * One slip, two in a long name, or two letters swapped. The first letter must be right: `nStep` and `steps`, or `eta`
 * and `beta`, are different things.
 */
const isTypo = (typed: string, name: string): boolean => {
  if (typed[0] !== name[0]) return false
  return distance(typed, name) <= (name.length >= 10 || sorted(typed) === sorted(name) ? 2 : 1)
}

const counterpartOf = (typed: string, known: readonly string[]): Omit<Counterpart, 'theirs'> => {
  const holds = ({ theirs, ours, beside }: Counterpart): boolean =>
    theirs.split(' ').some((name) => bare(name) === typed) &&
    [ours, beside].every((name) => name === undefined || known.includes(name))
  const respelled = known.find((name) => bare(name) === typed)
  const row = COUNTERPARTS.find((found) => holds(found) && (respelled === undefined || found.ours === respelled))
  if (row || respelled) return row ?? { ours: respelled }
  const near = known.filter((name) => isTypo(typed, bare(name)))
  if (near.length === 1) return { ours: near[0] }
  const nested = NESTED.find((name) => known.includes(name))
  return { note: nested && `Those of the inner algorithm go in ${nested}.` }
}

/** `Unknown setting "lr". Did you mean "learningRate"?` It suggests nothing rather than what means something else. */
export const unknownSetting = (name: string, known: readonly string[]): string => {
  const { ours, note } = counterpartOf(bare(name), known)
  return [`Unknown setting ${show(name)}.`, ours && `Did you mean "${ours}"?`, note].filter(Boolean).join(' ')
}
