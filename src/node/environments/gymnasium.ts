import { join } from 'node:path'
import * as tf from '@tensorflow/tfjs'
import { pipe } from 'fp-ts/lib/function.js'
import { episodeStatistics, mapReward, type Env } from '../../envs'
import type { Host } from '../../envs/host/host'
import { standIn } from '../../envs/host/stand-in'
import { spacesFromJson } from '../../envs/spaces-json'
import { InputError } from '../../rl/core/input-error'
import { withOrigin } from '../../rl/datasets/origin'
import { observedWith, PREFIX, splitOptions } from './gymnasium-options'
import { locateModule, openBridge, type PythonOptions } from './python'

/** `Name-v0`, or `module:Name-v0` for one that a module registers. That may be a file, here or at a path. */
const locate = (given: string): { readonly name: string; readonly folder?: string } => {
  const colon = given.lastIndexOf(':')
  if (colon < 0) return { name: given }
  const { dotted, folder } = locateModule(given.slice(0, colon))
  return { name: dotted + given.slice(colon), folder }
}

/** Agents learn from the signs of the rewards, and episodes are scored by the game's own. */
const withClippedRewards = (env: Env): Env => pipe(env, episodeStatistics, mapReward(tf.sign)) as unknown as Env

/** Opens `gymnasium:<id>`. Also gives an id that does not depend on the working directory. */
export const openGymnasium = async (
  id: string,
  python: PythonOptions,
  supervised: (host: Host) => Host,
): Promise<{ readonly env: Env; readonly id: string }> => {
  const { plain, suffix, variant, options } = splitOptions(id)
  const { name, folder } = locate(plain.slice(PREFIX.length))
  if (name === '') throw new InputError(`Cannot open ${id}: name an id, as in ${PREFIX}CartPole-v1.`)
  const { channels: _, ...settings } = { ...options, name, folder }
  return openBridge(id, { module: 'gymnasium_bridge', settings }, python, (described, open) => {
    const spaces = spacesFromJson(described)
    const origin = JSON.parse(String(described.origin))
    // With a mask added, the observation is no longer that of the environment which Python would make.
    const declared = options.mask
      ? { action: origin.action, observation: { subspaces: { obs: origin.observation } } }
      : origin
    const observation = observedWith(options, spaces)
    const spec = withOrigin({ id: PREFIX + name + variant, observation, action: spaces.action }, declared)
    const env = standIn(supervised({ spec, open, isUnlimited: described.unlimited === true }))
    return {
      env: described.clipsRewards ? withClippedRewards(env) : env,
      id: folder ? PREFIX + join(folder, '/') + name + suffix : id,
    }
  })
}
