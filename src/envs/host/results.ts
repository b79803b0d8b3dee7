// Checks of what a stateful environment returns. Each gives a sentence on the first thing wrong, or undefined.
import { isNode } from '../../tree'
import type { SpaceTree } from '../spaces'
import { plainProblem } from '../spaces-plain'
import type { Picture } from './host'

const shown = (value: unknown): string => {
  if (value === undefined) return 'missing'
  if (typeof value === 'string') return JSON.stringify(value.slice(0, 40))
  return typeof value === 'object' && value !== null ? (Array.isArray(value) ? 'an array' : 'an object') : String(value)
}

export const resetProblem = (observation: SpaceTree, obs: unknown): string | undefined => {
  const problem = plainProblem(observation, obs, 'obs')
  const isWrapped = problem !== undefined && isNode(obs) && 'obs' in obs
  return isWrapped ? `${problem} Return the observation itself from reset, not { obs }.` : problem
}

/** Of all but the observation. */
export const stepProblem = (result: unknown): string | undefined => {
  if (typeof result !== 'object' || result === null || Array.isArray(result)) {
    return `step must return { obs, reward, terminated, truncated? }, but its result is ${shown(result)}.`
  }
  const { reward, terminated, truncated = false } = result as Record<string, unknown>
  if (typeof reward !== 'number' || !Number.isFinite(Math.fround(reward))) {
    return `reward must be a finite number, but is ${shown(reward)}.`
  }
  if (typeof terminated !== 'boolean') return `terminated must be true or false, but is ${shown(terminated)}.`
  if (typeof truncated !== 'boolean') return `truncated must be true or false, but is ${shown(truncated)}.`
  return undefined
}

export const pictureProblem = (picture: unknown): string | undefined => {
  const { width, height, data } = Object(picture) as Picture
  const isSide = (side: number): boolean => Number.isInteger(side) && side > 0
  if (isSide(width) && isSide(height) && [3, 4].includes(data?.length / (width * height))) return undefined
  return (
    'render must return { width, height, data } with 3 or 4 numbers a pixel, but gave ' +
    `width ${shown(width)}, height ${shown(height)} and ${data?.length ?? 'no'} numbers.`
  )
}
