// Our own format: the transitions as a safetensors file with a checksum, and the spaces in its metadata.
import { readFile as readBytes, stat } from 'node:fs/promises'
import * as t from 'io-ts'
import { arrayTypes } from '../../compile'
import { spaceFromJson } from '../../envs/spaces-json'
import type { Fields } from '../../rl/datasets/assemble'
import { column, type Values } from '../../rl/datasets/columns'
import type { Dataset } from '../../rl/datasets/dataset'
import { originOf, StoredOrigin } from '../../rl/datasets/origin'
import { orThrow } from '../../rl/core/awaitable'
import { decodeFields, refuseFormat, spacesToJson } from '../../rl/api/stored/manifest'
import { refuseDamage, withChecksum } from '../../rl/api/stored/sealed'
import { map } from '../../tree'
import { decodeValues, ELEMENTS, FILE_DTYPES } from '../../ttensor/safetensors/dtypes'
import type { Metadata } from '../../ttensor/safetensors/header'
import { nestNames, readStructure, STRUCTURE_KEY } from '../../ttensor/safetensors/names'
import { splitFile, type Stored } from '../../ttensor/safetensors/parts'
import { joined } from '../../ttensor/safetensors/writing'
import { readArrays } from './arrays'
import { refuseOptions, StoredLabels } from './options'
import { refuseOversize, type Reader } from './source'

const FORMAT = 1

const Label = t.intersection([
  t.type({ env: t.string, missing: t.array(t.keyof({ spaces: 0, bounds: 0, reward: 0, finalObs: 0 })) }),
  t.partial({ labels: StoredLabels, origin: StoredOrigin }),
])

export const datasetToBytes = ({ spec, transitions, missing, labels }: Dataset): Promise<Uint8Array> =>
  withChecksum(transitions, {
    dataset: JSON.stringify({
      format: FORMAT,
      env: spec.id,
      ...spacesToJson(spec),
      missing,
      labels,
      origin: originOf(spec),
    }),
  }).then(joined)

/** A view of the file where its layout allows. */
const valuesOf = ({ name, dtype, data }: Stored): Values => {
  const element = ELEMENTS.get(dtype)!
  if (FILE_DTYPES[element.dtype] !== dtype || data.byteOffset % element.bytes !== 0)
    return decodeValues(name, dtype, data)
  return new arrayTypes[element.dtype](data.buffer as ArrayBuffer, data.byteOffset, data.byteLength / element.bytes)
}

interface Opened {
  readonly tensors: readonly Stored[]
  readonly metadata: Metadata
  /** The tree of its tensors, as columns. */
  columns(): unknown
}

/** Any safetensors file. One of ours is checked for damage. */
export const openSafetensors = async (path: string): Promise<Opened> => {
  refuseOversize((await stat(path)).size / 4)
  const file = splitFile(await readBytes(path))
  const { tensors, metadata } = file
  if (STRUCTURE_KEY in metadata && ('dataset' in metadata || 'run' in metadata) && 'checksum' in metadata)
    refuseDamage(file)
  const columns = (): unknown => {
    const byName = new Map(tensors.map((tensor) => [tensor.name, tensor]))
    const [names, record] = [[...byName.keys()], metadata[STRUCTURE_KEY]]
    const tree = record === undefined ? nestNames(names) : readStructure(record, names)
    return map(tree, (name: string) => column(valuesOf(byName.get(name)!), byName.get(name)!.shape))
  }
  return { tensors, metadata, columns }
}

export const readSafetensors: Reader = async (path, reading) => {
  const { tensors, metadata, columns } = await openSafetensors(path)
  if (STRUCTURE_KEY in metadata && 'run' in metadata) {
    throw new Error('it holds an agent, and no episodes. Record some with tensorgrove collect')
  }
  if (!(STRUCTURE_KEY in metadata && 'dataset' in metadata)) {
    const arrays = tensors.map((tensor) => ({ ...tensor, read: () => valuesOf(tensor) }))
    return { format: 'safetensors', ...(await readArrays(arrays, reading)) }
  }
  refuseOptions(reading)
  const json = decodeFields(t.UnknownRecord, JSON.parse(metadata.dataset))
  refuseFormat(json.format, FORMAT)
  const { env: id, missing, labels, origin } = decodeFields(Label, json)
  const [observation, action] = ['observation', 'action'].map((name) => orThrow(spaceFromJson(json[name], name)))
  return {
    format: 'safetensors',
    fields: columns() as Fields,
    spec: { id, observation, action },
    missing,
    labels,
    origin,
  }
}
