import * as tf from '@tensorflow/tfjs'
import * as envs from 'tensorgrove/envs'
import * as nn from 'tensorgrove/nn'
import * as rl from 'tensorgrove/rl'
import { entries } from 'tensorgrove/tree'
import { describe, expect, it } from 'vitest'

const SMALL = { steps: 16, envs: 2, rolloutLength: 4, hidden: [4], warmup: 0, updates: 1, batchSize: 4, capacity: 32 }
const stateOf = async (base, changes, env) => {
  const settings = Object.fromEntries(Object.entries(SMALL).filter(([name]) => name in base.settings))
  return (await rl.train(rl.variant(base, { id: 'own', ...changes }), env, settings)).state.agent
}

/** A layer whose parameters lie under `name`. */
const marked = (name, sizes, input = (x) => x, output = (y) => y) => {
  const { init, apply } = nn.dense(sizes)
  return { init: (key) => ({ [name]: init(key) }), apply: (params, x) => output(apply(params[name], input(x))) }
}
const own = {
  q: (sizes) => marked('own-q', sizes),
  actor: (sizes) => marked('own-actor', sizes),
  critic: (sizes) => marked('own-critic', sizes),
  mixer: ({ agents }) => marked('own-mixer', { inputs: agents, outputs: 1 }, ({ values }) => values, (y) => y.flatten()), // prettier-ignore
}

describe("a team's own networks", () => {
  it.each([
    ['qmix', ['q', 'mixer'], envs.twoStepGame],
    ['coma', ['actor', 'critic'], envs.twoStepGame],
    ['mappo', ['actor', 'critic'], envs.twoStepGame],
    ['maddpg', ['actor', 'critic'], envs.navigationContinuous],
    ['atoc', ['actor', 'critic'], envs.navigationContinuous],
  ])('get gradients in %s', async (id, names, env) => {
    const state = await stateOf(rl[id], { networks: Object.fromEntries(names.map((name) => [name, own[name]])) }, env)
    const moved = entries(state)
      .filter(([path, leaf]) => path.includes('square') && leaf.dataSync().some((x) => x > 0))
      .flatMap(([path]) => path)
    for (const name of names) expect(moved).toContain(`own-${name}`)
  })

  const wide = ({ inputs }) => nn.dense({ inputs, outputs: 9 })
  it.each([
    ['qmix', 'mixer', ({ agents }) => marked('m', { inputs: agents, outputs: 9 }, ({ values }) => values), '7'], // prettier-ignore
    ['vdn', 'q', wide, '7, 2'],
    ['coma', 'actor', wide, '7, 2'],
    ['mappo', 'critic', wide, '7, 1'],
  ])('are refused with a wrong shape: %s, %s', (id, name, network, wanted) =>
    expect(stateOf(rl[id], { networks: { [name]: network } }, envs.twoStepGame)).rejects.toThrow(
      `the ${name} network must give float32[${wanted}], and gave float32[7, 9]`,
    ),
  )
})

it("a step in mappo's pipeline runs for each policy, with a state of its own", async () => {
  const count = rl.step({ name: 'count', init: () => tf.scalar(0) }, ({ reward }, { own }) => ({
    own: own.add(reward.size),
  }))
  const counting = rl.variant(rl.mappo, { id: 'counting', learn: (pipeline) => pipeline.before('gae', count) })
  const settings = { steps: 16, envs: 2, rolloutLength: 4, hidden: [4], policies: 'separate' }
  const { learning } = (await rl.train(counting, envs.twoStepGame, settings)).state.agent
  expect(Object.values(learning).map(({ steps }) => steps.count.arraySync())).toEqual([16, 16])
})
