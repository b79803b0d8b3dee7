// What can be wrong with a spec, or with the tensors of one reset or step. Each function gives sentences.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { entries, isNode, type Path } from '../../tree'
import { formatPath } from '../../tree/path'
import { describe, showShape } from '../../ttensor/check'
import { differenceOf, skeletonLeaves, takeApart } from '../../ttensor/skeleton'
import type { Env, Spec } from '../env'
import { box, elementOf, isByte, isByteBox, isSpace, multiBinary, type SpaceTree } from '../spaces'
import { actionMaskSpace, partAt, pythonMasks } from '../spaces-mask'

export interface Finding {
  readonly message: string
  /** Whether training refuses the environment. Otherwise it warns. */
  readonly fatal: boolean
}

const fatal = (message: string): Finding => ({ message, fatal: true })

const shown = (value: unknown): string => (value === undefined ? 'missing' : describe(value))

export const definitionFindings = (env: Env): Finding[] => {
  const { spec } = Object(env) as Partial<Env>
  if (typeof spec !== 'object' || spec === null) return [fatal('spec must be { id, observation, action }.')]
  const notSpaces = entries({ observation: spec.observation, action: spec.action }).filter(([, leaf]) => !isSpace(leaf))
  const messages = [
    ...(typeof spec.id === 'string' ? [] : [`spec.id must be a string, but is ${shown(spec.id)}.`]),
    ...notSpaces.map(
      ([path, leaf]) =>
        `spec.${formatPath(path)} must be a space, such as box([3]) or discrete(2), but is ${shown(leaf)}.`,
    ),
    ...(['reset', 'step'] as const).flatMap((name) =>
      typeof env[name] === 'function' ? [] : `${name} must be a function.`,
    ),
  ]
  try {
    if (messages.length === 0) actionMaskSpace(spec)
  } catch (error) {
    messages.push((error as Error).message)
  }
  return messages.map(fatal)
}

const OUTCOME = { reward: box([]), terminated: multiBinary([]), truncated: multiBinary([]) }

/** The spaces of the fields of a reset or a step, but for `state`. */
export const fieldsOf = ({ observation }: Spec, isStep: boolean): SpaceTree => ({
  obs: observation,
  ...(isStep && OUTCOME),
})

/** Missing and surplus leaves, shapes and dtypes. `before` is the state that a step was given. */
export const layoutFindings = (fields: SpaceTree, n: number, result: unknown, before?: unknown): Finding[] => {
  if (!isNode(result) || result.state === undefined) {
    const hint = ' An object that keeps its own state goes in stateful({ spec, create }).'
    return [fatal(`the result must be { state, ${Object.keys(fields).join(', ')} }, but has no state.${hint}`)]
  }
  const misfits = entries(fields).flatMap(([path, space]) => {
    const [{ dtype, shape }, leaf] = [elementOf(space), partAt(result, path)]
    if (leaf instanceof tf.Tensor && leaf.dtype === dtype && tf.util.arraysEqual(leaf.shape, [n, ...shape])) return []
    return `${formatPath(path)} must be ${dtype}${showShape([n, ...shape])} in a batch of ${n}, but is ${shown(leaf)}.`
  })
  const surplus = entries({ obs: result.obs }).flatMap(([path]) =>
    misfits.length > 0 || partAt(fields, path) ? [] : `${formatPath(path)} is not in the observation space.`,
  )
  const { skeleton } = takeApart({ state: result.state })
  const unbatched = skeletonLeaves(skeleton).flatMap(([path, leaf]) => {
    if (leaf.kind === 'tensor' && (leaf.shape[0] === n || path.includes('lasting'))) return []
    const found = leaf.kind === 'static' ? shown(leaf.value) : shown(partAt(result, path))
    return `${formatPath(path)} must be a tensor with a row for each of ${n} episodes, but is ${found}.`
  })
  const change =
    before !== undefined && unbatched.length === 0 && differenceOf(takeApart({ state: before }).skeleton, skeleton)
  const changed = change ? [`${formatPath(change.path)} was ${change.before}, and became ${change.after}.`] : []
  return [...misfits, ...surplus, ...unbatched, ...changed].map(fatal)
}

/** The elements of each tensor of a result, by path. */
export type Reading = readonly (readonly [Path, ArrayLike<number>])[]

export const read = (result: unknown): Promise<Reading> =>
  Promise.all(
    entries(result).flatMap(([path, leaf]) =>
      leaf instanceof tf.Tensor ? (leaf as Tensor).data().then((data) => [path, data] as const) : [],
    ),
  )

const brief = (x: number): number => Number(x.toPrecision(7))

/** The first NaN, infinity or value out of bounds in each leaf. Only a box may stray without harm. */
export const valueFindings = (fields: SpaceTree, reading: Reading): (Finding & { readonly leaf: string })[] =>
  reading.flatMap(([path, data]) => {
    // The observation that ended an episode has its own field.
    const space = partAt(fields, path[0] === 'finalObs' ? path.with(0, 'obs') : path)
    if (!isSpace(space)) return []
    const leaf = formatPath(path[0] === 'finalObs' ? path.with(0, 'obs') : path)
    const [{ size, shape, low, high }, isWhole] = [elementOf(space), isByteBox(space)]
    for (let at = 0; at < data.length; at++) {
      const [x, i] = [data[at], at % size]
      const [least, most] = [typeof low === 'number' ? low : low[i], typeof high === 'number' ? high : high[i]]
      const isInside = x >= Math.fround(least) && x <= Math.fround(most)
      if (Number.isFinite(x) && isInside && (!isWhole || isByte(x))) continue
      const found = `${leaf}${shape.length > 0 ? `[${i}]` : ''} is ${brief(x)}`
      if (!Number.isFinite(x)) return { leaf, ...fatal(`${found}.`) }
      if (isInside) return { leaf, message: `${found}, but is declared as bytes.`, fatal: false }
      const message = `${found}, outside its bounds of ${brief(least)} and ${brief(most)}.`
      return { leaf, message, fatal: space.kind !== 'box' }
    }
    return []
  })

/** Numbers under `action_mask` that are no flags, such as logits to add, would be obeyed as what they are not. */
export const maskFindings = (spec: Spec, reading: Reading): (Finding & { readonly leaf: string })[] => {
  const masks = pythonMasks(spec).flatMap(({ parts }) => parts.map(({ path }) => formatPath(['obs', ...path])))
  return reading.flatMap(([path, data]) => {
    const leaf = formatPath(path)
    const odd = masks.includes(leaf) ? Array.from(data).find((x) => x !== 0 && x !== 1) : undefined
    if (odd === undefined) return []
    return { leaf, ...fatal(`${leaf} holds ${brief(odd)}. A mask has 1 for an allowed action and 0 for the others.`) }
  })
}

/** The path of the first leaf in which two readings differ. */
export const firstDifference = (a: Reading, b: Reading): string | undefined => {
  const differs = ([, data]: Reading[number], leaf: number): boolean =>
    Array.from(data).some((x, at) => !Object.is(x, b[leaf]?.[1][at]))
  const found = a.find(differs)
  return found && formatPath(found[0])
}
