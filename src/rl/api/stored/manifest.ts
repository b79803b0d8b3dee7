import * as E from 'fp-ts/lib/Either.js'
import * as t from 'io-ts'
import type { Env, SpaceTree, Spec } from '../../../envs'
import { spacesFromJson, spacesToJson } from '../../../envs/spaces-json'
import { asFormat1, fitsFormat1 } from '../../../envs/spaces-legacy'
import { algorithms as builtIn } from '../../algorithms/catalogue'
import type { Algorithm } from '../../core/algorithm'
import { orThrow } from '../../core/awaitable'
import { decodeConfig, formerDefaults, type RunConfig } from '../../core/config'
import { findByName, InputError, show } from '../../core/input-error'

/**
 * Of `run.json`, of policy files and of checkpoints. Raise it when an older release could no longer read them.
 * Format 2 has byte and integer boxes, and reads some spaces anew. A run that needs neither is still written as format 1.
 */
const FORMAT = 2

/** All that is needed, beside the parameters, to rebuild a policy. */
export interface Manifest<Config = object> {
  readonly algorithm: string
  readonly config: Config
  readonly spec: Spec
}

export interface LoadOptions<O extends SpaceTree = SpaceTree, A extends SpaceTree = SpaceTree> {
  /** The spaces that you expect, such as `env.spec`. They type the policy, and one for other spaces is refused. */
  readonly spec?: Spec<O, A>
  /** Algorithms of your own, which are looked up before the built-in ones. */
  readonly algorithms?: readonly Algorithm[]
  /** For a policy that plays by the rules of a game of your own, as AlphaZero does. */
  readonly env?: Env
}

/** Runs `read`. Whatever it throws becomes an `InputError` that names the file. */
export const reading = <A>(name: string, read: () => A): A => {
  try {
    return read()
  } catch (cause) {
    throw new InputError(`Cannot load ${name}: ${E.toError(cause).message.replace(/\.?$/, '.')}`, { cause })
  }
}

/** Throws an error that names the first field that is wrong. */
export const decodeFields = <A>(codec: t.Decoder<unknown, A>, json: unknown): A => {
  const decoded = codec.decode(json)
  if (E.isRight(decoded)) return decoded.right
  const [{ context, value }] = decoded.left
  const path = context.map(({ key }) => key).filter((key) => /\D/.test(key))
  throw new Error(`${path.join('.') || 'it'} is ${show(value)}`)
}

export { spacesToJson }

export const manifestToJson = ({ algorithm, config, spec }: Manifest): object => ({
  format: fitsFormat1(spec) ? 1 : FORMAT,
  algorithm,
  env: spec.id,
  config,
  ...spacesToJson(spec),
})

export const refuseFormat = (found: unknown, known: number): void => {
  if (found === known) return
  const advice = typeof found === 'number' && found > known ? '; upgrade tensorgrove' : ''
  throw new Error(`its format is ${show(found)}, and this release reads format ${known}${advice}`)
}

const Stored = t.type({ algorithm: t.string, env: t.string, config: t.UnknownRecord })

export const manifestFromJson = (json: unknown): Manifest => {
  const fields = decodeFields(t.UnknownRecord, json)
  if (fields.format !== 1) refuseFormat(fields.format, FORMAT)
  const { algorithm, env, config } = decodeFields(Stored, fields)
  const spaces = spacesFromJson(fields)
  return { algorithm, config, spec: { id: env, ...(fields.format === 1 ? asFormat1(spaces) : spaces) } }
}

/** A stored config, checked. A setting that it lacks has its first default. */
export const storedConfig = ({ codec, settings }: Algorithm, stored: object): RunConfig =>
  orThrow(decodeConfig(codec, { ...formerDefaults(settings), ...stored }))

/** The algorithm that a manifest names, and its config, checked. */
export const recipeOf = (
  manifest: Manifest,
  { algorithms = [] }: LoadOptions,
): { algorithm: Algorithm; config: RunConfig } => {
  const algorithm = findByName('algorithm', manifest.algorithm, [...algorithms, ...builtIn], ({ id }) => id)
  return { algorithm, config: storedConfig(algorithm, manifest.config) }
}
