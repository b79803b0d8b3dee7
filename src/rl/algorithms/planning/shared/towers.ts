// The layers that planning models are made of. A latent state is `[N, width]`, or `[N, H, W, width]` if `model` is conv.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { sizeOf } from '../../../../compile'
import { box, sampleSpace, type Space, type SpaceTree } from '../../../../envs'
import { elementOf, isLimit } from '../../../../envs/spaces'
import { isMaskPath, partAt } from '../../../../envs/spaces-mask'
import { conv, dense, encoder, fanInUniform, initAll, layerNorm, mlp, residualBlock, type Layer } from '../../../../nn'
import { imageLayout, toChannelsLast } from '../../../../nn/image-layout'
import { entries, leaves as leavesOf, type Path } from '../../../../tree'
import { random, type TensorTree } from '../../../../ttensor'
import { InputError } from '../../../core/input-error'
import { checked, ownLayer, type WithNetworks } from '../../../networks/own'
import type { PlanningConfig } from './settings'

/** A layer whose parameters are its own affair. */
export interface Part<In = Tensor, Out = Tensor> {
  init: Layer<TensorTree>['init']
  apply(params: TensorTree, input: In): Out
}

/** The parameters of several parts, by name. */
type Parts = { readonly [name: string]: TensorTree }

/** One network, as a function of the parameters of all. */
export type Applied<In = Tensor> = (params: TensorTree, input: In) => Tensor

/** A latent state, and an `[N, codes]` action or chance outcome. */
export type Move = { readonly latent: Tensor; readonly code: Tensor }

/** Each layer as a function of parameters that hold its own under its name, and the `init` of those and of `others`. */
export const networksOf = <Layers extends Record<string, Part<never>>>(
  layers: Layers,
  others: Record<string, Pick<Part, 'init'>> = {},
): { [Name in keyof Layers]: Applied<Parameters<Layers[Name]['apply']>[1]> } & Pick<Part, 'init'> => {
  const applied = (name: string) => (params: Parts, input: never) => layers[name].apply(params[name], input)
  const init: Part['init'] = (key) => initAll(key, { ...others, ...layers } as Record<string, Part>)
  return { ...Object.fromEntries(Object.keys(layers).map((name) => [name, applied(name)])), init } as never
}

export interface Towers {
  /** The shape of one latent state. */
  readonly shape: readonly number[]
  /** `[N, ...]` observations to latent states. */
  readonly representation: Part<TensorTree>
  /** To the next latent state. */
  readonly transition: (codes: number) => Part<Move>
  /** Latent states to `[N, outputs]` vectors, with as little work as will do. */
  readonly features: Part & { readonly outputs: number }
  /** Latent states to `[N, outputs]`, which are all near 0 at first. */
  readonly head: (outputs: number) => Part
  /** A head for the policy or the value: the user's, if there is one. */
  readonly prediction: (outputs: number) => Part
}

type Options = Pick<PlanningConfig, 'model' | 'width' | 'blocks' | 'hidden'> & WithNetworks
type Leaf = readonly [Path, Space]

/** A board has no side longer than this. A larger image is first shrunk by strided convolutions. */
const LONGEST_SIDE = 19
/** The channels to which a head reduces a conv latent before it flattens it. */
const HEAD_CHANNELS = 8

const shapeOf = ([, space]: Leaf): readonly number[] => imageLayout(space)!.shape
const isPlanes = (leaf: Leaf): boolean => !isMaskPath(leaf[0]) && imageLayout(leaf[1]) !== undefined
const isBoard = (shape: readonly number[]): boolean => Math.max(shape[0], shape[1]) <= LONGEST_SIDE
const rows = (x: Tensor): Tensor => x.reshape([x.shape[0], -1])
const plain = (fn: (x: Tensor) => Tensor): Part => ({ init: () => ({}), apply: (_params, x) => fn(x) })

/** One layer after another. */
export const chain = <In>(first: Part<In>, ...rest: readonly Part[]): Part<In> => ({
  init: (key) => initAll(key, Object.fromEntries([first, ...rest].map((layer, i) => [`part${i}`, layer]))),
  apply: (params: Parts, input) =>
    rest.reduce((x, layer, i) => layer.apply(params[`part${i + 1}`], x), first.apply(params.part0, input)),
})

/** Pixels are scaled into [-1, 1] by their bounds. */
const planesAt = (obs: TensorTree, [path, space]: Leaf): Tensor => {
  const { low, high } = elementOf(space)
  const largest = [low, high].flat().reduce((most, bound) => Math.max(most, Math.abs(bound)), 1)
  return toChannelsLast(space, (partAt(obs, path) as Tensor).toFloat().div(isLimit(largest) ? largest : 1))
}

/** Some leaves of an observation to `[N, outputs]`, through one dense layer. Boards are flattened. */
const embedded = (leaves: readonly Leaf[], outputs: number): Part<TensorTree> => {
  const isFlat = (leaf: Leaf): boolean => isPlanes(leaf) && isBoard(shapeOf(leaf))
  const byName = <A>(of: (leaf: Leaf) => A): Record<string, A> =>
    Object.fromEntries(leaves.map((leaf, i) => [`leaf${i}`, of(leaf)]))
  const features = encoder(byName((leaf) => (isFlat(leaf) ? box([sizeOf(shapeOf(leaf))]) : leaf[1])))
  const linear = dense({ inputs: features.outputs, outputs })
  const read = (obs: TensorTree): TensorTree =>
    byName((leaf) => (isFlat(leaf) ? rows(planesAt(obs, leaf)) : (partAt(obs, leaf[0]) as Tensor)))
  return chain<TensorTree>(
    { init: features.init, apply: (params, obs) => features.apply(params as never, read(obs)) },
    // Without a bias, the normalised latent would at first tell the direction of an observation but not its size.
    {
      ...linear,
      init: (key) => ({ ...linear.init(key), bias: random.uniform(random.fold(key, 1), [outputs], -0.1, 0.1) }),
    },
  )
}

/** The images of an observation, as channels of one, to feature maps. Any other leaves add a learned map to those. */
const convolved = (leaves: readonly Leaf[], width: number): { shape: number[]; stem: Part<TensorTree> } => {
  const [planes, others] = [leaves.filter(isPlanes), leaves.filter((leaf) => !isPlanes(leaf) && !isMaskPath(leaf[0]))]
  if (new Set(planes.map((leaf) => `${shapeOf(leaf).slice(0, 2)}`)).size !== 1) {
    throw new InputError('The setting model is conv, which needs [H, W, C] observations of one size. Use mlp.')
  }
  const window = { outputs: width, kernel: 3, padding: 1 }
  const inputs = planes.reduce((sum, leaf) => sum + shapeOf(leaf)[2], 0)
  let sides = shapeOf(planes[0]).slice(0, 2)
  const layers: Part[] = [conv({ ...window, inputs })]
  for (; !isBoard(sides); sides = sides.map((side) => Math.ceil(side / 2))) {
    layers.push(plain(tf.relu), conv({ ...window, inputs: width, stride: 2 }))
  }
  const stacked = (obs: TensorTree): Tensor => tf.concat(planes.map((leaf) => planesAt(obs, leaf)), 3) // prettier-ignore
  const maps = chain<TensorTree>({ init: () => ({}), apply: (_params, obs) => stacked(obs) }, ...layers)
  const shape = [...sides, width]
  if (others.length === 0) return { shape, stem: maps }
  const rest = embedded(others, sizeOf(shape))
  const apply = (params: Parts, obs: TensorTree): Tensor =>
    maps.apply(params.maps, obs).add(rest.apply(params.rest, obs).reshape([-1, ...shape]))
  return { shape, stem: { init: (key) => initAll(key, { maps, rest }), apply } }
}

/** The code is appended to the last axis: in a conv model, as constant planes. */
const ownDynamics = (layer: Parameters<typeof checked>[1], shape: readonly number[], codes: number): Part<Move> => {
  const sides = shape.slice(0, -1)
  const example = (_key: unknown, n: number): Tensor => tf.zeros([n, ...sides, shape.at(-1)! + codes])
  const { init, apply } = checked('dynamics', layer, { example, batchOf: (x) => [x.shape[0]], shape })
  const planes = (code: Tensor): Tensor => code.reshape([-1, ...sides.map(() => 1), codes]).tile([1, ...sides, 1])
  return { init, apply: (params: never, { latent, code }) => apply(params, tf.concat([latent, planes(code)], -1)) }
}

/** Residual towers for any tree of observations. Each ends in a `layerNorm`, which keeps unrolled states bounded. */
export const towers = (observation: SpaceTree, options: Options): Towers => {
  const { model, width, blocks, hidden, ownNetworks: own = {} } = options
  const leaves = entries(observation) as readonly Leaf[]
  const isConv = model === 'conv'
  const { shape, stem } = isConv ? convolved(leaves, width) : { shape: [width], stem: embedded(leaves, width) }
  const block = residualBlock({ features: width, kernel: isConv ? 3 : undefined })
  const tower = <In>(first: Part<In>): Part<In> =>
    chain(first, ...Array.from({ length: blocks }, () => block), layerNorm({ features: width }))

  const transition: Towers['transition'] = (codes) => {
    if (own.dynamics) return ownDynamics(own.dynamics({ inputs: width + codes, outputs: width }), shape, codes)
    const sizes = { inputs: width, outputs: width }
    const mix: Part = isConv ? conv({ ...sizes, kernel: 3, padding: 1 }) : dense(sizes)
    const embed: Part = dense({ inputs: codes, outputs: sizeOf(shape), initializer: fanInUniform(Math.sqrt(codes)) })
    return tower({
      init: (key) => initAll(key, { mix, embed }),
      apply: (params: Parts, { latent, code }) =>
        mix.apply(params.mix, latent).add(embed.apply(params.embed, code).reshape(latent.shape)),
    })
  }

  const flattened = plain((maps) => rows(maps.relu()))
  const features = isConv
    ? {
        ...chain(dense({ inputs: width, outputs: HEAD_CHANNELS }), flattened),
        outputs: shape[0] * shape[1] * HEAD_CHANNELS,
      }
    : { ...plain((latent) => latent), outputs: width }
  const head: Towers['head'] = (outputs) =>
    chain(features, mlp({ inputs: features.outputs, hidden, outputs, outputInitializer: fanInUniform(0.01) }))

  const prediction: Towers['prediction'] = (outputs) => {
    const layer = ownLayer(options, 'prediction', { inputs: sizeOf(shape), outputs })
    return layer ? chain(plain(rows), layer as Part) : head(outputs)
  }
  const representation = own.representation
    ? checked<TensorTree>('representation', own.representation(observation, { shape }), {
        example: (key, n) => sampleSpace(key, observation, n),
        batchOf: (obs) => [leavesOf(obs)[0].shape[0]],
        shape,
      })
    : tower(stem)

  return { shape, representation, transition, features, head, prediction }
}
