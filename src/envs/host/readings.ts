// Where a spec may not be read as its author meant it. Each function gives sentences.
import { isDoubtfulImage } from '../../nn/image-layout'
import { entries } from '../../tree'
import { formatPath } from '../../tree/path'
import type { Spec } from '../env'
import { describeSpace, elementOf, type SpaceTree } from '../spaces'
import { isMaskPath, pythonMasks } from '../spaces-mask'

const doubtfulImages = (observation: SpaceTree): string[] =>
  entries(observation).flatMap(([path, space]) => {
    if (space.kind !== 'box' || !isDoubtfulImage(space)) return []
    return (
      `${formatPath(['obs', ...path])} is read as an image with its ${space.shape[2]} channels last, ` +
      `but [${space.shape.join(', ')}] could have them first. Say which with withChannels(space, 'first' or 'last'), ` +
      'or with ?channels=first or ?channels=last after a Gymnasium id.'
    )
  })

const MASK_NAME = /^(action_?masks?|(legal|valid|avail(able)?)_?(actions|moves))$/i

const doubtfulMasks = (spec: Spec): string[] => {
  const obeyed = new Map(pythonMasks(spec).flatMap(({ parts }) => parts.map((part) => [`${part.path}`, part.size])))
  const hasOwn = entries(spec.observation).some(([path]) => isMaskPath(path))
  return entries(spec.observation).flatMap(([path, space]) => {
    const [place, flags] = [formatPath(['obs', ...path]), obeyed.get(`${path}`)]
    if (hasOwn || !path.some((key) => MASK_NAME.test(String(key)))) return []
    if (flags === undefined) {
      return (
        `${place}, a ${describeSpace(space)}, looks like a mask, but agents will not keep to it. A mask is ` +
        `obs.actionMask or obs.action_mask, with a flag for each option of ${describeSpace(spec.action)}.`
      )
    }
    const { size, shape } = elementOf(space)
    if (size === flags || shape.at(-1) === flags) return []
    return `${place} is read as ${size / flags} stacked masks, of which agents keep to the last. One named actionMask is never stacked.`
  })
}

export const doubtfulReadings = (spec: Spec): string[] => [...doubtfulImages(spec.observation), ...doubtfulMasks(spec)]
