import type { Tensor } from '@tensorflow/tfjs'
import { cartPole } from 'tensorgrove/envs'
import { load } from 'tensorgrove/node'
import * as rl from 'tensorgrove/rl'
import type { Key } from 'tensorgrove/ttensor'
import { expectTypeOf } from 'vitest'

const bonus = rl.step('bonus', ({ reward }: { reward: Tensor; weight?: Tensor }) => ({ extra: reward, metrics: {} }))
const spend = rl.step('spend', ({ extra }: { extra: Tensor }) => ({ reward: extra }))
expectTypeOf(bonus).toEqualTypeOf<rl.Step<'bonus', 'reward', 'extra'>>()

const paid = rl.variant(rl.ppo, { id: 'a', learn: (steps) => steps.before('gae', bonus).after('bonus', spend) })
// @ts-expect-error spend needs extra
rl.variant(paid, { id: 'b', learn: (steps) => steps.remove('bonus') })
// @ts-expect-error it comes too late
rl.variant(rl.ppo, { id: 'b', learn: (steps) => steps.before('gae', spend, bonus) })
// @ts-expect-error the buffer does not store extra
rl.variant(rl.dqn, { id: 'b', learn: (steps) => steps.before('replay', bonus).before('qValues', spend) })
// @ts-expect-error there is no such step
rl.variant(rl.ppo, { id: 'b', learn: (steps) => steps.remove('tdLoss') })
// @ts-expect-error DQN has no actor
rl.variant(rl.dqn, { id: 'b', networks: { criticOnly: ['state'] } })

rl.variant(rl.dqn, { id: 'b', explore: rl.steps.boltzmann({ temperature: 1 }) })
rl.variant(rl.qmix, { id: 'b', explore: rl.step('best', ({ q }: { q: Tensor }) => ({ choice: q.argMax(-1) })) })
// @ts-expect-error it adds no choice
rl.variant(rl.dqn, { id: 'b', explore: rl.step('idle', ({ q }: { q: Tensor }) => ({ q })) })
// @ts-expect-error PPO has no action values
rl.variant(rl.ppo, { id: 'b', explore: rl.steps.boltzmann({ temperature: 1 }) })

const pool = rl.variant(rl.psro, {
  id: 'b',
  learn: (steps, { config }) => steps.replace('tdLoss', rl.steps.tdLoss(config)),
})
expectTypeOf(rl.checkSettings(pool.settings, {})).toExtend<{ poolSize: number }>()
rl.variant(rl.independent, { id: 'b', learn: (steps) => steps.before('gae', bonus) })

declare const key: Key
declare const reward: Tensor
// @ts-expect-error the batch lacks extra
rl.pipeline(spend).learn(key, { params: {} }, { reward })
rl.pipeline(bonus, spend).learn(key, { params: {} }, { reward })

const tuned = rl.variant(rl.sac, { id: 'c', settings: { width: rl.setting.count(8, '') } })
expectTypeOf(rl.checkSettings(tuned.settings, {})).toExtend<{ width: number; tau: number }>()
expectTypeOf(tuned).toExtend<rl.Algorithm>()

const policy = await load('runs/a', { spec: cartPole.spec })
expectTypeOf(await policy.act([0, 0, 0, 0])).toEqualTypeOf<number>()
