import * as tf from '@tensorflow/tfjs'
import { cartPole, pendulum, type Env } from 'tensorgrove/envs'
import { dqn, ppo, sac, train, type Algorithm, type Progress } from 'tensorgrove/rl'
import { stopwatch, type Entrant, type TrainingProblem } from './serve'

const tasks: Record<TrainingProblem['algorithm'], readonly [Algorithm, Env]> = {
  ppo: [ppo, cartPole],
  dqn: [dqn, cartPole],
  sac: [sac, pendulum],
}

const lateFrom = ({ totalSteps }: Progress): number => Math.ceil(0.8 * totalSteps)

/** A turn is a whole run of `train`, timed from the end of compiling, with all that JavaScript does between iterations. */
export const training = ({ algorithm: id, config }: TrainingProblem): Entrant => ({
  figures: [],
  turn: async (seed) => {
    const [algorithm, env] = tasks[id]
    const whole = stopwatch()
    let elapsed = whole
    let [early, last]: Progress[] = []
    const hooks = {
      onStart: () => void (elapsed = stopwatch()),
      every: lateFrom,
      onProgress: (progress: Progress): void => {
        last = progress
        if (progress.steps >= lateFrom(progress)) early ??= progress
      },
    }
    const run = await train({ ...algorithm, presets: {} }, env, { ...config, seed }, { stages: [() => hooks] })
    const times = { ...elapsed(), wholeSeconds: whole().seconds }
    tf.dispose(run.state as tf.TensorContainer)
    const episodeReturn = (last.totalReturn - early.totalReturn) / (last.episodes - early.episodes)
    return { ...times, count: run.steps - (config.warmup ?? 0), episodeReturn }
  },
})
