import { tree as jaxTree } from '@jax-js/jax'
import * as T from 'tensorgrove/tree'
import { race, type Finding, type Suite } from './harness'

type Data = { readonly [key: string]: T.Tree<number> }

/** A tree with the given keys at each level. */
const grow = ([keys, ...below]: readonly (readonly string[])[]): Data =>
  Object.fromEntries(keys.map((key, i) => [key, below.length > 0 ? grow(below) : i + 0.5]))

const numbered = (prefix: string, count: number): string[] => Array.from({ length: count }, (_, i) => `${prefix}${i}`)

/** 64 leaves laid out like parameters. The keys are in the order that one would type them, not sorted. */
const parameters = (): Data =>
  grow([['policy', 'value', 'encoder', 'target'], numbered('layer', 4), ['weight', 'bias', 'scale', 'offset']])

const double = (x: number): number => x * 2
const plus = (x: number, y: number): number => x + y

const operations: Record<string, { ours: (a: Data, b: Data) => unknown; jax: (a: Data, b: Data) => unknown }> = {
  map: { ours: (a) => T.map(a, double), jax: (a) => jaxTree.map(double, a) },
  add: { ours: (a, b) => T.add(a, b), jax: (a, b) => jaxTree.map(plus, a, b) },
  flatten: { ours: (a) => T.flatten(a), jax: (a) => jaxTree.flatten(a) },
}

const againstJax = (): Finding[] => {
  const [a, b] = [parameters(), parameters()]
  const [frozenA, frozenB] = [T.tree(a), T.tree(b)]
  return Object.entries(operations).flatMap(([name, { ours, jax }]) => {
    const ms = race({ tree: () => ours(frozenA, frozenB), literal: () => ours(a, b), jax: () => jax(a, b) })
    return (['tree', 'literal'] as const).map((input) => ({
      name: `${name} on 64 leaves (${input === 'tree' ? 'a tree' : 'a plain literal'}), against jax-js`,
      detail: `${(ms[input] * 1e3).toFixed(2)} µs against ${(ms.jax * 1e3).toFixed(2)} µs`,
      value: ms.jax / ms[input],
      unit: 'x',
      atLeast: 2,
    }))
  })
}

const scaling = (): Finding[] => {
  const [small, large] = [3, 5].map((depth) => T.tree(grow(Array(depth).fill(numbered('k', 10)))))
  return Object.entries(operations).map(([name, { ours }]) => {
    const ms = race({ small: () => ours(small, small), large: () => ours(large, large) }, { rounds: 5 })
    const [perSmall, perLarge] = [(ms.small * 1e6) / 1_000, (ms.large * 1e6) / 100_000]
    return {
      name: `${name}: time per leaf at 100,000 leaves over that at 1,000`,
      detail: `${perLarge.toFixed(0)} ns against ${perSmall.toFixed(0)} ns`,
      value: perLarge / perSmall,
      unit: 'x',
      atMost: 3,
    }
  })
}

export const trees: Suite = async () => [...againstJax(), ...scaling()]
