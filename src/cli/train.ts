import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { Option, type Command } from 'commander'
import { FILES } from '../node/folder/layout'
import { judgingStages } from '../node/judging'
import { evaluate, type Run, type RunStage } from '../rl'
import { andFinally } from '../rl/run/stage'
import { withDatasetOptions } from './dataset-options'
import { describeDevice } from './device'
import { exitCodeOf, interruptibly } from './interrupts'
import { executorOf } from './jobs'
import {
  append,
  deviceOption,
  nativeThreadsOption,
  ENV,
  portOption,
  queueOption,
  withPlayingOptions,
  withRunOptions,
} from './options'
import { prepareNewRun, prepareResumedRun, type PreparedRun, type TrainFlags } from './prepare-run'
import {
  evaluationOutput,
  progressBar,
  shellWord,
  table,
  warner,
  watching,
  whole,
  type Output,
  type Streams,
} from './print'
import type { Subcommand } from './subcommand'
import { anyNumber, parseValue, seconds, wholeNumber } from './values'
import { livePage } from './watch'

/** What a run cannot change once it has begun. */
const SETTLED = ['seed', 'config', 'set', 'out', 'actors', 'from', 'freeze', 'reinitialize', 'validation']

/** Separated by commas, or given one by one. */
const paths = (text: string, before: readonly string[] = []): string[] => [
  ...before,
  ...text.split(',').map((path) => path.trim()),
]

const trainArguments = (command: Command): Command =>
  withDatasetOptions(
    command
      .argument('[algorithm]', 'an id such as ppo, or a module such as ./my-algorithm.ts')
      .option('--env <id>', ENV),
  )
    .option('--seed <n>', 'fixes every random choice (default: 1)', parseValue)
    .option(
      '--steps <n>',
      "the budget of environment steps, or of updates on a dataset (default: the preset's)",
      parseValue,
    )
    .option('--config <file>', 'settings, in JSON, YAML or TOML')
    .option('--set <key=value>', 'one setting; may be repeated', append)
    .option(...deviceOption)
    .option(...nativeThreadsOption)
    .option('--out <dir>', 'the run folder (default: a new one under runs/)')
    .addOption(new Option('--resume <dir>', 'go on with the run in this folder').conflicts(SETTLED))

const trainOptions = (command: Command): Command =>
  withRunOptions(trainArguments(command))
    .option(
      '--final-episodes <n>',
      'episodes in the evaluation after training; 0 for none (default: 100)',
      wholeNumber(0, 10_000),
    )
    .option('--eval-sample', 'in all evaluations, draw actions as in training')
    .option('--share-env', 'evaluate in the stateful environments of training, and make no others')
    .option('--checkpoint-seconds <n>', 'write a checkpoint this often (default: 5, more if that is slow)', seconds)
    .option('--watch', 'serve a live page with the curves and the policy playing')
    .addOption(new Option(portOption[0], portOption[1]).argParser(portOption[2]).implies({ watch: true }))
    .optionsGroup('Fine-tuning:')
    .option('--from <dir>', 'start from the policy in this run folder or file; for a world-model, its language-model')
    .option('--reinitialize <paths>', 'parameters that start afresh, such as a head for other actions', paths)
    .option('--freeze <paths>', 'parameters that learning leaves as they are', paths)
    .optionsGroup('Learning from text:<file>:')
    .option('--validation <share>', 'held out at its end (default: 0.05, and at most 50,000 characters)', anyNumber)
    .optionsGroup('Actors, and the jobs of populations:')
    .option('--actors <n>', 'share out the environments of impala or ppo-offpolicy among so many', wholeNumber(0))
    .addOption(queueOption().conflicts('workers'))

const summarize = async (
  prepared: PreparedRun,
  run: Run,
  signal: AbortSignal,
  metrics: object,
  streams: Streams,
): Promise<Output> => {
  const { steps, seconds, compileSeconds, stopped, policy } = run
  const { algorithm, config } = policy
  const [out, stepsPerSecond] = [prepared.folder()!, seconds > 0 ? steps / seconds : 0]
  const what = {
    algorithm,
    env: prepared.env ? policy.spec.id : null,
    seed: config.seed,
    device: run.device,
  }
  const json = { ...what, steps, seconds, compileSeconds, stepsPerSecond, stopped, out, config }
  const trained = ['Trained', `${whole(steps)} steps in ${seconds.toFixed(2)} s, ${whole(stepsPerSecond)} a second`]
  if (stopped === 'interrupted') {
    const text = table([trained, ['Saved', out], ['Go on with', `tensorgrove train --resume ${shellWord(out)}`]])
    return { json, text, exitCode: exitCodeOf(signal.reason) }
  }
  const { finalEpisodes: episodes, evalSample: sample } = prepared.remembered
  if (!prepared.env || episodes === 0) {
    const where = prepared.env ? '' : ' --env <id>'
    const text = table([trained, ['Saved', out], ['Evaluate with', `tensorgrove eval ${shellWord(out)}${where}`]])
    return { json: { ...json, evalReturn: null, metrics }, text }
  }
  const evaluation = evaluationOutput(await evaluate(policy, prepared.env, { episodes, sample, ...watching(streams) }))
  return {
    json: { ...json, ...evaluation.json },
    text: table([
      ['Return', evaluation.text],
      trained,
      ...(stopped === 'budget' ? [] : [['Stopped', `early, by its ${stopped}`]]),
      ...(compileSeconds > 0
        ? [['Compiled', `in ${compileSeconds.toFixed(2)} s for ${describeDevice(prepared.device, run.device)}`]]
        : []),
      ['Saved', out],
    ]),
  }
}

const carryOut = async (
  prepared: PreparedRun,
  flags: TrainFlags,
  streams: Streams,
  more: readonly RunStage[] = [],
): Promise<Output> => {
  const { evalSample: sample, shareEnv } = prepared.remembered
  const judging = { sample, shareEnv, onProgress: watching(streams).onProgress }
  const stages = judgingStages(prepared.remembered, prepared.env !== undefined, judging)
  const bar = progressBar(streams.stderr)
  let [hasRun, metrics] = [false, {}]
  const showing: RunStage = () => ({
    every: Infinity,
    onProgress: (progress) => {
      ;[hasRun, metrics] = [true, progress.metrics]
      bar.update(progress)
    },
  })
  const explainFailure = (error: Error): never => {
    const folder = prepared.folder()
    if (folder && (hasRun || error.name === 'DivergenceError') && existsSync(join(folder, FILES.latest))) {
      error.message += `\nThe last good checkpoint is kept in ${folder}.`
    }
    throw error
  }
  const where = { queue: flags.queue, threads: flags.threads, onWarning: warner(streams) }
  const executor = prepared.spread && (await executorOf(prepared.remembered, prepared.spread, where))
  const [run, signal] = await interruptibly(streams, async (signal) => {
    const running = andFinally(
      () => prepared.run({ stages: [...stages, ...more, showing], signal, executor, onWarning: where.onWarning }),
      [bar.stop, () => executor?.close()],
    )
    return [await running.catch(explainFailure), signal] as const
  })
  return summarize(prepared, run, signal, metrics, streams)
}

const runTrain = async (id: string | undefined, flags: TrainFlags, streams: Streams): Promise<Output> => {
  const prepared = await (flags.resume === undefined
    ? prepareNewRun(id, flags, streams)
    : prepareResumedRun(flags.resume, id, flags, streams))
  if (!flags.watch) return carryOut(prepared, flags, streams)
  const page = livePage(prepared.folder, flags.port, streams)
  const output = await carryOut(prepared, flags, streams, [page.stage]).catch((error) =>
    andFinally<never>(() => Promise.reject(error), [() => page.end(false)]),
  )
  return { ...output, afterwards: () => page.end(output.exitCode === undefined) }
}

export const trainCommand: Subcommand<string | undefined, TrainFlags> = {
  name: 'train',
  description: 'train an agent, or resume a run',
  options: (command) => withPlayingOptions(trainOptions(command)),
  run: runTrain,
}
