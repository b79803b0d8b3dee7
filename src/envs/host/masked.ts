// Stateful objects that give their action mask in `info`, as Gymnasium's do.
import type { Spec } from '../env'
import { isSpace, type MultiBinary, type SpaceTree } from '../spaces'
import { maskSpace } from '../spaces-mask'
import type { Plain } from '../spaces-plain'
import type { Instance, Numbers, Observed, Stateful, StatefulStep } from './host'
import { isPromise } from './slot'

type Masking = { readonly info: { readonly actionMask: Numbers } }
type Eventually<A> = A | Promise<A>

/** After the last step of an episode there need be no mask. */
export interface MaskedStateful<O extends SpaceTree, A extends SpaceTree> extends Omit<
  Stateful<O, A>,
  'reset' | 'step'
> {
  reset(seed: number): Eventually<{ readonly obs: Observed<O> } & Masking>
  step(action: Plain<A>): Eventually<StatefulStep<O>>
}

export type Masked<O extends SpaceTree> = { readonly obs: O; readonly actionMask: MultiBinary }

export const maskedSpec = (spec: Spec): Spec<Masked<SpaceTree>> => {
  if (isSpace(spec.action) && spec.action.kind !== 'box')
    return { ...spec, observation: { obs: spec.observation, actionMask: maskSpace(spec.action) } }
  throw new TypeError("stateful: mask: 'info' needs a discrete, multiDiscrete or multiBinary action.")
}

type Result = Partial<StatefulStep & { readonly info: Partial<Masking['info']> }>

/** The same, observing `{ obs, actionMask }`. */
export const maskedInstance = (instance: Instance, flags: number): Instance => {
  const anything = new Uint8Array(flags).fill(1)
  const observed = ({ obs, info, terminated, truncated }: Result): unknown => ({
    obs,
    actionMask: info?.actionMask ?? (terminated || truncated ? anything : undefined),
  })
  const then = (result: unknown, change: (result: Result) => unknown): unknown =>
    isPromise(result) ? result.then((value) => then(value, change)) : result && change(result)
  return {
    ...instance,
    reset: (seed, first) => then(instance.reset(seed, first), observed),
    step: (action) => then(instance.step(action), (step) => ({ ...step, obs: observed(step) })),
  }
}
