import { resolve } from 'node:path'
import { InputError, type Algorithm } from '../rl'
import { findByName } from '../rl/core/input-error'
import { algorithms } from './catalogue'
import { isModulePath, loadDefault } from './modules'

interface OpenedAlgorithm {
  readonly algorithm: Algorithm
  /** The absolute path of its module, unless it is built in. */
  readonly module?: string
}

const isAlgorithm = (value: Partial<Algorithm> | undefined): value is Algorithm =>
  typeof value?.id === 'string' && typeof value.agent === 'function' && typeof value.codec?.decode === 'function'

/** Opens a built-in id, or the path of a module whose default export is an algorithm. */
export const openAlgorithm = async (id: string): Promise<OpenedAlgorithm> => {
  if (!isModulePath(id)) return { algorithm: findByName('algorithm', id, algorithms, (known) => known.id) }
  const module = resolve(id)
  const algorithm = (await loadDefault(module)) as Partial<Algorithm> | undefined
  if (!isAlgorithm(algorithm)) {
    throw new InputError(`${module} is no algorithm: its default export must be made by algorithm({ ... }).`)
  }
  // A saved policy names its algorithm by id alone.
  if (algorithms.some((known) => known.id === algorithm.id && known.agent !== algorithm.agent)) {
    throw new InputError(`${module} calls its algorithm "${algorithm.id}", as a built-in one is called. Rename it.`)
  }
  return { algorithm, module }
}

/** What `load` and `resume` take as `algorithms`, for a run that may have come from a module. */
export const algorithmsIn = async (module: string | undefined): Promise<Algorithm[]> =>
  module === undefined ? [] : [(await openAlgorithm(module)).algorithm]
