// A run that cannot fit in memory is refused before it fills any, with the settings that make it so large.
import type { Tensor } from '@tensorflow/tfjs'
import { formatBytes, type TooLarge } from '../../compile'
import { entries, leaves } from '../../tree'
import { InputError, show } from '../core/input-error'
import { bytesIn } from '../core/outline'

/** What takes memory, and the settings of any algorithm that decide how much. */
const PARTS = {
  buffer: { name: 'The replay buffer takes', settings: ['capacity', 'reservoir'] },
  networks: {
    name: 'The networks, with their gradients and optimiser state, take',
    settings: [
      'hidden',
      'width',
      'blocks',
      'features',
      'layers',
      'coreSize',
      'imageFeatures',
      'convolutions',
      'poolSize',
      'oracleSettings',
      'learnerSettings',
    ],
  },
  batches: {
    name: 'Rollouts and batches take',
    settings: ['envs', 'rolloutLength', 'batchSize', 'sequenceLength', 'simulations'],
  },
}

const BUFFERS = ['replay', 'buffer', 'reservoir', 'examples']

/** `state` is the run's, of which only the shapes are read. */
export const explainSize = (error: TooLarge, state: unknown, config: object): InputError => {
  const tensors = entries(state) as [readonly string[], Tensor][]
  const bytesUnder = (names: readonly string[]): number =>
    bytesIn(tensors.flatMap(([path, leaf]) => (path.some((key) => names.includes(key)) ? [leaf] : [])))
  const [buffer, params] = [bytesUnder(BUFFERS), bytesUnder(['params'])]
  // An update holds the gradients, and about two more copies of the parameters.
  const networks = Math.min(error.bytes - buffer, bytesUnder(['agent']) - buffer + 3 * params)
  const sizes = { buffer, networks, batches: error.bytes - buffer - networks }
  const [largest, bytes] = Object.entries(sizes).sort(([, a], [, b]) => b - a)[0]
  const { name, settings } = PARTS[largest as keyof typeof PARTS]
  const given = Object.entries(config).filter(([key]) => settings.includes(key))
  const advice =
    given.length > 0 ? `. Lower one of these: ${given.map(([key, value]) => `${key} (${show(value)})`).join(', ')}` : ''
  const escape = error.onNative ? '' : ' The native device is limited only by the memory of the machine.'
  return new InputError(
    `This run needs at least ${formatBytes(error.bytes)}, and ${error.limit}. ${name} ${formatBytes(bytes)}${advice}.${escape}`,
    { cause: error },
  )
}

/** Filling this much takes long enough that silence would look like a hang. */
const LEAST_ANNOUNCED_BYTES = 2 ** 31

export const announceSize = (state: unknown, warn: (message: string) => void = console.warn): void => {
  const bytes = bytesIn(leaves(state) as Tensor[])
  if (bytes >= LEAST_ANNOUNCED_BYTES)
    warn(`Setting up ${formatBytes(bytes)} of networks and buffers, which takes a while.`)
}
