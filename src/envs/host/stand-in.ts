// A host takes part in pure code through a stand-in: an `Env` that only passes each call on to whoever is listening.
// So wrappers need not know what they wrap.
import { singleton } from '../../compile'
import { jit, random, type Key, type TensorTree } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import { environment, type Env, type Outcome } from '../env'
import type { Host } from './host'

/** The state of a stand-in. */
export type HostState = { readonly hostLog: TensorTree }

export type Call =
  | { readonly kind: 'reset'; readonly key: Key; readonly n: number; readonly state?: HostState }
  | { readonly kind: 'step'; readonly state: HostState; readonly action: TensorTree }

export type Answer = Outcome & { readonly obs: TensorTree }

export type Listener = (host: Host, call: Call) => Answer & { readonly state: HostState }

const context = singleton('host', (): { listener?: Listener } => ({}))

/** Runs `fn`, which must be synchronous, with `listener` answering for every stand-in. */
export const listening = <Result>(listener: Listener, fn: () => Result): Result => {
  const outer = context.listener
  context.listener = listener
  try {
    return fn()
  } finally {
    context.listener = outer
  }
}

const currentListener = (id: string): Listener => {
  if (context.listener) return context.listener
  throw new Error(
    `${id} is a stateful environment, so it cannot be stepped as a pure function. ` +
      'Pass it to train, evaluate or checkEnv, or step it through a driver.',
  )
}

export const standIn = (host: Host): Env =>
  environment({
    spec: host.spec,
    reset: (key, n, previous?: HostState) => {
      const { state, obs } = currentListener(host.spec.id)(host, { kind: 'reset', key, n, state: previous })
      return { state, obs }
    },
    step: (_key, state: HostState, action) => currentListener(host.spec.id)(host, { kind: 'step', state, action }),
  })

/** The host under the wrappers of `env`, unless it is pure. It traces a reset, and computes nothing. */
export const hostOf = (env: Env): Host | undefined => {
  let found: Host | undefined
  const stop = (host?: Host): never => {
    found = host
    throw new Error('The trace has served its purpose.')
  }
  const probe = jit((key: Key) => {
    listening(stop, () => env.reset(key, 1))
    stop()
  })
  try {
    tidy(() => probe.compile(random.key(0)))
  } catch {
    // An environment whose reset fails will say so when it is used.
  }
  return found
}

/** `env` with all its wrappers, around another host with the same spaces. */
export const withHost = (env: Env, host: Host): Env => {
  const redirect = <Result>(fn: () => Result): Result => {
    const outer = currentListener(env.spec.id)
    return listening((_, call) => outer(host, call), fn)
  }
  return {
    spec: env.spec,
    reset: (key, n, previous) => redirect(() => env.reset(key, n, previous)),
    step: (key, state, action) => redirect(() => env.step(key, state, action)),
  }
}
