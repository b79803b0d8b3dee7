// The numbers in the `info` of steps, as metrics and scores. `info/x` is the mean of `x` in the last steps of episodes,
// such as a success rate, and `infoMean/x` its mean over all steps. A step in which it is absent or not finite is left out.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { sameShape } from '../../compile'
import { ended } from '../../envs/env'
import { MOST_INFO_NAMES, type InfoNumbers } from '../../envs/host/info'
import { entries, isNode } from '../../tree'
import type { Scalars, Transitions } from '../core/agent'

/** By the name of the metric. */
export type InfoTotals<Leaf = number> = Readonly<Record<string, Readonly<Record<'sum' | 'count', Leaf>>>>

/** What games and teams tell their learners. */
const RESERVED = ['player', 'nextPlayer', 'chance', 'rewards']

/** The fields of `info` that hold one number for each step, as float32. */
export const infoTensors = ({ info, reward }: Transitions): Readonly<Record<string, Tensor>> =>
  Object.fromEntries(
    entries(isNode(info) ? info : {})
      .filter(([[top], leaf]) => !RESERVED.includes(String(top)) && sameShape(leaf.shape ?? [], reward.shape))
      .map(([path, leaf]) => [path.join('.'), leaf.toFloat()]),
  )

export const infoReport = (transitions: Transitions): { readonly info?: InfoTotals<Tensor> } => {
  const totals = Object.entries(infoTensors(transitions)).flatMap(([name, values]) => {
    const over = (steps: Tensor): InfoTotals<Tensor>[string] => ({
      sum: tf.where(steps, values, 0).sum(),
      count: steps.toFloat().sum(),
    })
    const isKnown = tf.isFinite(values)
    return [
      [`info/${name}`, over(isKnown.logicalAnd(ended(transitions)))],
      [`infoMean/${name}`, over(isKnown)],
    ]
  })
  return totals.length > 0 ? { info: Object.fromEntries(totals) } : {}
}

/** Counts steps one at a time. */
export const infoCounter = (): { add(numbers: InfoNumbers, isLast: boolean): void; totals(): InfoTotals } => {
  const counted = new Map<string, Record<'all' | 'last', { sum: number; count: number }>>()
  return {
    add: (numbers, isLast) =>
      numbers.forEach((value, name) => {
        if (!counted.has(name)) {
          if (counted.size === MOST_INFO_NAMES) return
          counted.set(name, { all: { sum: 0, count: 0 }, last: { sum: 0, count: 0 } })
        }
        const { all, last } = counted.get(name)!
        all.sum += value
        all.count++
        if (!isLast) return
        last.sum += value
        last.count++
      }),
    totals: () =>
      Object.fromEntries(
        [...counted].flatMap(([name, { all, last }]) => [
          [`info/${name}`, last],
          [`infoMean/${name}`, all],
        ]),
      ),
  }
}

export const addTotals = (before: InfoTotals = {}, more: InfoTotals = {}): InfoTotals => {
  const totals = { ...before }
  let names = Object.keys(totals).length
  for (const [name, { sum, count }] of Object.entries(more)) {
    const known = totals[name]
    if (known || names++ < 2 * MOST_INFO_NAMES) {
      totals[name] = { sum: sum + (known?.sum ?? 0), count: count + (known?.count ?? 0) }
    }
  }
  return totals
}

/** Over what `totals` has counted beyond `since`. */
export const infoMeans = (totals: InfoTotals = {}, since: InfoTotals = {}): Scalars =>
  Object.fromEntries(
    Object.entries(totals).flatMap(([name, { sum, count }]) => {
      const { sum: earlierSum = 0, count: earlierCount = 0 } = since[name] ?? {}
      return count > earlierCount ? [[name, (sum - earlierSum) / (count - earlierCount)]] : []
    }),
  )
