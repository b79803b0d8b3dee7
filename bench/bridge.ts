// Stateful environments: what the bridge costs, and whole training loops on Gymnasium's tasks against Stable-Baselines3.
// They need wall time, since processor time would leave out the environments' processes.
import { eachRow, median, type Finding, type Selection, type Suite } from './harness'
import { sides as allSides, type SideId } from './peers'
import { contest, rounded, speedUp, type Timing } from './peers/contest'
import type { HostedProblem, Turn } from './peers/serve'
import cleanRl from './ppo-cleanrl.json'

interface Race extends Omit<HostedProblem, 'family'> {
  readonly title: string
  readonly peers: readonly SideId[]
  /** A rate is steady, so where the peer is far behind a shorter run measures it. */
  readonly peerSteps?: number
  readonly atLeast: number
}

const SEEDS = [1, 2, 3]

const atRandom = (task: string, steps: number, atLeast: number): Race => ({
  title: `Random actions in 8 copies of ${task}, through the bridge`,
  ...{ algorithm: 'random', task, config: { envs: 8, rolloutLength: 128, steps }, cores: 1 },
  ...{ peers: ['gymnasium'], atLeast },
})

/** What Stable-Baselines3's PPO does unless it is told otherwise. */
const sb3Ppo = { ...cleanRl, envs: 8, anneal: false, valueClip: null, valueWeight: 1 }

const NATURE_CNN = [
  { outputs: 32, kernel: 8, stride: 4, padding: 0 },
  { outputs: 64, kernel: 4, stride: 2, padding: 0 },
  { outputs: 64, kernel: 3, stride: 1, padding: 0 },
]

const races: Record<string, Race> = {
  'random-cartpole': atRandom('CartPole-v1', 102_400, 0.5),
  'random-hopper': atRandom('Hopper-v5', 10_240, 0.8),
  plain: {
    title: "PPO with CleanRL's settings on 16 plain JavaScript CartPoles, against the pure one",
    ...{ algorithm: 'ppo', config: { ...cleanRl, envs: 16, steps: 1_000_000 }, cores: 1 },
    ...{ peers: [], atLeast: 0.75 },
  },
  'ppo-hopper': {
    title: 'PPO on 8 Hoppers, 64x64, 10 epochs in batches of 64, two cores',
    ...{ algorithm: 'ppo', task: 'Hopper-v5', cores: 2 },
    config: {
      ...sb3Ppo,
      rolloutLength: 256,
      epochs: 10,
      minibatches: 32,
      learningRate: 3e-4,
      entropyWeight: 0,
      steps: 16_384,
    },
    ...{ peers: ['sb3', 'sb3-processes'], peerSteps: 6144, atLeast: 5 },
  },
  'sac-halfcheetah': {
    title: 'SAC on HalfCheetah, 256x256, batch 256, an update every step, two cores',
    ...{ algorithm: 'sac', task: 'HalfCheetah-v5', cores: 2 },
    config: {
      ...{ envs: 1, rolloutLength: 1, updates: 1, nStep: 1, hidden: [256, 256], batchSize: 256, learningRate: 3e-4 },
      ...{ anneal: false, maxGradNorm: null, tau: 0.005, temperature: 1, normalizeObservations: false },
      ...{ capacity: 100_000, warmup: 100, steps: 1600 },
    },
    ...{ peers: ['sb3'], peerSteps: 500, atLeast: 3 },
  },
  'ppo-pong': {
    title: 'PPO on 8 Pongs, the Nature network, 4 epochs in batches of 256, two cores',
    ...{ algorithm: 'ppo', task: 'ALE/Pong-v5', cores: 2 },
    config: {
      ...sb3Ppo,
      ...{ convolutions: NATURE_CNN, imageFeatures: 512, hidden: [], activation: 'relu', sharedEncoder: true },
      steps: 2048,
    },
    ...{ peers: ['sb3', 'sb3-processes'], atLeast: 1.5 },
  },
}

const rate = (seconds: number): string => `${rounded(1 / seconds)} steps/s`

const measure = async (race: Race, { sides }: Selection): Promise<Finding[]> => {
  const { title, peers, peerSteps = race.config.steps, atLeast, ...task } = race
  const problem = (side: SideId): HostedProblem => ({
    ...{ ...task, family: 'hosted' },
    config: side === 'native' ? task.config : { ...task.config, steps: peerSteps },
  })
  if (task.task && !allSides.gymnasium.version())
    return [{ name: title, detail: 'Gymnasium is not installed', unit: 'x', atLeast }]
  const rounds = task.task ? SEEDS : SEEDS.flatMap((seed) => [seed, -seed])
  const standings = await contest({ title, entrants: ['native', ...peers], problem, rounds }, { sides })
  const ours = standings.native
  if (task.task || typeof ours !== 'object') {
    return [speedUp(standings, 'native', { title, peers, atLeast, show: ({ seconds }: Timing) => rate(seconds) })]
  }
  const perStep = (turns: readonly Turn[]): number => median(turns.map(({ seconds, count }) => seconds / count))
  const [plain, pure] = [0, 1].map((kind) => perStep(ours.turns.filter((_, round) => round % 2 === kind)))
  return [{ name: title, detail: `plain ${rate(plain)}; pure ${rate(pure)}`, value: pure / plain, unit: 'x', atLeast }]
}

export const bridge: Suite = eachRow(races, measure)
