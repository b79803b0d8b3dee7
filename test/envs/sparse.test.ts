import * as tf from '@tensorflow/tfjs'
import { bitFlipping, bitFlippingWith, checkEnv, deepSea, deepSeaWith } from 'tensorgrove/envs'
import { jit, toArrays } from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'
import { key } from './support'

const indices = (count) => [...Array(count).keys()]

it.each([deepSea, bitFlipping])('$spec.id passes the check of environments', async (env) => {
  expect(await checkEnv(env)).toEqual([])
})

describe('deep sea', () => {
  /** Plays every sequence of actions at once. `cells[t][i]` is where the i-th is after step t, or -1. */
  const playAll = (env, size) => {
    const [plans, step] = [indices(2 ** size), jit(env.step)]
    let { state } = env.reset(key, plans.length)
    const steps = indices(size).map((t) => {
      const actions = tf.tensor1d(
        plans.map((plan) => (plan >> t) & 1),
        'int32',
      )
      const { state: next, ...seen } = step(key, state, actions)
      state = next
      return toArrays(seen)
    })
    const returns = plans.map((i) => steps.reduce((sum, { reward }) => sum + reward[i], 0))
    return { steps, returns, cells: steps.map(({ obs }) => obs.map((grid) => grid.flat().indexOf(1))) }
  }

  it('pays 0.99 for one plan in 1,024, and at most 0 for the others', () => {
    const { steps, returns, cells } = playAll(deepSea, 10)
    const [best, second] = [...returns].sort((a, b) => b - a)
    expect(best).toBeCloseTo(0.99, 6)
    expect(second).toBe(0)
    expect(Math.min(...returns)).toBeCloseTo(-0.009, 6)
    expect(cells.map((row) => row[returns.indexOf(best)])).toEqual([11, 22, 33, 44, 55, 66, 77, 88, 99, -1])
    expect(cells.map((row) => row[returns.indexOf(0)])).toEqual([10, 20, 30, 40, 50, 60, 70, 80, 90, -1])
    expect(steps.map(({ terminated }) => [...new Set(terminated)].map(Number))).toEqual(
      indices(10).map((t) => [+(t === 9)]),
    )
  })

  it('draws the action that goes right for each cell, by mappingSeed alone', () => {
    const bestPlans = [0, ...indices(8)].map((mappingSeed) => {
      const { returns } = playAll(deepSeaWith({ size: 8, mappingSeed }), 8)
      return returns.findIndex((value) => value > 0.5)
    })
    expect(bestPlans[1]).toBe(bestPlans[0])
    expect(new Set(bestPlans).size).toBeGreaterThan(5)
  })

  it('refuses a size that is no grid', () => expect(() => deepSeaWith({ size: 1.5 })).toThrow('size is an integer'))
})

describe('bit flipping', () => {
  it('pays 1 and terminates at the goal, and truncates after as many steps as bits', () => {
    const env = bitFlippingWith({ bits: 3 })
    const bits = (row) => tf.tensor([row, row], undefined, 'bool')
    let state = {
      inner: { achievedGoal: bits([0, 1, 0]), desiredGoal: bits([1, 1, 1]) },
      elapsed: tf.zeros([2], 'int32'),
    }
    const seen = [
      [0, 0],
      [2, 1],
      [0, 2],
    ].map((actions) => {
      const step = env.step(key, state, tf.tensor1d(actions, 'int32'))
      state = step.state
      return [step.obs.achievedGoal, step.reward, step.terminated, step.truncated].map((x) => x.dataSync().join(''))
    })
    expect(seen).toEqual([
      ['110110', '00', '00', '00'],
      ['111100', '10', '10', '00'],
      ['011101', '00', '00', '11'],
    ])
  })

  it('never starts at the goal', () => {
    const { achievedGoal, desiredGoal } = bitFlippingWith({ bits: 2 }).reset(key, 200).obs
    expect(achievedGoal.equal(desiredGoal).all(1).any().dataSync()[0]).toBe(0)
  })
})
