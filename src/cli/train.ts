import { environments } from '../envs'
import { readJsonObject } from '../node/files'
import { prepareFolder, save } from '../node/run-folder'
import { algorithms, evaluate, train } from '../rl'
import { configure } from '../rl/algorithm'
import { findByName } from '../rl/config/input-error'
import { orThrow } from '../rl/run/awaitable'
import { openDevice } from './device'
import { evaluationOutput, progressBar, table, whole, type Output, type Streams } from './print'
import { parseAssignments } from './values'

export interface TrainOptions {
  readonly env: string
  readonly seed?: unknown
  readonly steps?: unknown
  readonly config?: string
  readonly set?: readonly string[]
  readonly device: string
  readonly out?: string
}

const MAX_CONFIG_MB = 1

/** The file, overridden by `--set`, overridden by `--seed` and `--steps`. */
const settingsFrom = async ({ config, set = [], seed, steps }: TrainOptions): Promise<object> => ({
  ...(config !== undefined && (await readJsonObject(config, MAX_CONFIG_MB))),
  ...parseAssignments(set),
  ...(seed !== undefined && { seed }),
  ...(steps !== undefined && { steps }),
})

export const trainCommand = async (id: string, options: TrainOptions, { stderr }: Streams): Promise<Output> => {
  const algorithm = findByName('algorithm', id, algorithms, (known) => known.id)
  const env = findByName('environment', options.env, environments, (known) => known.spec.id)
  const config = orThrow(configure(algorithm, env.spec.id, await settingsFrom(options)))
  const { device, description } = await openDevice(options.device)
  await prepareFolder(options.out)

  stderr.write(`Training ${id} on ${env.spec.id}, seed ${config.seed}\n`)
  const bar = progressBar(stderr)
  const run = await train(algorithm, env, config, { onProgress: bar.update }).finally(bar.stop)
  const out = await save(run.policy, options.out)
  const evaluation = evaluationOutput(await evaluate(run.policy, env))

  const { steps, seconds, compileSeconds } = run
  const stepsPerSecond = steps / seconds
  const summary = { algorithm: id, env: env.spec.id, seed: config.seed, device, steps, seconds, compileSeconds }
  return {
    json: { ...summary, stepsPerSecond, ...evaluation.json, out, config },
    text: table([
      ['Return', evaluation.text],
      ['Trained', `${whole(steps)} steps in ${seconds.toFixed(2)} s, ${whole(stepsPerSecond)} a second`],
      ['Compiled', `in ${compileSeconds.toFixed(2)} s for ${description}`],
      ['Saved', out],
    ]),
  }
}
