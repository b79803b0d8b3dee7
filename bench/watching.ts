// What `train --watch` costs, with a page that is open throughout. The browser's own work is not counted.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { runCommand } from './command'
import { median, type Suite } from './harness'
import { benchFile } from './peers'
import { coreCount } from './peers/launch'

const STEPS = 12_000_000
const ROUNDS = 3
const CORES = Math.min(2, coreCount)

/** Asks as the page does: for the content every second, and for each new episode. */
const openPage = (url: string, episodes: Set<string>): NodeJS.Timeout => {
  const poll = async (): Promise<void> => {
    const { blocks } = (await (await fetch(`${url}content.json`)).json()) as { blocks: string[] }
    const [, src] = /src="(episode[^"]*)"/.exec(blocks.join('')) ?? []
    if (src === undefined || episodes.has(src)) return
    await (await fetch(url + src)).arrayBuffer()
    episodes.add(src)
  }
  // The server goes when the run ends.
  return setInterval(() => poll().catch(() => undefined), 1000)
}

const measure = async (flags: readonly string[]): Promise<{ wall: number; cpu: number; episodes: number }> => {
  const [out, episodes] = [mkdtempSync(join(tmpdir(), 'tensorgrove-bench-')), new Set<string>()]
  const args = ['ppo', '--env', 'CartPole-v1', '--config', benchFile('ppo-cleanrl.json'), '--steps', `${STEPS}`]
  let page: NodeJS.Timeout | undefined
  const onLog = (log: string): void => {
    const [, url] = /Watch at (\S+)\n/.exec(log) ?? []
    if (url) page ??= openPage(url, episodes)
  }
  try {
    const run = await runCommand<{ seconds: number }>(['train', ...args, '--out', out, ...flags], CORES, onLog)
    if (flags.length > 0 && episodes.size === 0) throw new Error('The page never showed an episode.')
    return { wall: run.json.seconds, cpu: run.cpuSeconds, episodes: episodes.size }
  } finally {
    clearInterval(page)
    rmSync(out, { recursive: true })
  }
}

export const watching: Suite = async ({ processorTime } = {}) => {
  const rounds = []
  for (let round = 0; round < ROUNDS; round++) rounds.push([await measure([]), await measure(['--watch'])])
  const clock = processorTime ? 'cpu' : 'wall'
  const pairs = rounds.map(
    ([alone, watched]) =>
      `${watched[clock].toFixed(1)} s for ${alone[clock].toFixed(1)} s (${watched.episodes} episodes)`,
  )
  return [
    {
      name: `What an open page adds to ${processorTime ? "the command's processor time" : 'training time'}, with CleanRL's settings`,
      detail: `${pairs.join(', ')}, on ${CORES} cores`,
      value: median(rounds.map(([alone, watched]) => 100 * (watched[clock] / alone[clock] - 1))),
      unit: '%',
      atMost: 3,
    },
  ]
}
