import { checkEnv, type CheckOptions } from '../envs'
import { describeSpace } from '../envs/spaces'
import { openDevice } from './device'
import { environmentOf, type EnvironmentFlags } from '../node/remembered'
import { ENV, withPlayingOptions } from './options'
import { EXIT, table, type Output } from './print'
import type { Subcommand } from './subcommand'
import { wholeNumber } from './values'

type CheckFlags = EnvironmentFlags & CheckOptions

const runCheck = async (name: string, flags: CheckFlags): Promise<Output> => {
  await openDevice('cpu')
  const { env } = await environmentOf({ ...flags, env: name })
  const problems = await checkEnv(env, { steps: flags.steps, seed: flags.seed })
  const passed = !problems.some(({ fatal }) => fatal)
  const json = { env: name, passed, problems }
  const lines = problems.map(({ fatal, message }) => `${fatal ? 'error' : 'warning'}: ${message}`)
  // The spec of one that fails may be anything.
  if (!passed) return { json, text: [...lines, `${name} does not pass its check.`].join('\n'), exitCode: EXIT.badInput }
  const { id, observation, action } = env.spec
  const spaces = table([
    ['Observation', describeSpace(observation)],
    ['Action', describeSpace(action)],
  ])
  return { json, text: [spaces, ...lines, `${id} passes its check.`].join('\n') }
}

export const checkCommand: Subcommand<string, CheckFlags> = {
  name: 'check',
  description: 'look for mistakes in an environment',
  options: (command) =>
    withPlayingOptions(
      command
        .argument('<env>', ENV)
        .option('--steps <n>', 'random steps to take (default: 200)', wholeNumber(1))
        .option('--seed <n>', 'fixes them (default: 0)', wholeNumber(0, 2 ** 32 - 1)),
    ),
  run: runCheck,
}
