import { requireRecords } from '../../tree/arguments'
import type { Env, Spec } from '../env'
import type { SpaceTree } from '../spaces'
import { placeless } from './errors'
import { supervisionProblem, type Instance, type Stateful, type Supervision } from './host'
import { standIn } from './stand-in'

export interface StatefulDefinition<O extends SpaceTree, A extends SpaceTree> extends Supervision {
  readonly spec: Spec<O, A>
  /** Makes one environment. `index` is its row in the batch. */
  create(index: number): Stateful<O, A> | Promise<Stateful<O, A>>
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

/** Ordinary objects with `reset` and `step` as an `Env`, for any agent and any wrapper. */
export const stateful = <O extends SpaceTree, A extends SpaceTree>(definition: StatefulDefinition<O, A>): Env<O, A> => {
  requireRecords('stateful', { definition })
  const { spec, timeout, retries } = definition
  const problem = supervisionProblem(definition)
  if (problem) throw new RangeError(`stateful: ${problem}`)
  if (typeof definition.create !== 'function' || !spec) throw new TypeError('stateful takes { spec, create }.')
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
    return instance
  }
  return standIn({ spec, timeout, retries, open: () => ({ create, close: async () => {} }) }) as unknown as Env<O, A>
}
