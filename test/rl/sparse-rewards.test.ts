import { join } from 'node:path'
import * as tf from '@tensorflow/tfjs'
import * as envs from 'tensorgrove/envs'
import { resume, runFolder } from 'tensorgrove/node'
import * as rl from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { expect, it } from 'vitest'
import dqnRnd from '../../examples/dqn-rnd'
import sacHindsight from '../../examples/sac-hindsight'
import { scratchFolder } from '../node/scratch'

const [unit, plane] = [envs.box([2], -1, 1), envs.box([2], -2, 2)]

/** A point moves by up to 0.3 a step, and is paid 1 for coming within 0.1 of a goal. */
const reaching = envs.timeLimit(10)(
  envs.environment({
    spec: { id: 'Reach', observation: { achievedGoal: plane, desiredGoal: plane }, action: unit },
    reset: (key, n) => {
      const obs = envs.sampleSpace(key, { achievedGoal: unit, desiredGoal: unit }, n)
      return { state: obs, obs }
    },
    step: (_key, { achievedGoal, desiredGoal }, action) => {
      const obs = { achievedGoal: achievedGoal.add(action.mul(0.3)).clipByValue(-2, 2), desiredGoal }
      const terminated = obs.achievedGoal.sub(desiredGoal).abs().max(1).less(0.1)
      return { state: obs, obs, reward: terminated.toFloat(), terminated, truncated: tf.zerosLike(terminated) }
    },
  }),
)

const returnOf = async (algorithm, env, settings) => {
  const { policy, state } = await rl.train(algorithm, env, settings)
  const { meanReturn } = await rl.evaluate(policy, env, { episodes: 100 })
  tf.dispose(state)
  return meanReturn
}

it('the example dqn-rnd finds the treasure of deep sea', async () => {
  expect(await returnOf(dqnRnd, envs.deepSea, { rndWeight: 0 })).toBeCloseTo(0.99, 5)
})

it('the example sac-hindsight learns to reach goals', async () => {
  const settings = { steps: 6000, hidden: [32, 32], batchSize: 64, learningRate: 5e-3, tau: 0.05, gamma: 0.9 }
  expect(await returnOf(sacHindsight, reaching, settings)).toBeGreaterThan(0.8)
})

const ON = { rndWeight: 1, curiosityWeight: 1, hindsight: 0.5, upgoWeight: 1 }
const SMALL = {
  envs: 2,
  rolloutLength: 4,
  hidden: [4, 4],
  warmup: 8,
  updates: 2,
  batchSize: 4,
  capacity: 32,
  steps: 32,
}
const settingsFor = ({ settings }) =>
  Object.fromEntries(Object.entries({ ...ON, ...SMALL }).filter(([name]) => name in settings))

it.each([
  ['c51', envs.bitFlippingWith({ bits: 3 })],
  ['td3', reaching],
  ['impala', reaching],
  ['mappo', envs.navigation],
])('%s trains its bonuses with all of these settings on, and resumes exactly', async (id, env) => {
  const [algorithm, folder, stop] = [rl[id], join(scratchFolder(), 'run'), new AbortController()]
  let reported
  const whole = await rl.train(algorithm, env, settingsFor(algorithm), { onProgress: (now) => void (reported = now) })
  // A team's metrics begin with the name of a policy.
  const paid = Object.keys(reported.metrics).filter((name) => reported.metrics[name] > 0)
  expect(paid.map((name) => name.split('/').at(-1))).toEqual(expect.arrayContaining(['rndBonus', 'curiosityBonus']))
  const onProgress = ({ steps }) => void (steps === 16 && stop.abort())
  await rl.train(algorithm, env, settingsFor(algorithm), {
    stages: [runFolder(folder)],
    signal: stop.signal,
    onProgress,
  })
  expect(TT.toArrays((await resume(folder, env)).state.agent)).toEqual(TT.toArrays(whole.state.agent))
})
