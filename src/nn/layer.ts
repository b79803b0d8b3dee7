import type { Tensor } from '@tensorflow/tfjs'
import { requireRecords, type Requirement } from '../tree/arguments'
import { type Key, random } from '../ttensor'
import { requireKeys, requireTensors } from '../ttensor/arguments'
import { tidy } from '../ttensor/leafwise'
import { madeBy, requireLayers } from './checks'

/** A layer is two pure functions. It holds its sizes and nothing else: the parameters are a tree that you keep. */
export interface Layer<Params, In = Tensor, Out = Tensor> {
  readonly init: (key: Key) => Params
  readonly apply: (params: Params, input: In) => Out
}

interface Initializable {
  readonly init: (key: Key) => unknown
}

/** The parameter tree of a layer: `ParamsOf<typeof network>`. */
export type ParamsOf<L extends Initializable> = ReturnType<L['init']>

/** `fn`, leaving no tensor behind but its result. */
export const tidied =
  <Args extends readonly unknown[], Result>(fn: (...args: Args) => Result) =>
  (...args: Args): Result =>
    tidy(() => fn(...args))

/** `tidied`, with a check of each of its first arguments. */
export const guarded = <Args extends readonly unknown[], Result>(
  place: string,
  parameters: Readonly<Record<string, Requirement>>,
  fn: (...args: Args) => Result,
): ((...args: Args) => Result) => {
  const checks = Object.entries(parameters)
  return (...args) => {
    checks.forEach(([name, check], i) => check(place, { [name]: args[i] }))
    return tidy(() => fn(...args))
  }
}

/** `guarded`, for a function of parameters with these keys and of a tensor. */
export const applying = <Args extends readonly unknown[], Result>(
  place: string,
  keys: readonly string[],
  fn: (...args: Args) => Result,
): ((...args: Args) => Result) => guarded(place, { params: madeBy('init', ...keys), 'the input': requireTensors }, fn)

/** The parameters of several layers under their names, each from a key of its own. */
export const initAll = <Layers extends { readonly [Name in keyof Layers]: Initializable }>(
  key: Key,
  layers: Layers,
): { readonly [Name in keyof Layers]: ParamsOf<Layers[Name]> } => {
  requireKeys('initAll', { key })
  requireRecords('initAll', { layers })
  requireLayers('initAll', layers)
  return tidy(() => {
    const names = Object.keys(layers).sort() as (keyof Layers)[]
    const params = names.map((name, i) => [name, layers[name].init(random.fold(key, i))])
    return Object.freeze(Object.fromEntries(params))
  })
}
