import { acrobot, cartPole, environment, mountainCarContinuous, type Env } from 'tensorgrove/envs'
import { evaluate, ppo, train } from 'tensorgrove/rl'
import { expect, it } from 'vitest'

it.each([acrobot, mountainCarContinuous] as Env[])('PPO reaches the target of its preset on $spec.id', async (env) => {
  const { policy, steps } = await train(ppo, env)
  expect(steps).toBeLessThanOrEqual(1_000_000)
  expect((await evaluate(policy, env)).meanReturn).toBeGreaterThanOrEqual(ppo.presets[env.spec.id].target)
})

it.each([1000, 0.001])('PPO with PopArt solves CartPole with rewards scaled by %d', async (scale) => {
  const scaled = environment({
    ...cartPole,
    step: (key, state, action) => {
      const step = cartPole.step(key, state, action)
      return { ...step, reward: step.reward.mul(scale) }
    },
  } as typeof cartPole)
  const { policy } = await train(ppo, scaled, { popArt: true, rewardScale: 1 })
  expect((await evaluate(policy, cartPole)).meanReturn).toBeGreaterThanOrEqual(475)
})
