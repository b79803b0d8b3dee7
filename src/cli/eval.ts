import { environments } from '../envs'
import { load } from '../node'
import { evaluate } from '../rl'
import { findByName } from '../rl/config/input-error'
import { openDevice } from './device'
import { evaluationOutput, type Output } from './print'

/** `evaluate` checks the two numbers. */
export interface EvalOptions {
  readonly episodes?: number
  readonly seed?: number
  readonly device: string
}

export const evalCommand = async (folder: string, options: EvalOptions): Promise<Output> => {
  const { device } = await openDevice(options.device)
  const policy = await load(folder)
  const env = findByName('environment', policy.spec.id, environments, (known) => known.spec.id)
  const { episodes, seed = policy.config.seed } = options
  const evaluation = evaluationOutput(await evaluate(policy, env, { episodes, seed }))
  return {
    json: { algorithm: policy.algorithm, env: env.spec.id, seed, device, ...evaluation.json },
    text: `${policy.algorithm} on ${env.spec.id}: return ${evaluation.text}`,
  }
}
