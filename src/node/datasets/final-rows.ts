// Tables in which each episode ends with a row of its final observation alone.
import { END_FLAGS, endToEnd, marksOf } from './episodes'
import type { Part } from './parts'

/** `gaps` has the rows with no action, and the error for each. It is thrown unless those rows end all the episodes. */
export const withFinalRows = (parts: readonly Part[], gaps: ReadonlyMap<number, string>): Part[] => {
  const [[rows], finals] = [parts[0].column.shape, [...gaps.keys()]]
  const [ends, starts] = marksOf(parts, rows)
  const isMarked = ends.includes(1) || starts.includes(1) || parts.some(({ meaning }) => meaning.field === 'step')
  const begins = finals.map((_, i) => (finals[i - 1] ?? -1) + 1)
  const isStray = (final: number, i: number): boolean =>
    final === begins[i] ||
    (isMarked && final < rows - 1 && !ends[final - 1] && !ends[final] && !starts[final + 1]) ||
    ends.subarray(begins[i], final - 1).includes(1) ||
    starts.subarray(begins[i] + 1, final + 1).includes(1)
  const stray = gaps.has(rows - 1) ? finals.find(isStray) : finals[0]
  if (stray !== undefined) throw new Error(gaps.get(stray))
  // The flag of an end may stand beside the final observation.
  for (const { column } of parts.filter(({ meaning }) => END_FLAGS.includes(meaning.field)))
    for (const final of finals) column.values[final - 1] ||= column.values[final]
  const lengths = finals.map((final, i) => final - begins[i])
  return endToEnd(parts, lengths, () => ({ hasFinal: true, rowOf: (episode, step) => begins[episode] + step }))
}
