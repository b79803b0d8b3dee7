import { checkEnv, type CheckOptions } from '../envs'
import { describeSpace } from '../envs/spaces'
import { openDevice } from './device'
import { environmentOf, type EnvironmentFlags } from './environment'
import { EXIT, table, type Output } from './print'

export type CheckFlags = EnvironmentFlags & CheckOptions & { readonly env: string }

export const checkCommand = async (flags: CheckFlags): Promise<Output> => {
  await openDevice('cpu')
  const { env } = await environmentOf(flags)
  const problems = await checkEnv(env, { steps: flags.steps, seed: flags.seed })
  const passed = !problems.some(({ fatal }) => fatal)
  const json = { env: flags.env, passed, problems }
  const lines = problems.map(({ fatal, message }) => `${fatal ? 'error' : 'warning'}: ${message}`)
  // The spec of one that fails may be anything.
  if (!passed)
    return { json, text: [...lines, `${flags.env} does not pass its check.`].join('\n'), exitCode: EXIT.badInput }
  const { id, observation, action } = env.spec
  const spaces = table([
    ['Observation', describeSpace(observation)],
    ['Action', describeSpace(action)],
  ])
  return { json, text: [spaces, ...lines, `${id} passes its check.`].join('\n') }
}
