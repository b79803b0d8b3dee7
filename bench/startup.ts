// From starting a process to the end of its first PPO iteration, with CleanRL's settings.
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { median, type Finding, type Suite } from './harness'
import { benchFile, sides } from './peers'
import { rounded } from './peers/contest'
import { coreCount, launch, spawnPinned } from './peers/launch'
import { stopwatch } from './peers/serve'
import { openTier } from './peers/tier'
import cleanRl from './ppo-cleanrl.json'

const ROUNDS = 3
const CORES = Math.min(2, coreCount)
const TARGETS = { cold: 4, warm: 1.5 }

/** Seconds, or why there are none. `folder` is empty for a cold start, and holds the cache for a warm one. */
type Start = (folder: string) => Promise<number | string>

/** The built command prints its first line of progress after the first iteration. */
const ours =
  (device: 'native' | 'cpu'): Start =>
  async (folder) => {
    const missing = await openTier(device, CORES)
    if (missing) return missing
    const options = ['--env', 'CartPole-v1', '--config', benchFile('ppo-cleanrl.json'), '--device', device]
    const out = mkdtempSync(join(folder, 'run-'))
    const command = [process.execPath, benchFile('../dist/cli.js'), 'train', 'ppo', ...options, '--out', out]
    const elapsed = stopwatch()
    const child = spawnPinned(command, CORES, { TENSORGROVE_CACHE: join(folder, 'cache') })
    let printed = ''
    let seconds: number | undefined
    child.stderr.on('data', (text) => {
      printed += text
      if (seconds !== undefined || !/\d\/[\d,]+ steps/.test(printed)) return
      seconds = elapsed().seconds
      child.kill()
    })
    await once(child, 'close')
    if (seconds === undefined) throw new Error(`The command ended before its first iteration:\n${printed}`)
    return seconds
  }

/** With JAX's persistent cache of compiled programs. */
const jax: Start = async (folder) => {
  if (!sides.jax.version()) return 'it is not installed'
  const cache = { JAX_COMPILATION_CACHE_DIR: folder, JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS: '0' }
  const config = { ...cleanRl, steps: cleanRl.envs * cleanRl.rolloutLength }
  const problem = { family: 'training', algorithm: 'ppo', config, cores: CORES } as const
  const elapsed = stopwatch()
  const side = launch({ ...sides.jax, env: { ...sides.jax.env, ...cache } }, problem)
  try {
    await side.ask(problem)
    await side.ask(1)
    return elapsed().seconds
  } finally {
    await side.close()
  }
}

const coldThenWarm = async (start: Start): Promise<Record<keyof typeof TARGETS, number | string>> => {
  const folder = mkdtempSync(join(tmpdir(), 'tensorgrove-bench-'))
  try {
    return { cold: await start(folder), warm: await start(folder) }
  } finally {
    rmSync(folder, { recursive: true })
  }
}

export const startup: Suite = async (selection) => {
  const starts = Object.entries({ native: ours('native'), cpu: ours('cpu'), jax })
    .filter(([id]) => selection?.sides?.includes(id) ?? true)
    .map(([id, start]) => ({ id: id as keyof typeof sides, start, rounds: [] as Record<string, number | string>[] }))
  for (let round = 0; round < ROUNDS; round++)
    for (const { start, rounds } of starts) rounds.push(await coldThenWarm(start))
  return starts.flatMap(({ id, rounds }) =>
    Object.entries(TARGETS).map(([cache, atMost]): Finding => {
      const times = rounds.map((round) => round[cache])
      const finding = {
        name: `From the command to the first PPO iteration, ${cache} cache: ${sides[id].name}`,
        unit: 's',
        atMost: id === 'native' ? atMost : undefined,
      }
      return times.every((time) => typeof time === 'number')
        ? { ...finding, value: median(times), detail: `median of ${times.map(rounded).join(', ')}, on ${CORES} cores` }
        : { ...finding, detail: times.find((time) => typeof time === 'string')! }
    }),
  )
}
