import { evaluateSuite, mpcController, pidController, recordRoute, type Controller } from '../driving'
import type { Motorist, SuiteReport } from '../driving'
import { algorithmsIn } from '../node/algorithms'
import { writeOutput } from '../node/files'
import { load, type LoadFolderOptions } from '../node/folder/policies'
import { InputError } from '../rl'
import { openDevice, type DeviceFlags } from './device'
import { requireGifName } from '../node/episode'
import { algorithmOption, checkpointOption, deviceOption, nativeThreadsOption } from './options'
import { recallAt } from '../node/player'
import { table, warner, type Output, type Streams } from './print'
import type { Subcommand } from './subcommand'
import { wholeNumber } from './values'

interface DriveFlags extends DeviceFlags, Pick<LoadFolderOptions, 'checkpoint'> {
  readonly traffic: boolean
  readonly routes?: number
  readonly gif?: string
  readonly route?: number
  readonly algorithm?: string
}

const CONTROLLERS = new Map<string, () => Controller>([
  ['pid', pidController],
  ['mpc', mpcController],
])

const openMotorist = async (
  name: string,
  { checkpoint, ...flags }: DriveFlags,
  streams: Streams,
): Promise<Motorist> => {
  const controller = CONTROLLERS.get(name)
  if (controller) return controller()
  const { algorithm } = await recallAt(name, { algorithm: flags.algorithm })
  return load(name, { checkpoint, algorithms: await algorithmsIn(algorithm), onWarning: warner(streams) })
}

const percent = (share: number): string => `${Math.round(100 * share)}%`

const summary = ({ trips, success, collisions, offRoad, timeouts, distance }: SuiteReport): string =>
  table([
    ['Routes', String(trips.length)],
    ['Success', percent(success)],
    ['Collisions', percent(collisions)],
    ['Off the road', percent(offRoad)],
    ['Out of time', percent(timeouts)],
    ['Mean distance', `${distance.toFixed(1)} m`],
  ])

const runDrive = async (name: string, flags: DriveFlags, streams: Streams): Promise<Output> => {
  const { traffic, routes, gif: path, route = 0 } = flags
  requireGifName(path)
  if (path === undefined && flags.route !== undefined)
    throw new InputError('--route picks the route of --gif. Add --gif FILE.')
  await openDevice(flags.device, flags.threads)
  const motorist = await openMotorist(name, flags, streams)
  const report = await evaluateSuite(motorist, { routes, traffic })
  const [json, text] = [{ driver: name, traffic, ...report }, summary(report)]
  if (path === undefined) return { json, text }

  const { gif, ...trip } = await recordRoute(motorist, { route, traffic })
  await writeOutput(path, gif)
  return {
    json: { ...json, gif: { path, route, ...trip } },
    text: `${text}\nRecorded ${path}: route ${route}, ${trip.distance.toFixed(0)} m in ${trip.seconds} s`,
  }
}

export const driveCommand: Subcommand<string, DriveFlags> = {
  name: 'drive',
  description: 'drive the suite of fixed routes, with a controller or a saved agent',
  options: (command) =>
    command
      .argument('<driver>', 'pid, mpc, a run folder or a policy file')
      .option('--no-traffic', 'leave the roads empty')
      .option('--routes <n>', 'drive only the first so many (default: 100)', wholeNumber(1, 100))
      .option('--gif <file>', 'also record a route')
      .option('--route <n>', 'that route (default: 0)', wholeNumber(0, 99))
      .option(...checkpointOption)
      .option(...algorithmOption)
      .option(...deviceOption)
      .option(...nativeThreadsOption),
  run: runDrive,
}
