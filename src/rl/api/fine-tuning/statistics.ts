import type { Env } from '../../../envs'
import { dispose } from '../../../envs/host/read'
import { hostOf } from '../../../envs/host/stand-in'
import { withSettledStatistics } from '../../../envs/wrappers/statistics'
import type { Agent } from '../../core/agent'
import { fromSeed } from '../../core/outline'
import { collector } from '../../learning/collect'
import type { Training } from '../../run/online'
import type { Policy } from '../../run/policy'
import type { Warn } from '../../run/warnings'

/** `training`, in which normalising wrappers go on from the statistics that `from` was trained behind. */
export const carryingStatistics = (
  training: Training,
  agent: Agent,
  env: Env | undefined,
  { statistics, config }: Policy,
  tell: Warn,
): Training => {
  const start: Training['start'] = async (seed, preview) => {
    const { world, ...fresh } = await training.start(seed, preview)
    // It is refused for observations of other shapes.
    const previous = await withSettledStatistics(world?.state ?? {}, statistics, () => {}, config.steps).catch(
      () => undefined,
    )
    if (!previous) {
      tell(
        "The statistics of the policy's normalising wrappers are not taken over. That takes the same wrappers, not frozen, and no actors.",
      )
      return { ...fresh, ...(world && { world }) }
    }
    dispose(world)
    if (hostOf(env!)) return training.restore({ ...fresh, world: { state: previous, obs: {} } })
    const { start: reset } = collector(env!, agent.explore.bind(agent), agent.memory)
    const again = fromSeed(seed, (key, state) => reset(key, agent.rollout.envs, state), previous)
    dispose(previous)
    return { ...fresh, world: again }
  }
  return statistics ? { ...training, start } : training
}
