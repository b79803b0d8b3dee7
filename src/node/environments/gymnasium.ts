import { existsSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import type { Host } from '../../envs/host/host'
import { START_TIMEOUT, within } from '../../envs/host/slot'
import { spaceFromJson } from '../../envs/spaces-json'
import { InputError } from '../../rl/core/input-error'
import { orThrow } from '../../rl/core/awaitable'
import { withOrigin } from '../../rl/datasets/origin'
import { observedWith, splitOptions } from './gymnasium-options'
import { processFor } from './python'
import { connect, remoteSite } from './remote'

export const PREFIX = 'gymnasium:'

/** `Name-v0`, or `module:Name-v0` for one that a module registers. That may be a file, here or at a path. */
const locate = (given: string): { readonly name: string; readonly folder?: string } => {
  const colon = given.lastIndexOf(':')
  if (colon < 0) return { name: given }
  const [module, name] = [given.slice(0, colon).replace(/\.py$/, ''), given.slice(colon)]
  const [folder, dotted] = [resolve(dirname(module)), basename(module)]
  const top = join(folder, dotted.split('.')[0])
  const isLocal = dotted !== module || existsSync(`${top}.py`) || existsSync(join(top, '__init__.py'))
  return { name: dotted + name, folder: isLocal ? folder : undefined }
}

/** Asks Python for the spaces of `gymnasium:<id>`. Also gives an id that does not depend on the working directory. */
export const gymnasiumHost = async (
  id: string,
  { python = process.platform === 'win32' ? 'python' : 'python3', workers = 1, timeout = 0 },
): Promise<{ readonly host: Host; readonly id: string }> => {
  const { plain, suffix, options } = splitOptions(id)
  const bridge = {
    ...locate(plain.slice(PREFIX.length)),
    mask: options.mask,
    python: /[\\/]/.test(python) ? resolve(python) : python,
  }
  if (bridge.name === '' || python === '')
    throw new InputError(`Cannot open ${id}: name a Python and an id, as in ${PREFIX}CartPole-v1.`)
  const link = connect(processFor({ ...bridge, render: false }))
  try {
    const spaces = (await within(Math.max(timeout, START_TIMEOUT), link.call(0, 'describe'))) as Record<string, unknown>
    const [own, action] = ['observation', 'action'].map((name) => orThrow(spaceFromJson(spaces[name], name)))
    const observation = observedWith(options, { observation: own, action })
    const origin = JSON.parse(String(spaces.origin ?? '{}'))
    // With a mask added, the observation is no longer that of the environment which Python would make.
    const declared = options.mask
      ? { action: origin.action, observation: { subspaces: { obs: origin.observation } } }
      : origin
    const spec = withOrigin({ id: PREFIX + bridge.name, observation, action }, declared)
    const open: Host['open'] = ({ render }) => remoteSite(processFor({ ...bridge, render }), Math.max(workers, 1))
    return {
      host: { spec, open, isUnlimited: spaces.unlimited === true },
      id: bridge.folder ? PREFIX + join(bridge.folder, '/') + bridge.name + suffix : id,
    }
  } catch (cause) {
    throw new InputError(`Cannot open ${id}: ${(cause as Error).message}`, { cause })
  } finally {
    await link.stop(false)
  }
}
