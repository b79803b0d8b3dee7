// The same task in other units.
import type { Tensor } from '@tensorflow/tfjs'
import { box, environment, type Box, type Env } from 'tensorgrove/envs'
import { random } from 'tensorgrove/ttensor'
import type { Task } from './tasks'

/** `x` becomes `scale * (x + shift)`. */
type Change = { readonly scale: number; readonly shift: number }

export type Units = Readonly<Record<'observation' | 'reward', Change>>

export const UNITS = {
  plain: { observation: { scale: 1, shift: 0 }, reward: { scale: 1, shift: 0 } },
  large: { observation: { scale: 1000, shift: 50 }, reward: { scale: 100, shift: 10 } },
  small: { observation: { scale: 0.001, shift: -50 }, reward: { scale: 0.001, shift: -100 } },
} as const satisfies Record<string, Units>

const changed = (x: Tensor, { scale, shift }: Change): Tensor => x.add(shift).mul(scale)

const rewardChange = (task: Task, { reward }: Units): Change => (task.endsByChoice ? { ...reward, shift: 0 } : reward)

/** The task in these units, with `noise` on its rewards. */
export const inUnits = (task: Task, units: Units, noise = 0): Env => {
  const { spec, reset, step } = task.env
  const seen = <S extends { obs: unknown }>(now: S): S => ({
    ...now,
    obs: changed(now.obs as Tensor, units.observation),
  })
  return environment({
    spec: { ...spec, observation: box((spec.observation as Box).shape) },
    reset: (key, n, previous) => seen(reset(key, n, previous)),
    step: (key, state, action) => {
      const [stepKey, noiseKey] = random.split(key)
      const after = seen(step(stepKey, state, action))
      const reward = after.reward.add(random.normal(noiseKey, after.reward.shape).mul(noise))
      return { ...after, reward: changed(reward, rewardChange(task, units)) }
    },
  } as Env)
}

/** The mean return of some episodes in these units, in the task's own. */
export const plainReturn = (task: Task, units: Units, played: Record<'meanReturn' | 'meanLength', number>): number => {
  const { scale, shift } = rewardChange(task, units)
  return played.meanReturn / scale - shift * played.meanLength
}
