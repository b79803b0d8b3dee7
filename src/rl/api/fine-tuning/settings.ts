import type { Algorithm } from '../../core/algorithm'
import { settingsByName } from '../../core/config'
import type { Policy } from '../../run/policy'

/** These say how one run goes, and nothing of what it learned. */
const OF_THE_RUN = ['seed', 'steps', 'freeze', 'actors']

/** The settings that shape the network that acts, each with its value in an algorithm that lacks it. */
const OF_THE_NETWORK: Record<string, unknown> = {
  ...Object.fromEntries(
    ['hidden', 'activation', 'convolutions', 'imageFeatures', 'coreSize'].map((name) => [name, undefined]),
  ),
  ...{ normalizeObservations: false, core: 'none', sharedEncoder: false, dueling: false, noisy: false },
}

/** `given`, over what a run inherits from the policy it starts from: its settings; from another algorithm, its network's. */
export const inheriting = (algorithm: Algorithm, from: Policy | undefined, given: object): object => {
  if (!from) return given
  const saved: Record<string, unknown> = { ...OF_THE_NETWORK, ...from.config }
  const isAlike = from.algorithm === algorithm.id
  const inherited = settingsByName(algorithm.settings)
    .filter(([name]) => (isAlike ? !OF_THE_RUN.includes(name) : name in OF_THE_NETWORK))
    .filter(([name, { codec }]) => saved[name] !== undefined && codec.is(saved[name]))
    .map(([name]) => [name, saved[name]])
  return Object.fromEntries([...inherited, ...Object.entries(given).filter(([, value]) => value !== undefined)])
}
