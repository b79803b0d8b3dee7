import type { Tensor } from '@tensorflow/tfjs'
import { type Key, random } from '../ttensor'
import { tidy } from '../ttensor/leafwise'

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

/** The parameters of several layers under their names, each from a key of its own. */
export const initAll = <Layers extends { readonly [Name in keyof Layers]: Initializable }>(
  key: Key,
  layers: Layers,
): { readonly [Name in keyof Layers]: ParamsOf<Layers[Name]> } =>
  tidy(() => {
    const names = Object.keys(layers).sort() as (keyof Layers)[]
    const params = names.map((name, i) => [name, layers[name].init(random.fold(key, i))])
    return Object.freeze(Object.fromEntries(params))
  })
