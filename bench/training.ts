// Whole training loops with the same settings on every side. A rate counts the steps after the warm-up.
import { eachRow, median, type Suite } from './harness'
import { TIERS, type SideId } from './peers'
import { contest, rounded, speedUps, type Standings, type Timing } from './peers/contest'
import type { TrainingProblem } from './peers/serve'
import cleanRl from './ppo-cleanrl.json'

interface Loop extends Omit<TrainingProblem, 'family'> {
  readonly title: string
  /** A rate is steady, so where PyTorch is far behind a shorter run measures it. */
  readonly torchSteps?: number
  /** The return that shows a side to have learned, where its run is long enough. */
  readonly learned?: number
  readonly atLeast?: number
  /** The speed-up of `native` over `cpu`. */
  readonly overCpu?: number
}

const SEEDS = [1, 2, 3]
const PEERS = ['jax', 'jax-loops', 'torch'] as const

const offPolicy = { envs: 1, updates: 1, nStep: 1, gamma: 0.99, anneal: false, maxGradNorm: null, capacity: 10_000 }
const sac = { ...offPolicy, rolloutLength: 1, tau: 0.005, temperature: 1 }

// Random play returns about 22 on CartPole, and about -1,200 on Pendulum.
const loops: Record<string, Loop> = {
  ppo: {
    title: "PPO training, CleanRL's settings",
    algorithm: 'ppo',
    config: { ...cleanRl, steps: 500_000 },
    torchSteps: 51_200,
    learned: 80,
    atLeast: 1.5,
  },
  // CleanRL's dqn.py, but for a shorter warm-up.
  dqn: {
    title: 'DQN training, 120x84, batch 128, an update every 10 steps',
    algorithm: 'dqn',
    config: {
      ...offPolicy,
      ...{ hidden: [120, 84], batchSize: 128, rolloutLength: 10, warmup: 1000, learningRate: 2.5e-4, double: false },
      ...{ tau: 1, targetEvery: 50, epsilon: 0.05, explorationShare: 0.5, normalizeObservations: false },
      steps: 150_000,
    },
    torchSteps: 40_000,
    learned: 80,
    atLeast: 1.5,
  },
  // The paper's settings. The next row shows that the same code learns.
  sac: {
    title: 'SAC training, 256x256, batch 256, an update every step',
    algorithm: 'sac',
    config: { ...sac, hidden: [256, 256], batchSize: 256, learningRate: 3e-4, warmup: 300, steps: 700 },
    atLeast: 1,
  },
  rltools: {
    title: "SAC training, RLtools' settings: 64x64, batch 100, 10,000 steps",
    algorithm: 'sac',
    config: { ...sac, hidden: [64, 64], batchSize: 100, learningRate: 1e-3, warmup: 100, steps: 10_000 },
    torchSteps: 5000,
    learned: -900,
    overCpu: 3.3,
  },
}

const medianOf = ({ turns }: Timing, name: 'episodeReturn' | 'wholeSeconds'): number =>
  median(turns.map((turn) => turn[name] ?? NaN))

const requireLearning = (standings: Standings, { title, learned }: Loop): void => {
  for (const [id, timing] of Object.entries(standings)) {
    if (learned === undefined || typeof timing === 'string') continue
    const reached = medianOf(timing, 'episodeReturn')
    if (!(reached >= learned)) throw new Error(`${title}: ${id} did not learn. Its return is ${reached}.`)
  }
}

/** Both tiers against the faster of JAX and PyTorch, on one core. */
export const training: Suite = eachRow(loops, async (loop, selection) => {
  const { title, algorithm, config, torchSteps = config.steps, atLeast, overCpu } = loop
  const problem = (side: SideId) => ({
    ...{ family: 'training' as const, algorithm, cores: 1 },
    config: side === 'torch' ? { ...config, steps: torchSteps } : config,
  })
  const standings = await contest({ title, entrants: [...TIERS, ...PEERS], problem, rounds: SEEDS }, selection)
  requireLearning(standings, loop)
  const rate = ({ seconds }: Timing): string => `${rounded(1 / seconds)} steps/s`
  const withReturn = (timing: Timing): string =>
    rate(timing) + (loop.learned === undefined ? '' : ` (return ${rounded(medianOf(timing, 'episodeReturn'))})`)
  const withWholeTime = (timing: Timing): string =>
    `${rate(timing)} (with compiling, runs took ${timing.turns.map((turn) => rounded(turn.wholeSeconds!)).join(', ')} s)`
  const againstCpu = { title: `${title}, against cpu`, peers: ['cpu'] as const, atLeast: overCpu, show: withWholeTime }
  return [
    ...(overCpu ? speedUps(standings, againstCpu) : []),
    ...speedUps(standings, { title, peers: PEERS, atLeast, show: withReturn }),
  ]
})
