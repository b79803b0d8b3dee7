import { requireRecords } from '../../tree/arguments'
import type { Env, Spec } from '../env'
import { elementOf, type SpaceTree } from '../spaces'
import { placeless } from './errors'
import { supervisionProblem, type Instance, type Stateful, type Supervision } from './host'
import { maskedInstance, maskedSpec, type Masked, type MaskedStateful } from './masked'
import { standIn } from './stand-in'

export interface StatefulDefinition<O extends SpaceTree, A extends SpaceTree> extends Supervision {
  readonly spec: Spec<O, A>
  /** Makes one environment. `index` is its row in the batch. */
  create(index: number): Stateful<O, A> | Promise<Stateful<O, A>>
}

/** For objects whose `reset` gives `{ obs, info }`, and whose `info` has an `actionMask`. */
interface MaskedDefinition<O extends SpaceTree, A extends SpaceTree> extends Omit<StatefulDefinition<O, A>, 'create'> {
  readonly mask: 'info'
  create(index: number): MaskedStateful<O, A> | Promise<MaskedStateful<O, A>>
}

const instanceOf = (object: Stateful, onClose: () => void): Instance => {
  for (const method of ['reset', 'step'] as const) {
    if (typeof object?.[method] !== 'function') throw placeless(`The new environment has no method ${method}.`)
  }
  return {
    reset: (seed) => object.reset(seed),
    step: (action) => object.step(action as never),
    render: () => object.render?.(),
    close: () => {
      onClose()
      return object.close?.()
    },
  }
}

/** With `mask: 'info'`, agents observe `{ obs, actionMask }`. */
export function stateful<O extends SpaceTree, A extends SpaceTree>(
  definition: MaskedDefinition<O, A>,
): Env<Masked<O>, A>
/** Ordinary objects with `reset` and `step` as an `Env`, for any agent and any wrapper. */
export function stateful<O extends SpaceTree, A extends SpaceTree>(definition: StatefulDefinition<O, A>): Env<O, A>
export function stateful(definition: Supervision & { spec: Spec; mask?: 'info'; create(index: number): unknown }): Env {
  requireRecords('stateful', { definition })
  const { spec, timeout, retries } = definition
  const problem = supervisionProblem(definition)
  if (problem) throw new RangeError(`stateful: ${problem}`)
  if (typeof definition.create !== 'function' || !spec) throw new TypeError('stateful takes { spec, create }.')
  const masked = definition.mask === 'info' ? maskedSpec(spec) : undefined
  const inUse = new Set<Stateful>()
  let hasWarned = false
  const create = async (row: number): Promise<Instance> => {
    const object = (await definition.create(row)) as Stateful
    const instance = instanceOf(object, () => inUse.delete(object))
    if (inUse.has(object) && !hasWarned) {
      hasWarned = true
      console.warn(
        `${spec.id}: create returned an object that is in use, so its episodes will be mixed up. Return a new one each ` +
          'time. If there is only one, set envs to 1, and evaluate with --share-env or the option shareEnv.',
      )
    }
    inUse.add(object)
    return masked ? maskedInstance(instance, elementOf(masked.observation.actionMask).size) : instance
  }
  return standIn({ spec: masked ?? spec, timeout, retries, open: () => ({ create, close: async () => {} }) })
}
