// Which parameters of one policy correspond to which of another. Either they have the same name, or the same role in the
// network that acts: the moments of the observations, an encoder, some layers, and the parameters of a distribution.
import type { Tensor } from '@tensorflow/tfjs'
import { entries, type Path } from '../../../tree'
import type { TensorTree } from '../../../ttensor'
import { isWithin } from '../../core/paths'

/** Leaves by name, or only their types. */
export type Named<Leaf = Tensor> = ReadonlyMap<string, Leaf>

/**
 * The name of a leaf of a policy: its path, without the wrappers that agents put around their networks. What belongs to
 * one run has none: its count of iterations, a planner's discount, and all but the moments in use of a dataset's statistics.
 */
export const namer = (params: TensorTree, config: object): ((path: Path) => string | undefined) => {
  const { discount, learned } = params as Record<string, Record<string, unknown> | undefined>
  const standardizes = (config as { normalizeObservations?: boolean }).normalizeObservations && !learned?.iteration
  return (path) => {
    const [first, second] = path
    if (first === 'statistics') return standardizes && second === 'moments' ? path.slice(1).join('.') : undefined
    if ((path.at(-1) === 'iteration' && first !== 'members') || first === 'discount') return undefined
    return path.filter((key, i) => key !== 'learned' && !(discount && i === 0 && key === 'model')).join('.')
  }
}

export const namedLeaves = (params: TensorTree, config: object): Named => {
  const nameOf = namer(params, config)
  return new Map(entries(params).flatMap(([path, leaf]) => (nameOf(path) === undefined ? [] : [[nameOf(path)!, leaf]])))
}

/** Where each family keeps the network that acts. The first whose `mark` is present counts. */
const LAYOUTS = [
  { mark: 'tower.mlp', encoders: ['tower.encoder'], stacks: ['tower.mlp'], head: 'head' },
  {
    mark: 'actor.tower',
    encoders: ['actor.tower.encoder', 'torso.encoder'],
    stacks: ['actor.tower.mlp'],
    head: 'actor.head',
  },
  { mark: 'critics.critic0', encoders: ['encoder'], stacks: ['actor'], squashes: true },
  { mark: 'head.actions', encoders: ['torso.encoder'], stacks: ['torso.mlp', 'head.actions'] },
]

export interface Actor {
  /** Its layers, in order. */
  readonly layers: readonly string[]
  /** Whether a continuous action is `tanh` of the output, and not the output clipped. */
  readonly squashes: boolean
  roleOf(name: string): string | undefined
}

const inOrder = new Intl.Collator('en', { numeric: true }).compare

export const actorIn = (names: readonly string[]): Actor | undefined => {
  const layout = LAYOUTS.find(({ mark }) => names.some((name) => isWithin(name, [mark])))
  if (!layout) return undefined
  const childrenOf = (stack: string): string[] =>
    names
      .filter((name) => isWithin(name, [stack]))
      .map((name) => name.split('.', stack.split('.').length + 1).join('.'))
  const layers = layout.stacks.flatMap((stack) => [...new Set(childrenOf(stack))].sort(inOrder))
  const roles = [
    ...layout.encoders.map((path) => [path, 'encoder']),
    ...layers.map((path, i) => [path, i === layers.length - 1 ? 'output' : `layer${i}`]),
    ...(layout.head ? [[layout.head, 'head']] : []),
  ]
  const roleOf = (name: string): string | undefined => {
    const [path, role] = roles.find(([at]) => isWithin(name, [at])) ?? []
    return /\bmoments\.box\d+\.\w+$/.exec(name)?.[0] ?? (path && role + name.slice(path.length))
  }
  return { layers, roleOf, squashes: layout.squashes ?? false }
}

/** For each of the names `wanted`, that among `saved` which corresponds to it. */
export const correspondence = (saved: readonly string[], wanted: readonly string[]): Map<string, string> => {
  const [from, to] = [actorIn(saved), actorIn(wanted)]
  const sourceOf = (name: string): string | undefined => {
    const role = to?.roleOf(name)
    return saved.find((own) => own === name) ?? (role && saved.find((own) => from?.roleOf(own) === role))
  }
  return new Map(wanted.flatMap((name) => (sourceOf(name) === undefined ? [] : [[name, sourceOf(name)!]])))
}
