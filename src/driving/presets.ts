import { InputError, type Algorithm } from '../rl'
import { canDrive } from './controllers/controller'
import { withSteeringNoise } from './controllers/noise'
import { pidController } from './controllers/pid'
import { demonstrations } from './demonstrations'
import { PATCHES } from './encoder'
import { driving, drivingDiscrete } from './environment'
import { evaluateSuite } from './suite'

type Presets = Algorithm['presets']

const [CONTINUOUS, DISCRETE] = [driving.spec.id, drivingDiscrete.spec.id]

const completing = (atLeast: number, target: number, config: object): Presets[string] => ({
  target,
  goal: { score: 'success', atLeast },
  config,
})

const network = { convolutions: PATCHES, imageFeatures: 64, hidden: [64], activation: 'relu' }

const onPolicy = {
  ...network,
  steps: 300_000,
  envs: 32,
  rolloutLength: 16,
  epochs: 4,
  minibatches: 4,
  sharedEncoder: true,
  learningRate: 1.5e-3,
  gamma: 0.93,
  lambda: 0.7,
  rewardScale: 0.5,
  initialStd: 0.5,
  entropyWeight: 0.003,
  popArt: false,
}

/** The buffer holds two pictures a step, and so takes 340 MB. */
const replayed = {
  ...network,
  envs: 16,
  rolloutLength: 8,
  updates: 8,
  batchSize: 64,
  capacity: 8192,
  nStep: 3,
  gamma: 0.93,
  tau: 0.03,
  normalizeRewards: false,
}

const control = { ...replayed, normalizeObservations: false }

// Without the penalty, the actor soon sticks at the bounds of the wheel and the pedals.
const deterministic = { ...control, warmup: 1000, outputPenalty: 0.03, noiseStd: 0.3 }

/** By the id of the algorithm. */
const PRESETS: Readonly<Record<string, Presets>> = {
  ppo: { [CONTINUOUS]: completing(0.7, 12, onPolicy) },
  // With standardised observations this encoder fails on some seeds.
  'ppo-bev': { [CONTINUOUS]: completing(0.7, 12, { ...onPolicy, steps: 400_000, normalizeObservations: false }) },
  'ppo-vae': { [CONTINUOUS]: completing(0.7, 12, onPolicy) },
  dqn: { [DISCRETE]: completing(0.7, 12, { ...replayed, steps: 130_000, dueling: true }) },
  ddpg: { [CONTINUOUS]: completing(0.7, 12, { ...deterministic, steps: 140_000 }) },
  td3: { [CONTINUOUS]: completing(0.7, 12, { ...deterministic, steps: 130_000 }) },
  sac: { [CONTINUOUS]: completing(0.5, 10, { ...control, steps: 120_000 }) },
  bc: {
    [CONTINUOUS]: {
      ...completing(0.7, 12, {
        ...network,
        data: 'expert',
        dataEpisodes: 60,
        steps: 6000,
        batchSize: 64,
        learningRate: 2e-3,
      }),
      dataset: async (config) => {
        const { data, dataEpisodes: episodes, seed } = config as typeof config & { data: string; dataEpisodes: number }
        if (data !== 'expert')
          throw new InputError(`In ${CONTINUOUS} a run makes only expert data, but data is ${data}.`)
        return demonstrations(withSteeringNoise(pidController()), { episodes, seed })
      },
    },
  },
}

/**
 * The same algorithm, which reports the suite's `success`, `collisions` and `distance` wherever it is evaluated on
 * driving. `ppo`, `dqn`, `ddpg`, `td3`, `sac`, `bc`, `ppoBev` and `ppoVae` also get their presets for it.
 */
export const withDriving = <A extends Algorithm>(algorithm: A): A => {
  const assess: Algorithm['assess'] = async (trial) => {
    const { env, agent, params } = trial
    const own = (await algorithm.assess?.(trial)) ?? {}
    if (!canDrive(env.spec)) return own
    const { success, collisions, distance } = await evaluateSuite({
      spec: env.spec,
      params,
      apply: (key, given, obs) => agent.exploit(key, given, obs, undefined).action,
      memory: agent.memory && { ...agent.memory, apply: agent.exploit },
    })
    return { ...own, success, collisions, distance }
  }
  const presets = Object.hasOwn(PRESETS, algorithm.id) ? PRESETS[algorithm.id] : {}
  return { ...algorithm, assess, presets: { ...algorithm.presets, ...presets } }
}
