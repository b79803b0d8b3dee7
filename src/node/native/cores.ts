import { readFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { posix } from 'node:path'

const read = (path: string): string => {
  try {
    return readFileSync(path, 'utf8')
  } catch {
    return ''
  }
}

const withAncestors = (group: string): string[] =>
  group === '/' ? [group] : [group, ...withAncestors(posix.dirname(group))]

/** The tightest CPU quota, in cores, of the cgroups (v1 or v2) that `membership`, as in /proc/self/cgroup, lists. */
export const cgroupQuota = (membership: string, root = '/sys/fs/cgroup'): number => {
  const quotas = [...membership.matchAll(/^\d+:([^:]*):(\/.*)$/gm)].flatMap(([, controllers = '', group = '/']) => {
    if (controllers !== '' && !controllers.split(',').includes('cpu')) return []
    return withAncestors(group).map((folder) => {
      const [quota, period] =
        controllers === ''
          ? read(`${root}${folder}/cpu.max`).split(' ')
          : ['quota', 'period'].map((name) => read(`${root}/cpu${folder}/cpu.cfs_${name}_us`))
      return Number(quota) / Number(period)
    })
  })
  // No limit reads as "max", -1 or nothing.
  return Math.min(...quotas.filter((cores) => cores > 0))
}

/** The cores that this process may use, by its affinity and its cgroup's quota. */
export const usableCores = (): number =>
  Math.max(1, Math.min(availableParallelism(), Math.floor(cgroupQuota(read('/proc/self/cgroup')))))
