// Iterations of training on each GPU device, against the CPU: `npm run bench:gpu`. A row that is asked for by name, as in
// `npm run bench -- gpu:ppo-preset`, also runs on a software adapter or on libtensorflow without CUDA.
import * as tf from '@tensorflow/tfjs'
import { cartPole, breakout, pendulum, type Env } from 'tensorgrove/envs'
import { dqn, muzero, ppo, sac, train, type Algorithm } from 'tensorgrove/rl'
import { useDevice } from 'tensorgrove/ttensor'
import { offerSoftwareAdapter } from '../system-tests/support/gpu'
import { eachRow, median, type Finding, type Selection } from './harness'

type Row = readonly [title: string, algorithm: unknown, env: unknown, settings: object]

const rows: Record<string, Row> = {
  'ppo-preset': ["PPO, CartPole's preset", ppo, cartPole, {}],
  'ppo-256': ['PPO, 256 environments, 256x256', ppo, cartPole, { envs: 256, rolloutLength: 32, hidden: [256, 256] }],
  'ppo-4096': [
    'PPO, 4,096 environments, 512x512',
    ppo,
    cartPole,
    { envs: 4096, rolloutLength: 16, hidden: [512, 512] },
  ],
  dqn: ["DQN, MiniBreakout's preset", dqn, breakout, { warmup: 0 }],
  sac: ['SAC, 256x256, batch 1,024', sac, pendulum, { hidden: [256, 256], batchSize: 1024, warmup: 0 }],
  muzero: ["MuZero, CartPole's preset", muzero, cartPole, {}],
}

const [LEAST_SECONDS, LEAST_ITERATIONS] = [2, 3]

/** TF32 keeps 10 bits of each factor of a product. */
const TOLERANCE = 0.01

/** The metrics of the first iteration that learns, and the median seconds of the later ones if `isTimed`. */
const run = async ([, algorithm, env, settings]: Row, isTimed: boolean) => {
  const [stop, laps] = [new AbortController(), [] as number[]]
  let [first, before]: [Record<string, number> | undefined, number] = [undefined, 0]
  const { state } = await train(
    algorithm as Algorithm,
    env as Env,
    { ...settings, steps: 1e8 },
    {
      signal: stop.signal,
      onProgress: ({ metrics, seconds }) => {
        if (first) laps.push(seconds - before)
        else if (metrics.loss !== 0) first = metrics
        before = seconds
        const isLong = laps.length >= LEAST_ITERATIONS && laps.reduce((sum, lap) => sum + lap) >= LEAST_SECONDS
        if (first && (!isTimed || isLong)) stop.abort()
      },
    },
  )
  tf.dispose(state as tf.TensorContainer)
  return { metrics: first!, seconds: median(laps) }
}

const milliseconds = (seconds: number): string => `${Number((1000 * seconds).toPrecision(3))} ms`

const measure = async (row: Row, { rows: named }: Selection): Promise<Finding[]> => {
  if (named) offerSoftwareAdapter()
  const onCpu = async () => {
    await useDevice('cpu')
    const { metrics } = await run(row, false)
    const { device } = await useDevice('native').catch(() => useDevice('cpu'))
    return { metrics, device, seconds: (await run(row, true)).seconds }
  }
  let cpu: Awaited<ReturnType<typeof onCpu>> | undefined
  const findings: Finding[] = []
  for (const device of ['webgpu', 'tensorflow'] as const) {
    const speed = { name: `${row[0]}: speed-up of ${device}`, unit: 'x' }
    const opened = await useDevice(device).catch((error: Error) => error)
    if (opened instanceof Error || (!named && /software|the CPU/.test(opened.description))) {
      findings.push({ ...speed, detail: opened instanceof Error ? opened.message : `${opened.description} is no GPU` })
      continue
    }
    const { metrics, seconds } = await run(row, true)
    cpu ??= await onCpu()
    const errors = Object.entries(cpu.metrics).map(
      ([name, want]) => Math.abs(metrics[name] - want) / (1 + Math.abs(want)),
    )
    const times = `${milliseconds(seconds)} an iteration, against ${milliseconds(cpu.seconds)} on ${cpu.device}`
    const check = { name: `${row[0]}: error of ${device}`, unit: '', atMost: TOLERANCE }
    findings.push(
      { ...speed, value: cpu.seconds / seconds, detail: `${times}; ${opened.description}` },
      {
        ...check,
        value: Math.max(...errors),
        detail: `the largest among ${errors.length} metrics of the first update, against cpu`,
      },
    )
  }
  return findings
}

export const gpu = eachRow(rows, measure)
