import crc32 from 'crc-32'
import type { Spec } from '../../envs'
import { storedConfig } from '../../rl/api/stored/manifest'
import { configure } from '../../rl/core/algorithm'
import type { RunConfig } from '../../rl/core/config'
import { InputError, show } from '../../rl/core/input-error'
import { conform } from '../../rl/datasets/conform'
import { rawDataOf, type Dataset } from '../../rl/datasets/dataset'
import { checksumOf } from '../../rl/datasets/prepare'
import { orThrow } from '../../rl/core/awaitable'
import { specFor } from '../../rl/api/fitness'
import { dispose } from '../../rl/core/host'
import { openAlgorithm } from '../algorithms'
import type { DatasetSource } from '../datasets/options'
import { readDataset, type ReadDatasetOptions } from '../datasets/read'
import { openEnvironment, type OpenEnvironmentOptions } from '../environments'
import type { SweepPlan, SweepPoint } from './types'

export const MAX_RUNS = 10_000
const LONGEST_NAME = 100

export interface PlannedRun {
  /** Of its folder. It depends on this run alone, so a sweep may grow. */
  readonly name: string
  /** The runs of a group share this object. */
  readonly point: SweepPoint
  readonly config: RunConfig
  readonly spec: Spec
  /** A stored config of its algorithm, with the settings that it lacks as they were then. */
  readonly completed: (stored: object) => RunConfig
  /** Its config, with the settings that the plan leaves open as in `stored`. */
  readonly configAfter: (stored: object) => RunConfig
  /** What opens its algorithm, if that is not built in, and its environment. */
  readonly sources: { readonly algorithm?: string; readonly env: string }
  readonly dataset?: DatasetSource & { readonly checksum: number }
}

const checkedList = <A>(what: string, values: readonly A[]): readonly A[] => {
  if (!Array.isArray(values) || values.length === 0) {
    throw new InputError(`A sweep needs a list of one or more ${what}, but got ${show(values)}.`)
  }
  const seen = new Set<string>()
  for (const text of values.map((value) => JSON.stringify(value))) {
    if (seen.has(text)) throw new InputError(`${text} is among the ${what} twice.`)
    seen.add(text)
  }
  return values
}

const combinations = (axes: readonly (readonly [string, readonly unknown[]])[]): Record<string, unknown>[] =>
  axes.reduce<Record<string, unknown>[]>(
    (partial, [name, values]) => partial.flatMap((chosen) => values.map((value) => ({ ...chosen, [name]: value }))),
    [{}],
  )

/** `ppo-CartPole-v1-clip=0.1-hidden=64,64`. Where that leaves something out, a checksum tells it from others. */
const nameOf = ({ algorithm, env, settings }: SweepPoint): string => {
  const shown = (value: unknown): string => JSON.stringify(value).replace(/^[["]|["\]]$/g, '')
  const assignments = Object.keys(settings)
    .sort()
    .map((name) => `${name}=${shown(settings[name])}`)
  const whole = [algorithm, env, ...assignments].join('-')
  const safe = whole.replace(/[^\w.,=-]+/g, '_').slice(0, LONGEST_NAME)
  return safe === whole ? whole : `${safe}-${(crc32.str(whole) >>> 0).toString(16)}`
}

const runsOn = async (plan: SweepPlan, options: OpenEnvironmentOptions, data?: Dataset): Promise<PlannedRun[]> => {
  const { settings = {}, grid = {} } = plan
  if (Object.hasOwn(grid, 'seed') || settings.seed !== undefined) {
    throw new InputError('A sweep takes its seeds from --seeds, and not from the setting seed.')
  }
  const ids = checkedList('algorithms', [plan.algorithm ?? []].flat())
  const envIds = checkedList('environments', [plan.env ?? []].flat())
  const seeds = checkedList('seeds', plan.seeds ?? [1, 2, 3])
  const axes = Object.entries(grid).map(([name, values]) => [name, checkedList(`values of ${name}`, values)] as const)
  const count = axes.reduce((product, [, values]) => product * values.length, ids.length * envIds.length * seeds.length)
  if (count > MAX_RUNS) throw new InputError(`This sweep has ${count} runs, and may have at most ${MAX_RUNS}.`)

  const algorithms = await Promise.all(ids.map(openAlgorithm))
  const environments = await Promise.all(envIds.map((id) => openEnvironment(id, options)))
  const raw = data && (await rawDataOf(data))
  if (raw) for (const { env } of environments) conform(raw, env.spec)
  const dataset = raw && { path: data.path, options: data.options, checksum: checksumOf(raw) }
  const runs = environments.flatMap(({ env: opened, id: env }) =>
    algorithms.flatMap(({ algorithm, module }) => {
      const spec = specFor(algorithm, { env: opened, dataset: data })
      const completed = (stored: object): RunConfig => storedConfig(algorithm, stored)
      return combinations(axes).flatMap((chosen) => {
        const point = { algorithm: algorithm.id, env: spec.id, settings: chosen }
        return seeds.map((seed): PlannedRun => {
          const given = { ...settings, ...chosen, seed }
          const config = orThrow(configure(algorithm, spec.id, given))
          return {
            name: `${nameOf(point)}-seed=${seed}`,
            point,
            config,
            completed,
            configAfter: (stored) => orThrow(configure(algorithm, spec.id, { ...completed(stored), ...given })),
            spec,
            sources: { algorithm: module, env },
            dataset,
          }
        })
      })
    }),
  )
  // Two modules may give their algorithms, or their environments, one id.
  checkedList(
    'runs',
    runs.map(({ name }) => name),
  )
  return runs
}

/** Every run of a sweep. A mistake in any of them is refused here, before the first begins. */
export const planRuns = async (
  plan: SweepPlan,
  { onWarning, ...options }: OpenEnvironmentOptions & ReadDatasetOptions,
): Promise<PlannedRun[]> => {
  const dataset = plan.dataset === undefined ? undefined : await readDataset(plan.dataset, { ...plan, onWarning })
  return runsOn(plan, options, dataset).finally(() => dispose(dataset?.transitions))
}
