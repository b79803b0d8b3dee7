// One run of a sweep, as a job. The worker may share no disk with the caller, so the run's files are its result.
import { existsSync } from 'node:fs'
import { mkdtemp, readFile, rm, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { toError } from 'fp-ts/lib/Either.js'
import * as t from 'io-ts'
import { evaluate, type Run } from '../../rl'
import { decodeConfig } from '../../rl/core/config'
import type { JobKind, Workplace } from '../../rl/core/executor'
import { Bytes } from '../../rl/core/job-data'
import { orThrow } from '../../rl/core/awaitable'
import { dispose } from '../../rl/core/host'
import { trainFrom } from '../../rl/api/train'
import type { DatasetSource } from '../datasets/options'
import { readDataset } from '../datasets/read'
import { BLOCKS, FILES, readRunFile } from '../folder/layout'
import { readRows } from '../folder/metrics'
import { runFolder } from '../folder/run-folder'
import { judgingStages, Judging } from '../judging'

/** A larger checkpoint, as of a replay buffer of images, stays behind. */
const MAX_CHECKPOINT_BYTES = 128 * 2 ** 20

const Numbers = t.record(t.string, t.number)

export const Outcome = t.type({
  steps: t.number,
  seconds: t.number,
  stopped: t.string,
  evalReturn: t.number,
  evalReturnStd: t.number,
  evalLength: t.number,
  scores: Numbers,
})

const Input = t.type({
  algorithm: t.string,
  env: t.string,
  config: t.UnknownRecord,
  options: t.partial({ ...Judging.props, logEvery: t.number, withoutFiles: t.boolean }),
})

const Files = t.type({
  /** Or the message of the error that ended the run. */
  outcome: t.union([Outcome, t.string]),
  rows: t.array(t.intersection([Numbers, t.type({ steps: t.number, seconds: t.number, time: t.number })])),
  files: t.exact(t.partial({ policy: Bytes, best: Bytes, latest: Bytes })),
})

/** A worker of the first release tells no device. */
const Output = t.intersection([Files, t.partial({ device: t.string, auto: t.boolean })])

type RunInput = t.TypeOf<typeof Input>
export type RunOutput = t.TypeOf<typeof Output>

const trainIn = async (
  folder: string,
  input: RunInput,
  workplace: Workplace,
  { path, options }: DatasetSource = {},
): Promise<t.TypeOf<typeof Outcome>> => {
  const [algorithm, env] = [workplace.algorithm(input.algorithm), workplace.environment(input.env)]
  const config = orThrow(decodeConfig(algorithm.codec, input.config))
  const stages = [runFolder(folder, input.options), ...judgingStages(input.options)]
  const dataset = path === undefined ? undefined : await readDataset(path, { ...options, onWarning: () => undefined })
  const running = trainFrom(algorithm, { env, config }, { stages, dataset }).finally(() =>
    dispose(dataset?.transitions),
  )
  const { state, policy, steps, seconds, stopped }: Run = await running
  const { meanReturn, stdReturn, meanLength, scores } = await evaluate(policy, env).finally(() => dispose(state))
  return { steps, seconds, stopped, evalReturn: meanReturn, evalReturnStd: stdReturn, evalLength: meanLength, scores }
}

const readIfSmall = async (path: string): Promise<Uint8Array | undefined> => {
  const { size } = await stat(path).catch(() => ({ size: Infinity }))
  return size <= MAX_CHECKPOINT_BYTES ? readFile(path) : undefined
}

/** The kind of job, for a worker whose runs are recorded under `scratch` until they end, and learn from `dataset`. */
export const sweepRunsIn = (scratch: string, dataset?: DatasetSource): JobKind<RunInput, RunOutput> => ({
  name: 'run',
  input: Input,
  output: Output,
  perform: async (input, workplace) => {
    const folder = await mkdtemp(join(scratch, 'run-'))
    try {
      const outcome = await trainIn(folder, input, workplace, dataset).catch((error) => toError(error).message)
      const wanted = input.options.withoutFiles ? [] : [FILES.policy, FILES.best, FILES.latest]
      const paths = wanted.map((name) => join(folder, name))
      const [policy, best, checkpoint] = await Promise.all(paths.map(readIfSmall))
      // A checkpoint that has blocks is large, though its own file may not be.
      const latest = existsSync(join(folder, BLOCKS)) ? undefined : checkpoint
      const { device, auto } = (await readRunFile(folder).catch(() => undefined))?.recording ?? {}
      return { outcome, device, auto, rows: await readRows(folder), files: { policy, best, latest } }
    } finally {
      await rm(folder, { recursive: true, force: true })
    }
  },
})
