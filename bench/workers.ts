// Sweeps and actors, with the built command for workers, and a Redis on this machine.
import { execFile, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { Redis } from 'ioredis'
import { cartPole } from 'tensorgrove/envs'
import { openExecutor } from 'tensorgrove/node'
import { impala, train, type Executor, type JobKind, type Progress } from 'tensorgrove/rl'
import { pack } from '../src/node/executor/messages'
import { inThisThread } from '../src/rl/core/executor'
import { freePort, startRedis } from '../system-tests/support/redis'
import { cpuSeconds, median, type Finding, type Suite } from './harness'
import { benchFile } from './peers'

const CLI = benchFile('../dist/cli.js')

type Size = { readonly runs: number; readonly steps: number; readonly atLeast?: number }

/** Each worker takes seconds to load and warm up. The short sweep shows what that costs. */
const LONG: Size = { runs: 6, steps: 2_000_000, atLeast: 1.7 }
const SHORT: Size = { runs: 6, steps: 200_000 }

/** One actor's share of an iteration: that of IMPALA's defaults, and a large one. */
const SHARES = [
  { envs: 16, rolloutLength: 16, iterations: 400 },
  { envs: 64, rolloutLength: 128, iterations: 60 },
]

const SLOW_STEP_MS = 1

const figure = (value: number): string => value.toLocaleString('en', { maximumSignificantDigits: 3 })

const timed = async (work: () => Promise<unknown>): Promise<number> => {
  const start = performance.now()
  await work()
  return performance.now() - start
}

/** The whole command, from its start to its report. */
const sweepMs = (scratch: string, { runs, steps }: Size, ...where: string[]): Promise<number> => {
  const args = ['sweep', 'ppo', '--env', 'CartPole-v1', '--seeds', `1-${runs}`, '--steps', `${steps}`, ...where]
  return timed(() => promisify(execFile)(process.execPath, [CLI, ...args], { cwd: scratch }))
}

const speedUp = ({ runs, steps, atLeast }: Size, where: string, one: number, two: number): Finding => ({
  name: `A sweep of ${runs} PPO runs of ${figure(steps)} steps ${where}: two workers against one`,
  detail: `${figure(one / 1000)} s and ${figure(two / 1000)} s`,
  value: one / two,
  unit: 'x',
  atLeast,
})

const onThreads = async (scratch: string, size: Size): Promise<Finding> => {
  const sweep = (workers: string): Promise<number> => sweepMs(scratch, size, '--workers', workers)
  return speedUp(size, 'on threads', await sweep('1'), await sweep('2'))
}

/** Runs `work` while one more worker serves the queue. */
const withWorker = async <A>(url: string, work: () => Promise<A>): Promise<A> => {
  const child = spawn(process.execPath, [CLI, 'worker', '--queue', url, '--workers', '1'])
  const ended = once(child, 'close')
  const [line] = await once(child.stderr, 'data')
  if (!String(line).startsWith('Serving')) throw new Error(String(line))
  return work().finally(() => child.kill() && ended)
}

interface Job {
  readonly kind: JobKind
  readonly input: unknown
  readonly output: unknown
}

/** Running totals: the CPU milliseconds of this process and of Redis, and the bytes that Redis read and wrote. */
const meters = async (redis: Redis): Promise<number[]> => {
  const info = await redis.info()
  const sum = (...names: string[]): number =>
    names.reduce((total, name) => total + Number(new RegExp(`^${name}:(.+)`, 'm').exec(info)![1]), 0)
  const redisMs = 1000 * sum('used_cpu_sys', 'used_cpu_user')
  return [1000 * cpuSeconds(), redisMs, sum('total_net_input_bytes', 'total_net_output_bytes')]
}

/** Trains with one actor on the queue. Gives its last job, and the meters' advance for each job of the second half. */
const learnerCosts = async (
  queue: Executor,
  redis: Redis,
  share: (typeof SHARES)[number],
): Promise<[Job, number[]]> => {
  const { iterations, ...size } = share
  let job: Job | undefined
  const run: Executor['run'] = async (kind, input) => {
    const output = await queue.run(kind, input)
    job = { kind, input, output } as Job
    return output
  }
  const readings: number[][] = []
  const onProgress = async ({ steps, totalSteps }: Progress): Promise<void> => {
    if (steps === totalSteps / 2 || steps === totalSteps) readings.push(await meters(redis))
  }
  const settings = { ...size, actors: 1, steps: iterations * size.envs * size.rolloutLength }
  await train(impala, cartPole, settings, { executor: { ...queue, run }, onProgress })
  return [job!, readings[1].map((total, meter) => (total - readings[0][meter]) / (iterations / 2))]
}

/** The median milliseconds of a job on each executor. They take turns, and the first half is a warm-up. */
const roundTrips = async ({ kind, input }: Job, executors: readonly Executor[], laps: number): Promise<number[]> => {
  const times = executors.map((): number[] => [])
  for (let lap = 0; lap < laps; lap++) {
    for (const [i, executor] of executors.entries()) times[i].push(await timed(() => executor.run(kind, input)))
  }
  return times.map((all) => median(all.slice(laps / 2)))
}

const jobFindings = async (url: string): Promise<Finding[]> => {
  const redis = new Redis(url)
  const here = inThisThread({ algorithms: [impala], environments: [cartPole] })
  const [threads, queue] = [await openExecutor({ workers: 1 }), await openExecutor({ queue: url })]
  const findings: Finding[] = []
  try {
    for (const share of SHARES) {
      const [job, [learnerMs, redisMs, traffic]] = await learnerCosts(queue, redis, share)
      const [hereMs, threadMs, queueMs] = await roundTrips(job, [here, threads, queue], share.iterations)
      const [out, back] = [pack({ kind: job.kind.name, input: job.input }), pack({ output: job.output })]
      const steps = share.envs * share.rolloutLength
      const add = (name: string, value: number, unit: string, detail: string): number =>
        findings.push({ name: `A rollout job of ${steps.toLocaleString('en')} steps: ${name}`, value, unit, detail })
      const limit = (who: string, busyMs: number): void => {
        const slow = figure((queueMs + steps * SLOW_STEP_MS) / busyMs)
        const detail = `${figure(busyMs)} ms of CPU a job; ${slow} actors if a step took ${SLOW_STEP_MS} ms more`
        add(`actors that keep ${who} busy`, queueMs / busyMs, '', detail)
      }
      const sizes = `${figure(out.length / 1000)} kB out, ${figure(back.length / 1000)} kB back`
      add('size', (out.length + back.length) / 1000, 'kB', `${sizes}; ${figure(traffic / 1000)} kB through Redis`)
      add('overhead on a thread', threadMs - hereMs, 'ms', `${figure(threadMs)} ms, against ${figure(hereMs)} in place`)
      add('overhead on the queue', queueMs - hereMs, 'ms', `${figure(queueMs)} ms, against ${figure(hereMs)} in place`)
      limit('the learner', learnerMs)
      limit('Redis', redisMs)
    }
    return findings
  } finally {
    redis.disconnect()
    await Promise.all([here, threads, queue].map((executor) => executor.close()))
  }
}

const onQueue = async (scratch: string): Promise<Finding[]> => {
  if (spawnSync('redis-server', ['--version']).error) {
    return [{ name: 'Sweeps and actors on a queue', detail: 'redis-server is not installed', unit: '' }]
  }
  const port = await freePort()
  const [server, url] = [await startRedis(scratch, port), `redis://127.0.0.1:${port}`]
  const sweep = (): Promise<number> => sweepMs(scratch, LONG, '--queue', url)
  return withWorker(url, async () => [
    speedUp(LONG, 'on a queue', await sweep(), await withWorker(url, sweep)),
    ...(await jobFindings(url)),
  ]).finally(server.kill)
}

export const workers: Suite = async () => {
  const scratch = mkdtempSync(join(tmpdir(), 'tensorgrove-bench-'))
  try {
    return [await onThreads(scratch, LONG), await onThreads(scratch, SHORT), ...(await onQueue(scratch))]
  } finally {
    rmSync(scratch, { recursive: true })
  }
}
