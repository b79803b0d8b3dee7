import { existsSync, mkdirSync, statSync } from 'node:fs'
import { homedir } from 'node:os'
import { dirname, isAbsolute, join, relative, resolve, sep } from 'node:path'
import type * as H5 from 'h5wasm'
import { acrobot, cartPole, mountainCar, mountainCarContinuous, pendulum, type Spec } from '../../envs'
import { InputError, show } from '../../rl/core/input-error'
import { describeSpec } from '../../rl/core/needs'
import { episodesOf, type RawData, type Span } from '../../rl/datasets/assemble'
import { originOf } from '../../rl/datasets/origin'
import type { Path } from '../../tree'
import { writeAtomically } from '../files'
import { asDeclared, gymnasiumSpaces, serialized, type GymnasiumLeaf, type GymnasiumSpace } from './gymnasium-spaces'
import { withHdf5 } from './hdf5'
import { asBool, finishBools } from './hdf5-bool'
import { MAIN_DATA, METADATA, STORED_AS, type MinariField } from './minari'
import { refuseBrokenEpisodes, rowsOf } from './whole-episodes'

/** That of the layout that is written. */
const MINARI_VERSION = '0.5.0'
const NAMESPACE_METADATA = 'namespace_metadata.json'

/** Our environments that are Gymnasium's too: the entry point of each, and its time limit. */
const TWINS = [
  [acrobot, 'acrobot:AcrobotEnv', 500],
  [cartPole, 'cartpole:CartPoleEnv', 500],
  [mountainCar, 'mountain_car:MountainCarEnv', 200],
  [mountainCarContinuous, 'continuous_mountain_car:Continuous_MountainCarEnv', 999],
  [pendulum, 'pendulum:PendulumEnv', 200],
] as const

/** What Minari's `recover_environment` makes the environment from. */
const envSpecOf = (spec: Spec): string | undefined => {
  const twin = TWINS.find(([{ spec: own }]) => own.id === spec.id && describeSpec(own) === describeSpec(spec))
  const fields = twin && { entry_point: `gymnasium.envs.classic_control.${twin[1]}`, max_episode_steps: twin[2] }
  return originOf(spec)?.envSpec ?? (fields && JSON.stringify({ id: spec.id, ...fields, additional_wrappers: [] }))
}

/** The folders between Minari's root and a dataset in it. Elsewhere, those above it that are namespaces already. */
const namespaceOf = (path: string): string[] => {
  const root = resolve(process.env.MINARI_DATASETS_PATH ?? join(homedir(), '.minari', 'datasets'))
  const [folder, within] = [dirname(path), relative(root, dirname(path))]
  if (within.split(sep)[0] !== '..' && !isAbsolute(within)) return within.split(sep).filter((name) => name !== '')
  const isNamespace = folder !== path && existsSync(join(folder, NAMESPACE_METADATA))
  return isNamespace ? [...namespaceOf(folder), folder.split(sep).at(-1)!] : []
}

/** `namespace/name-v0`: the one that is `given`, or else by where the dataset will lie. */
export const minariId = (path: string, given?: string): string => {
  const name = resolve(path)
    .split(sep)
    .at(-1)!
    .replace(/\.(h5|hdf5)$/i, '')
  const own = [...namespaceOf(resolve(path)), name].map((part) => part.replace(/[^\w-]+/g, '-')).join('/')
  const id = given ?? own.replace(/(-v\d+)?$/, (version) => version || '-v0')
  if (/^([\w-][\w/-]*[\w-]\/)?[\w-]+-v\d+$/.test(id)) return id
  throw new InputError(
    `${show(id)} is no id for Minari, which takes namespace/name-v0, with a namespace of two letters or more.`,
  )
}

/** Minari lists a namespace only if its folder has this file. */
export const markNamespaces = (path: string, id: string): void => {
  let folder = resolve(path)
  for (const name of id.split('/').slice(0, -1).reverse()) {
    if ((folder = dirname(folder)).split(sep).at(-1) !== name) return
    if (!existsSync(join(folder, NAMESPACE_METADATA))) writeAtomically(join(folder, NAMESPACE_METADATA), '{}\n')
  }
}

const metadataOf = ({ spec, steps, missing, labels }: RawData, id: string): Record<string, string | number> => {
  const [{ observation, action }, envSpec] = [gymnasiumSpaces(spec, missing), envSpecOf(spec)]
  return {
    dataset_id: id,
    minari_version: MINARI_VERSION,
    data_format: 'hdf5',
    env_id: spec.id,
    ...(envSpec && { env_spec: envSpec }),
    ...(labels && { tensorgrove_labels: JSON.stringify(labels) }),
    total_episodes: [...episodesOf(steps)].length,
    total_steps: steps.reward.shape[0],
    observation_space: serialized(observation),
    action_space: serialized(action),
  }
}

const setAttributes = (group: H5.Group, attributes: Record<string, string | number>): void => {
  for (const [name, value] of Object.entries(attributes))
    group.create_attribute(name, value, [], typeof value === 'number' ? '<q' : 'S')
}

const scalar = (dtype: string): GymnasiumLeaf => ({ type: 'Box', dtype, shape: [], low: [-Infinity], high: [Infinity] })

/** Gives the number of its arrays of flags. */
const writeEpisode = (
  episode: H5.Group,
  steps: RawData['steps'],
  spaces: Record<MinariField, GymnasiumSpace>,
  span: Span,
): number => {
  let flags = 0
  const write = (parent: H5.Group, name: string, space: GymnasiumSpace, field: MinariField, path: Path): void => {
    if (/^\.?$|\//.test(name)) throw new InputError(`HDF5 cannot hold the key ${show(name)}.`)
    if ('subspaces' in space) {
      const group = parent.create_group(name)
      for (const [key, part] of Object.entries(space.subspaces))
        write(group, space.type === 'Tuple' ? `_index_${key}` : key, part, field, [...path, key])
      return
    }
    const { values, shape } = asDeclared(rowsOf(steps, field, path, span), space)
    flags += Number(space.dtype === 'bool')
    parent.create_dataset({
      name,
      shape: [...shape],
      ...(space.dtype === 'bool' ? asBool(values as Uint8Array) : { data: values }),
    })
  }
  for (const field of Object.keys(STORED_AS) as MinariField[])
    write(episode, STORED_AS[field], spaces[field], field, [])
  return flags
}

/** One HDF5 file, with the metadata in its attributes. */
export const writeMinariFile = async (path: string, raw: RawData, id: string): Promise<void> => {
  refuseBrokenEpisodes("Minari's format", raw, ['finalObs', 'reward'])
  const { observation: obs, action } = gymnasiumSpaces(raw.spec, raw.missing)
  const spaces = { obs, action, reward: scalar('float64'), terminated: scalar('bool'), truncated: scalar('bool') }
  let flags = 0
  await withHdf5(path, 'x', (file) => {
    setAttributes(file, metadataOf(raw, id))
    for (const [number, span] of [...episodesOf(raw.steps)].entries()) {
      const episode = file.create_group(`episode_${number}`)
      setAttributes(episode, { id: number, total_steps: span.end - span.start })
      flags += writeEpisode(episode, raw.steps, spaces, span)
    }
  })
  await finishBools(path, flags)
}

export const writeMinariFolder = async (folder: string, raw: RawData, id: string): Promise<void> => {
  const file = join(folder, 'data', MAIN_DATA)
  mkdirSync(dirname(file), { recursive: true })
  await writeMinariFile(file, raw, id)
  const megabytes = Math.round(statSync(file).size / 1e5) / 10
  const metadata = { ...metadataOf(raw, id), jpeg_encoding: false, dataset_size: megabytes }
  writeAtomically(join(folder, 'data', METADATA), `${JSON.stringify(metadata, null, 2)}\n`)
}
