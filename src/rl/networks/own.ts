// Networks of the user's own. Each is traced once before training, to learn its width or to refuse its shape.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { sampleSpace, type SpaceTree } from '../../envs'
import { elementOf } from '../../envs/spaces'
import { partAt } from '../../envs/spaces-mask'
import type { Encoder, EncoderParams, Layer, MlpParams } from '../../nn'
import { tidied } from '../../nn/layer'
import { entries, isNode, map } from '../../tree'
import { jit, random, reshape, type Key, type TensorTree } from '../../ttensor'
import { describe, sameShape } from '../../ttensor/check'
import { tidy } from '../../ttensor/leafwise'
import { InputError, unknownName } from '../core/input-error'
import { located } from '../core/user-line'

/** Any layer, whatever its parameters. */
type AnyLayer = { readonly init: (key: Key) => unknown; readonly apply: (params: never, input: never) => Tensor }

type Sizes = { readonly inputs: number; readonly outputs: number }

/** What a variant may put in place of an algorithm's networks. `actor`, `critic` and `q` replace the layers of `hidden`. */
export interface Networks {
  /** `[N, ...]` observations of these spaces to `[N, features]`, of any width. */
  readonly encoder?: (observation: SpaceTree) => AnyLayer
  /** Features `[N, inputs]` to the `[N, outputs]` numbers of the policy, such as logits. */
  readonly actor?: (sizes: Sizes) => AnyLayer
  /** Features, followed by any continuous action, `[N, inputs]`, to values `[N, outputs]`. */
  readonly critic?: (sizes: Sizes) => AnyLayer
  /** Features `[N, inputs]` to `[N, outputs]`: the value of each action, or its atoms or quantiles. */
  readonly q?: (sizes: Sizes) => AnyLayer
  /** A planner's `[N, ...]` observations to latent states, `[N, ...shape]`. */
  readonly representation?: (observation: SpaceTree, latent: { readonly shape: readonly number[] }) => AnyLayer
  /** A latent state with the action appended to its last axis, `[N, ..., inputs]`, to the next one, `[N, ..., outputs]`. */
  readonly dynamics?: (sizes: Sizes) => AnyLayer
  /** Flattened latent states `[N, inputs]` to `[N, outputs]`. It makes both the policy head and the value head. */
  readonly prediction?: (sizes: Sizes) => AnyLayer
  /** A noisy action, its time and the observation's features, `[N, inputs]`, to the velocity of a diffusion or a flow. */
  readonly denoiser?: (sizes: Sizes) => AnyLayer
  /** `{ values: [N, agents], state: [N, stateSize] }` to the team's value, `[N]`. It should be monotonic in `values`. */
  readonly mixer?: (sizes: { readonly agents: number; readonly stateSize: number }) => AnyLayer
  /** Fields of the observation that the critic sees and the actor does not: an asymmetric actor-critic. */
  readonly criticOnly?: readonly string[]
}

export type WithNetworks = {
  /** Set by `variant`. */
  readonly ownNetworks?: Networks
}

/** The batch size of the trial: unlike any usual width, so that a swapped axis shows. */
const N = 7

interface Trial<In> {
  readonly example: (key: Key, batchSize: number) => In
  /** The leading axes of an input. */
  readonly batchOf: (input: In) => number[]
  /** Of one output. By default, a vector of any width. */
  readonly shape?: readonly number[]
}

/** The layer for inputs with any leading axes, and its width. */
export const checked = <In>(
  name: string,
  layer: AnyLayer,
  { example, batchOf, shape }: Trial<In>,
): Layer<never, In> & { readonly outputs: number } => {
  if (typeof layer?.init !== 'function' || typeof layer.apply !== 'function') {
    throw new InputError(`The ${name} network must be a layer, with init and apply, and is ${describe(layer)}.`)
  }
  const { init, apply } = { init: layer.init.bind(layer), apply: layer.apply.bind(layer) } as Layer<never, In>
  let each: readonly number[] = []
  const trial = jit((key: Key) => {
    const output: unknown = located(`the ${name} network`, () => apply(init(key), example(key, N)))
    each = shape ?? [(output as Tensor)?.shape?.[1] ?? 0]
    if (output instanceof tf.Tensor && output.dtype === 'float32' && sameShape(output.shape, [N, ...each])) return key
    const expected = `float32[${[N, ...(shape ?? ['features'])].join(', ')}]`
    throw new InputError(
      `For a batch of ${N}, the ${name} network must give ${expected}, and gave ${describe(output)}.`,
    )
  })
  try {
    tidy(() => void trial(random.key(0)))
  } finally {
    trial.dispose()
  }
  return {
    init,
    outputs: each[0],
    apply: tidied((params, input) => {
      const batch = batchOf(input)
      return apply(params, reshape(input, [-1], batch.length)).reshape([...batch, ...each])
    }),
  }
}

/** The user's layer from `[..., inputs]` to `[..., outputs]`, if there is one. It takes an MLP's place in the parameters. */
export const ownLayer = (
  { ownNetworks }: WithNetworks,
  name: 'actor' | 'critic' | 'q' | 'prediction' | 'denoiser',
  sizes: Sizes,
): Layer<MlpParams> | undefined =>
  ownNetworks?.[name] &&
  (checked<Tensor>(name, ownNetworks[name](sizes), {
    example: () => tf.zeros([N, sizes.inputs]),
    batchOf: ({ shape }) => shape.slice(0, -1),
    shape: [sizes.outputs],
  }) as unknown as Layer<MlpParams>)

/** The user's encoder, if there is one. It is shown only the leaves that have a space in `observation`. */
export const ownEncoder = ({ ownNetworks }: WithNetworks, observation: SpaceTree): Encoder | undefined => {
  if (!ownNetworks?.encoder) return undefined
  const [layer, [[path, space]]] = [ownNetworks.encoder(observation), entries(observation)]
  const { init, apply, outputs } = checked<TensorTree>('encoder', layer, {
    example: (key) => sampleSpace(key, observation, N),
    batchOf: (obs) => {
      const { shape, rank } = partAt(obs, path) as Tensor
      return shape.slice(0, rank - elementOf(space).shape.length)
    },
  })
  const shown = (obs: TensorTree): TensorTree => map(observation, (_, at) => partAt(obs, at)) as TensorTree
  const images = (layer as Partial<Encoder>).images ?? []
  return { init, outputs, images, apply: (params: EncoderParams, obs) => apply(params as never, shown(obs)) }
}

/** The spaces that the actor sees, and those that `criticOnly` keeps from it. */
export const splitObservation = (
  { ownNetworks }: WithNetworks,
  observation: SpaceTree,
): { readonly visible: SpaceTree; readonly privileged?: SpaceTree } => {
  const hidden = ownNetworks?.criticOnly ?? []
  if (hidden.length === 0) return { visible: observation }
  if (!isNode(observation)) throw new InputError('criticOnly needs an observation that is a record of fields.')
  const fields = Object.entries(observation)
  const names = Object.keys(observation)
  const unknown = hidden.find((name) => !names.includes(name))
  if (unknown !== undefined) throw new InputError(`In criticOnly: ${unknownName('field', unknown, names)}`)
  if (hidden.includes('actionMask') || hidden.includes('action_mask') || names.every((name) => hidden.includes(name))) {
    throw new InputError('criticOnly must leave the actor a field to see, and its actionMask.')
  }
  const those = (isHidden: boolean): SpaceTree =>
    Object.fromEntries(fields.filter(([name]) => hidden.includes(name) === isHidden)) as SpaceTree
  return { visible: those(false), privileged: those(true) }
}

/** The options for a part that the user's encoder is not for. */
export const withoutEncoder = <Options extends WithNetworks>(options: Options): Options => ({
  ...options,
  ownNetworks: { ...options.ownNetworks, encoder: undefined },
})
