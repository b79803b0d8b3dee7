import { paired } from './lift'
import { dotLeaves, eachLeaf, indexInEachLeaf } from './reduce-leaf'

export { reshapeLeaves as reshape } from './reshape'

/** The sum of each leaf. Bool counts as int32. */
export const sum = eachLeaf('sum')
/** The mean of each leaf, in float32. */
export const mean = eachLeaf('mean')
/** The population standard deviation of each leaf, in float32. */
export const std = eachLeaf('std')
/** The least element of each leaf. */
export const min = eachLeaf('min')
/** The greatest element of each leaf. */
export const max = eachLeaf('max')
/** int32: where the least element of each leaf is, along an axis or in row-major order. The first of equals wins. */
export const argMin = indexInEachLeaf('argMin')
/** int32: where the greatest element of each leaf is, along an axis or in row-major order. The first of equals wins. */
export const argMax = indexInEachLeaf('argMax')
/** The Euclidean norm of each leaf, in float32. */
export const norm = eachLeaf('norm')
/** Whether no element of a leaf is zero. */
export const all = eachLeaf('all')
/** Whether some element of a leaf is not zero. */
export const any = eachLeaf('any')
/** The sum of the products of each pair of leaves, which have one shape. */
export const dot = paired('perLeaf.dot', dotLeaves)
