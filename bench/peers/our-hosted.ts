import * as tf from '@tensorflow/tfjs'
import { cartPole, stateful, type Env, type Stateful } from 'tensorgrove/envs'
import { openEnvironment } from 'tensorgrove/node'
import { ppo, randomBaseline, sac, train, type Algorithm } from 'tensorgrove/rl'
import { python } from '.'
import { stopwatch, type Entrant, type HostedProblem, type Turn } from './serve'

/** CartPole-v1, as anyone would write it without tensors. */
const plainCartPole = (): Stateful<typeof cartPole.spec.observation, typeof cartPole.spec.action> => {
  let [x, speed, angle, spin, time] = [0, 0, 0, 0, 0]
  return {
    reset: (seed) => {
      let drawn = seed || 1
      const small = (): number => ((drawn = (drawn * 48271) % 2147483647) / 2147483647 - 0.5) / 10
      ;[x, speed, angle, spin, time] = [small(), small(), small(), small(), 0]
      return [x, speed, angle, spin]
    },
    step: (action) => {
      const sin = Math.sin(angle)
      const cos = Math.cos(angle)
      const push = ((action === 1 ? 10 : -10) + 0.05 * spin * spin * sin) / 1.1
      const turn = (9.8 * sin - cos * push) / (0.5 * (4 / 3 - (0.1 * cos * cos) / 1.1))
      x += 0.02 * speed
      speed += 0.02 * (push - (0.05 * turn * cos) / 1.1)
      angle += 0.02 * spin
      spin += 0.02 * turn
      const terminated = Math.abs(x) > 2.4 || Math.abs(angle) > (12 * Math.PI) / 180
      return { obs: [x, speed, angle, spin], reward: 1, terminated, truncated: ++time >= 500 }
    },
  }
}

const algorithms: Record<HostedProblem['algorithm'], Algorithm> = { random: randomBaseline, ppo, sac }

/** A turn is a whole run of `train`, timed from the end of compiling to the end of its last iteration. */
export const hosted = async ({ algorithm, task, config, cores }: HostedProblem): Promise<Entrant> => {
  const timed = async (env: Env, seed: number): Promise<Turn> => {
    let [elapsed, times] = [stopwatch(), stopwatch()()]
    const hooks = { onStart: () => void (elapsed = stopwatch()), onEnd: () => void (times = elapsed()) }
    const run = await train(
      { ...algorithms[algorithm], presets: {} },
      env,
      { ...config, seed },
      { stages: [() => hooks] },
    )
    tf.dispose(run.state as tf.TensorContainer)
    return { ...times, count: run.steps - (config.warmup ?? 0) }
  }
  if (task === undefined) {
    // Each seed is asked for twice: as it is for the plain environment, and negated for the pure one.
    const plain = stateful({ spec: { ...cartPole.spec, id: 'PlainCartPole' }, create: plainCartPole })
    return { figures: [], turn: (seed) => timed((seed > 0 ? plain : cartPole) as Env, Math.abs(seed)) }
  }
  const { env } = await openEnvironment(`gymnasium:${task}`, { python, workers: Math.min(cores, config.envs) })
  return { figures: [], turn: (seed) => timed(env, seed) }
}
