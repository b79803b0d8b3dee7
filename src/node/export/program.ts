// One step of a policy's episode as a program, from which every format is made.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { CompileError, sizeOf, typeOf } from '../../compile'
import { selectResults, traceStandalone } from '../../compile/export/program'
import type { Block, TensorType } from '../../compile/graph/node'
import { elementOf, type Space, type SpaceTree } from '../../envs/spaces'
import { partAt } from '../../envs/spaces-mask'
import { actorOf, type Policy } from '../../rl/run/policy'
import { entries, map, type Path } from '../../tree'
import { random, type TensorTree } from '../../ttensor'
import { int } from '../../ttensor/integers'
import { assemble, fits, skeletonLeaves, takeApart, type Skeleton } from '../../ttensor/skeleton'

/** A leaf of an observation, an action or a memory. Its shape starts with a batch axis of 1. */
export interface Field extends TensorType {
  /** Such as `obs.body.speed`, or `obs["a b"]`. No two are alike. */
  readonly name: string
  readonly path: Path
  readonly size: number
}

export type SpaceField = Field & { readonly space: Space }

/** The parameters that come first. `step` counts from 0. At -1 the step is a lone `act`, whose key is not folded. */
export const CONTROLS = {
  seed: { shape: [2], dtype: 'int32' },
  step: { shape: [1], dtype: 'int32' },
  reward: { shape: [1], dtype: 'float32' },
} as const

export type Control = keyof typeof CONTROLS
export const CONTROL_NAMES = Object.keys(CONTROLS) as Control[]

export interface PolicyProgram {
  readonly policy: Policy
  /** From `[...controls, ...observation, ...memory]` to `[...action, ...memory]`. A first step reads no memory. */
  readonly program: Block
  readonly observation: readonly SpaceField[]
  readonly action: readonly SpaceField[]
  /** Only the leaves on which some action depends. */
  readonly memory: readonly Field[]
  readonly reads: Readonly<Record<Control, boolean>>
  /** Whether it can only be played in episodes. */
  readonly remembers: boolean
}

const fieldOf = (root: string, path: Path, { shape, dtype }: TensorType): Field => ({
  name: root + path.map((key) => (/^\w+$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`)).join(''),
  path,
  shape,
  dtype,
  size: sizeOf(shape),
})

const fieldsOf = (root: string, spaces: SpaceTree): SpaceField[] =>
  entries(spaces).map(([path, space]) => {
    const { shape, dtype } = elementOf(space)
    return { ...fieldOf(root, path, { shape: [1, ...shape], dtype }), space }
  })

const memoryOf = ({ memory }: Policy): { skeleton: Skeleton; fields: Field[] } => {
  let found: ReturnType<typeof memoryOf> | undefined
  tf.tidy(() => {
    const { skeleton, tensors } = takeApart(memory?.start(1))
    const paths = skeletonLeaves(skeleton).flatMap(([path, { kind }]) => (kind === 'tensor' ? [path] : []))
    found = { skeleton, fields: tensors.map((tensor, i) => fieldOf('memory', paths[i], typeOf(tensor))) }
  })
  return found!
}

/** The TensorFlow.js kernels in `kept` stay whole. */
export const policyProgram = (policy: Policy, kept?: readonly string[]): PolicyProgram => {
  const [observation, action] = [fieldsOf('obs', policy.spec.observation), fieldsOf('action', policy.spec.action)]
  const { skeleton, fields: memory } = memoryOf(policy)
  const leavesOf = (contents: unknown): Tensor[] => {
    const tensors: Tensor[] = []
    if (fits(skeleton, contents, tensors)) return tensors
    throw new CompileError('its memory does not keep the fields, shapes and dtypes that memory.start(1) gives it.')
  }
  /** The memory that a step starts with. */
  const recalled = (isFirst: Tensor, stored: readonly Tensor[], reward: Tensor): TensorTree | undefined => {
    if (!policy.memory) return undefined
    const before = assemble<TensorTree>(skeleton, stored)
    const [first, later] = [policy.memory.start(1), policy.memory.rewarded?.(before, reward) ?? before].map(leavesOf)
    return assemble<TensorTree>(
      skeleton,
      first.map((leaf, i) => tf.where(isFirst, leaf, later[i])),
    )
  }

  let writesMemory = false
  const decide = ([seed, steps, reward, ...rest]: Tensor[]): Tensor[] => {
    const step = steps.reshape([])
    const key = tf.where(step.less(int(0)), seed, random.fold(seed, step))
    const given = rest.splice(0, observation.length)
    const obs = map(policy.spec.observation, () => given.shift()) as TensorTree
    const before = recalled(step.lessEqual(int(0)), rest, reward)
    const decision = actorOf(policy)(key, policy.params, obs, before)
    writesMemory = decision.memory !== undefined
    const chosen = action.map(({ path, shape, dtype }) =>
      (partAt(decision.action, path) as Tensor).cast(dtype).reshape([...shape]),
    )
    return [...chosen, ...leavesOf(decision.memory ?? before)]
  }
  const whole = traceStandalone(decide, [...Object.values(CONTROLS), ...observation, ...memory], kept)

  // A leaf of the memory is needed if the action depends on it, or a leaf that is needed does.
  const firstLeaf = CONTROL_NAMES.length + observation.length
  for (let needed: number[] = []; ;) {
    const { program, isRead } = selectResults(whole, [...action.keys(), ...needed.map((i) => action.length + i)])
    const read = [...memory.keys()].filter((i) => isRead[firstLeaf + i])
    if (read.length === needed.length) {
      const [seed, step, reward] = isRead
      return {
        policy,
        program: { ...program, parameters: program.parameters.filter((_, i) => i < firstLeaf || isRead[i]) },
        observation,
        action,
        memory: needed.map((i) => memory[i]),
        reads: { seed, step, reward },
        remembers: writesMemory && needed.length > 0,
      }
    }
    needed = read
  }
}

/** What all formats say of themselves. `quote` makes text safe to stand in a comment. */
export const summaryOf = ({ policy }: PolicyProgram, quote: (text: string) => string): string[] => [
  `Exported by tensorgrove: the ${quote(policy.algorithm)} policy for ${quote(policy.spec.id)}.`,
  'Wrappers other than normalizeObservations belong to the environment: apply them as in training.',
]
