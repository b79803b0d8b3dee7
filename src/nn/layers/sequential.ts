import type { Tensor } from '@tensorflow/tfjs'
import type { Key, TensorTree } from '../../ttensor'
import { madeBy, requireLayers } from '../checks'
import { guarded, initAll, type Layer } from '../layer'

/** A layer, or a function without parameters. */
type Link<In> =
  | { readonly init: (key: Key) => unknown; readonly apply: (params: never, input: In) => Tensor }
  | ((input: In) => Tensor)

/** Layers and plain functions, one after another. The parameters of the one at position `i` are `layer<i>`. */
export const sequential = <In = Tensor>(
  first: Link<In>,
  ...rest: readonly Link<Tensor>[]
): Layer<{ readonly [layer: string]: TensorTree }, In> => {
  const links = [first, ...rest] as Link<unknown>[]
  links.forEach((link, i) => typeof link === 'function' || requireLayers('sequential', { [`link ${i}`]: link }))
  const layers = links.flatMap((link, i) => (typeof link === 'function' ? [] : [[`layer${i}`, link] as const]))
  return {
    init: (key) => initAll(key, Object.fromEntries(layers)) as Record<string, TensorTree>,
    apply: guarded(
      'sequential',
      { params: madeBy('init', ...layers.map(([name]) => name)) },
      (params, input) =>
        links.reduce<unknown>(
          (x, link, i) => (typeof link === 'function' ? link(x) : link.apply(params[`layer${i}`] as never, x)),
          input,
        ) as Tensor,
    ),
  }
}
