import type { Tensor } from '@tensorflow/tfjs'
import { describe } from '../../tree/describe'
import { clone, jit, random, type Key, type TensorTree } from '../../ttensor'
import { requireEnvs } from '../arguments'
import { ended, type Env, type Outcome, type Situation } from '../env'
import type { Batch, SpaceTree } from '../spaces'
import { autoReset } from '../wrappers/episodes'
import { pickRows } from '../wrappers/wrap'
import type { Host, Picture } from './host'
import { manage } from './manager'
import { inPasses } from './passes'
import { dispose, freeing, readTree } from './read'
import { hostOf } from './stand-in'

/**
 * Steps a batch of environments of any kind, compiled. Results are the caller's to dispose. A stateful environment
 * cannot go back, so await each call, and pass each state on once.
 */
export interface Driver<
  O extends SpaceTree = SpaceTree,
  A extends SpaceTree = SpaceTree,
  State = TensorTree,
  Info = unknown,
> {
  reset(key: Key, previous?: State): Promise<Situation<O, State>>
  step(key: Key, state: State, action: Batch<A>): Promise<Situation<O, State> & Outcome & Info>
  /** Compiles `step` without running it. */
  compile(key: Key, state: State, action: Batch<A>): void
  /** For each environment, how often it has failed and been replaced. */
  failures(): number[]
  close(): Promise<void>
}

export interface Camera extends Driver {
  /** A picture of the first environment, if it can draw one. */
  render(state: TensorTree): Promise<Picture | undefined>
}

type Step = Awaited<ReturnType<Driver['step']>>

const pureDriver = (env: Env, n: number): Camera => {
  const reset = jit((key: Key, previous?: TensorTree) => env.reset(key, n, previous), { name: 'reset' })
  const step = jit(env.step.bind(env), { name: 'step' })
  const draw = jit((state: TensorTree): Tensor => env.render!(state).slice(0, 1), { name: 'render' })
  return {
    reset: async (key, previous) => reset(key, previous),
    step: async (key, state, action) => step(key, state, action),
    compile: step.compile,
    render: async (state) => {
      if (!env.render) return undefined
      const picture = draw(state)
      const [, height, width] = picture.shape as number[]
      return { width, height, data: await picture.data().finally(() => picture.dispose()) }
    },
    failures: () => new Array<number>(n).fill(0),
    close: async () => [reset, step, draw].forEach((program) => program.dispose()),
  }
}

interface Halves {
  advance(state: TensorTree | undefined, input: readonly [Key, TensorTree]): Step
  restart(state: TensorTree | undefined, input: readonly [Key, Omit<Step, 'state'>]): Situation<SpaceTree, TensorTree>
}

/** The two halves of a step under `autoReset`, with its keys. */
export const halvesOf = (env: Env, n: number): Halves => ({
  advance: (state, [key, action]) => env.step(random.split(key)[0], state!, action),
  restart: (state, [key, last]) =>
    pickRows(ended(last), env.reset(random.split(key)[1], n, state), { state: state!, obs: last.obs }),
})

/** It does what `autoReset` does, with the same keys, but runs the reset only in a step that needs one. */
const hostDriver = (env: Env, n: number, host: Host, { isCamera }: { readonly isCamera: boolean }): Camera => {
  const manager = manage(host, n, isCamera)
  const reset = inPasses(manager, 'reset', (previous, key: Key) => env.reset(key, n, previous))
  const halves = halvesOf(env, n)
  const [advance, restart] = [inPasses(manager, 'step', halves.advance), inPasses(manager, 'reset', halves.restart)]

  const withRestarts = async (key: Key, step: Step): Promise<Step & { finalObs: TensorTree }> => {
    const { state, ...last } = step
    const flags = await readTree({ terminated: last.terminated, truncated: last.truncated })
    if (!flags.terminated.includes(1) && !flags.truncated.includes(1)) return { ...step, finalObs: clone(step.obs) }
    const fresh = await restart.run(state, [key, last])
    dispose(state)
    return { ...last, ...fresh, finalObs: last.obs }
  }

  return {
    reset: (key, previous) => reset.run(previous, key, true),
    step: async (key, state, action) => {
      const step = await advance.run(state, [key, action])
      return isCamera || 'finalObs' in step ? step : withRestarts(key, step).catch(freeing(step))
    },
    compile: (key, state, action) => advance.compile(state, [key, action]),
    render: () => manager.slots[0].render(),
    failures: () => manager.slots.map((slot) => slot.failures),
    close: async () => {
      for (const passes of [reset, advance, restart]) passes.dispose()
      await manager.close()
    },
  }
}

/**
 * A driver for `n` copies of `env`, which start new episodes as under `autoReset`. Stateful ones are made at the first
 * `reset`, and live until `close`.
 */
export const driver = <O extends SpaceTree, A extends SpaceTree, State, Info>(
  env: Env<O, A, State, Info>,
  n: number,
): Driver<O, A, State, Info & { readonly finalObs: Batch<O> }> => {
  requireEnvs('driver', { env })
  if (!Number.isInteger(n) || n < 1) throw new RangeError(`driver: n is a positive integer, got ${describe(n)}`)
  const loose = env as unknown as Env
  const host = hostOf(loose)
  const made = host ? hostDriver(loose, n, host, { isCamera: false }) : pureDriver(autoReset(loose), n)
  return made as unknown as Driver<O, A, State, Info & { readonly finalObs: Batch<O> }>
}

/** A driver for one episode that can be drawn. It starts no other. */
export const camera = (env: Env): Camera => {
  const host = hostOf(env)
  return host ? hostDriver(env, 1, host, { isCamera: true }) : pureDriver(env, 1)
}
