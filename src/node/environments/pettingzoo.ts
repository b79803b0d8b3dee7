// PettingZoo's environments as multi-agent ones. python/tensorgrove_bridge/pettingzoo_team.py gives them their form.
import { join } from 'node:path'
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { multiAgent, multiBinary, type Env, type PerAgent, type SpaceTree } from '../../envs'
import type { Host } from '../../envs/host/host'
import { standIn } from '../../envs/host/stand-in'
import { spacesFromJson } from '../../envs/spaces-json'
import { InputError, show } from '../../rl/core/input-error'
import type { TensorTree } from '../../ttensor'
import { argumentsIn, PETTINGZOO } from './gymnasium-options'
import { locateModule, openBridge, type PythonOptions } from './python'

const CHOICES = ['api=parallel', 'api=aec', 'state=off']

/** `name`, `module`, or `module:maker`. A module may be a file, here or at a path. */
const locate = (given: string): { readonly name: string; readonly folder?: string } => {
  const [, module, maker = ''] = /^(.*?)(:\w+)?$/s.exec(given)!
  // As in PettingZoo's registry, `classic/tictactoe_v3` is a family and a name.
  if (!maker && /^\w[\w-]*\/[\w-]+$/.test(module)) return { name: module }
  const { dotted, folder } = locateModule(module)
  return { name: dotted + maker, folder }
}

/** `env` observes `active` and `rewards` as `[N]` arrays, for the agents in this order. */
const asTeam = (env: Env, order: readonly string[]): Env => {
  const each = <Entry>(entries: readonly Entry[]): PerAgent<Entry> =>
    Object.fromEntries(order.map((agent, i) => [agent, entries[i]]))
  const parted = (obs: TensorTree): { obs: TensorTree; rewards: PerAgent<Tensor> } => {
    const { active, rewards, ...rest } = obs as Record<string, Tensor>
    return { obs: { ...rest, active: each(tf.unstack(active, 1)) }, rewards: each(tf.unstack(rewards, 1)) }
  }
  const { rewards: _, ...observed } = env.spec.observation as Record<string, SpaceTree>
  const observation = { ...observed, active: each(order.map(() => multiBinary([]))) }
  return multiAgent({
    spec: { ...env.spec, observation },
    reset: (...args: Parameters<Env['reset']>) => {
      const { state, obs } = env.reset(...args)
      return { state, obs: parted(obs).obs }
    },
    step: (...args: Parameters<Env['step']>) => {
      const step = env.step(...args)
      return { ...step, ...parted(step.obs) }
    },
  } as never) as Env
}

/** Opens `pettingzoo:<name>`. Also gives an id that names a version, and does not depend on the working directory. */
export const openPettingZoo = async (
  id: string,
  python: PythonOptions,
  supervised: (host: Host) => Host,
): Promise<{ readonly env: Env; readonly id: string }> => {
  const [, given, suffix] = /^([^?]*)(.*)$/s.exec(id.slice(PETTINGZOO.length))!
  const pairs = suffix ? suffix.slice(1).split('&') : []
  const odd = pairs.find((pair) => !CHOICES.includes(pair) && argumentsIn([pair]).length === 0)
  if (odd !== undefined)
    throw new InputError(`Cannot open ${id}: ${show(odd)} is none of ${CHOICES.join(', ')}, arg.NAME=VALUE.`)
  if (given === '') throw new InputError(`Cannot open ${id}: name an environment, as in ${PETTINGZOO}tictactoe_v3.`)
  const { name, folder } = locate(given)
  const chosen = Object.fromEntries(pairs.filter((pair) => CHOICES.includes(pair)).map((pair) => pair.split('=')))
  const settings = { ...chosen, name, folder, kwargs: argumentsIn(pairs) }
  return openBridge(id, { module: 'pettingzoo_bridge', settings }, python, (described, open) => {
    const spec = { id: PETTINGZOO + described.name + suffix, ...spacesFromJson(described) }
    return {
      env: asTeam(standIn(supervised({ spec, open })), described.order as string[]),
      id: folder ? PETTINGZOO + join(folder, '/') + name + suffix : spec.id,
    }
  })
}
