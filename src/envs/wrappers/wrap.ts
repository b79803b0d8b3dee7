// What the wrappers share.
import type { Tensor } from '@tensorflow/tfjs'
import type { Given } from '../../ttensor/operands'
import { imageLayout } from '../../nn/image-layout'
import { map } from '../../tree'
import { describe } from '../../tree/describe'
import { where, type Key } from '../../ttensor'
import { environment, type Env, type Outcome } from '../env'
import type { Batch, Space, SpaceTree } from '../spaces'
import { partAt } from '../spaces-mask'

/** The state of a wrapper: that of the environment inside it, and its own fields. */
export type Around<Inner, Own> = { readonly inner: Inner } & Readonly<Own>

/** A wrapper that keeps the spaces, and adds no state. */
export type Wrapper = <O extends SpaceTree, A extends SpaceTree, State, Info>(
  env: Env<O, A, State, Info>,
) => Env<O, A, State, Info>

/** A wrapper that keeps the spaces, and adds `Own` to the state. */
export type WrapperWith<Own> = <O extends SpaceTree, A extends SpaceTree, State, Info>(
  env: Env<O, A, State, Info>,
) => Env<O, A, Around<State, Own>, Info>

export const requireCount = (wrapper: string, name: string, value: number, least = 1): void => {
  if (Number.isInteger(value) && value >= least) return
  throw new RangeError(
    `${wrapper}: ${name} is ${least === 1 ? 'a positive integer' : `an integer from ${least}`}, got ${describe(value)}`,
  )
}

/** The rows of `a` where `condition` holds, else those of `b`. What is under a key `lasting` has no rows, and is `b`'s. */
export const pickRows = <T>(condition: Tensor, a: T, b: T): T =>
  map(b as unknown, (leaf, path) =>
    path.includes('lasting') ? leaf : where(condition, partAt(a, path) as Tensor, leaf as Tensor),
  ) as T

/** The same environment, for a wrapper that must see each episode end and start. It refuses one that resets itself. */
export const episodic = <O extends SpaceTree, A extends SpaceTree, State, Info>(
  wrapper: string,
  env: Env<O, A, State, Info>,
): Env<O, A, State, Info> => ({
  ...env,
  step: (key, state, action) => {
    const step = env.step(key, state, action)
    if ('finalObs' in step) throw new TypeError(`${wrapper}: put it before autoReset, not after`)
    return step
  },
})

/** The `render` of a wrapper that holds the environment's state as `inner`, if there is one to keep. */
export const renderInner = <State>(
  env: Pick<Env<SpaceTree, SpaceTree, State>, 'render'>,
): { render?(state: { inner: State }): Tensor } => (env.render ? { render: (state) => env.render!(state.inner) } : {})

/** A wrapper's own state, and what it shows the agent. */
export type Watched<Own, Seen> = { readonly own: Own; readonly obs: Batch<Seen> }

/** A wrapper that watches the steps go by, keeps `Own` from one to the next, and rewrites them. */
interface Watcher<O, A, Seen, Own, Added> {
  readonly observation: Seen
  readonly start: (obs: Batch<O>, n: number, previous?: Own) => Watched<Own, Seen>
  /** The new `own`, and the fields of the step to replace or add. `obs` is needed if `Seen` is not `O`. */
  readonly advance: (
    own: Own,
    step: Outcome & { obs: Batch<O> },
    action: Batch<A>,
  ) => { own: Own; obs?: Batch<Seen> } & Partial<Outcome> & Added
}

export const watch = <
  O extends SpaceTree,
  A extends SpaceTree,
  State,
  Info,
  Seen extends SpaceTree,
  Own,
  Added = unknown,
>(
  env: Env<O, A, State, Info>,
  { observation, start, advance }: Watcher<O, A, Seen, Own, Given<Added>>,
): Env<Seen, A, Around<State, Own>, Info & Added> => {
  type Wrapped = Env<Seen, A, Around<State, Own>, Info & Added>
  return environment<Seen, A, Around<State, Own>, Info & Added>({
    spec: { ...env.spec, observation },
    reset: (key: Key, n, previous) => {
      const first = env.reset(key, n, previous?.inner)
      const { own, obs } = start(first.obs, n, previous)
      return { state: { ...own, inner: first.state }, obs }
    },
    step: (key, state, action) => {
      const step = env.step(key, state.inner, action)
      const { own, ...changes } = advance(state, step, action)
      return { ...step, ...changes, state: { ...own, inner: step.state } } as unknown as ReturnType<Wrapped['step']>
    },
    ...renderInner(env),
  })
}

/** A wrapper's result must not depend on a guess, which may improve while programs and stored runs rely on that result. */
export const warnOfUndeclaredChannels = (wrapper: string, space: Space): void => {
  if ('channels' in space || !('shape' in space) || space.shape.length < 3 || imageLayout(space)?.channels !== 'first')
    return
  console.warn(
    `${wrapper} takes the last axis of [${space.shape}] for its channels, though they seem to come first. ` +
      "Say which with withChannels(space, 'first') or 'last'; in a Gymnasium id, with ?channels=first.",
  )
}
