import * as tf from '@tensorflow/tfjs'
import type { Env } from '../../envs'
import type { InfoNumbers } from '../../envs/host/info'
import { manage } from '../../envs/host/manager'
import { inPasses } from '../../envs/host/passes'
import type { Data } from '../../envs/host/read'
import { hostOf } from '../../envs/host/stand-in'
import type { Log } from '../../envs/host/tape'
import { Transcript } from '../../envs/host/transcript'
import { jit, random, type Key, type TensorTree } from '../../ttensor'
import { int } from '../../ttensor/integers'
import { mapTensors } from '../../ttensor/skeleton'
import { stepwise, type Feed, type Scan } from '../../ttensor/stepwise'
import { compileForRepeats } from '../../ttensor/tiers'
import type { Actor, Decision, Memory } from '../core/agent'
import { breather, dispose } from '../core/host'
import { outlineOfResult } from '../core/outline'
import { firstMemory, scored, type Rollout, type World } from '../learning/collect'
import { hostedStep, moveIn, SHOWN, type Given, type Move, type Position } from './hosted-step'

/** Is told the numbers in the `info` of a row's step, and whether that ended its episode. */
export type InfoListener = (numbers: InfoNumbers, isLast: boolean, row: number) => void

type Request = [key: Key, params: TensorTree, world: World, length: number]

/** The counterpart of `collector` for stateful environments, which are called between the steps of a compiled scan. */
export interface HostedPlayer {
  /** Begins new episodes. Wrappers keep the statistics that they have in `previous`. */
  start(key: Key, previous?: Pick<World, 'state'>): Promise<World>
  /** `world` stays the caller's, but the environments have moved on from it. */
  collect(...args: [...Request, onInfo?: InfoListener]): Promise<[World, Rollout<Decision>]>
  /**
   * Acts for the first step of the next `collect`, which must be of the same key and world, and sets the environments
   * to work on it. It gives a function that waits for them, and until then the caller may do other work.
   */
  lead(...args: Request): Promise<() => Promise<void>>
  /** Compiles `collect`, and gives the outline of its rollout. */
  compile(...args: Request): Rollout<Decision>
  /** For each environment, how often it has been replaced. */
  failures(): number[]
  close(): Promise<void>
}

/** The clock is read once in so many steps that had nothing to wait for. */
const STEPS_PER_BREATH = 8

export const hostedPlayer = (given: Env, actor: Actor, n: number, memory?: Memory): HostedPlayer => {
  const [env, host] = [scored(given) as unknown as Env, hostOf(given)!]
  const manager = manage(host, n, false)
  const reset = inPasses(manager, 'reset', (previous, key: Key) => env.reset(key, n, previous))
  const [steps, resets] = [new Transcript(manager), new Transcript(manager)]
  const feeds = (): Feed[] => [...steps.feeds, ...resets.feeds]
  const program = stepwise((position: Position, fixed: Given & { readonly stepFeeds: number }, fed) =>
    hostedStep({ env, host, n, actor, memory }, position, fixed, {
      step: steps.tapeOf(fed.slice(0, fixed.stepFeeds)),
      reset: resets.tapeOf(fed.slice(fixed.stepFeeds)),
    }),
  )
  const keysOf = jit((key: Key, length: number) => random.keys(key, length), { name: 'keys' })
  const recall = jit(() => firstMemory(memory, n))
  const breathe = breather()

  let blank: Omit<Position, 'world'> | undefined
  /** Where `lead` has got to. */
  let ahead: Position | undefined
  const forget = (): void => {
    dispose(ahead)
    ahead = undefined
    for (const transcript of [steps, resets]) transcript.clear()
  }

  const beforeFirst = (fixed: Given, world: World): Position => {
    if (!blank) {
      const first = (...args: [Given, World]): Move => moveIn(actor, ...args, int(0))
      const outline = outlineOfResult(first, fixed, world)
      blank = { move: mapTensors(outline, ({ shape, dtype }) => tf.zeros(shape, dtype)), time: int(-1) }
    }
    return { ...blank, world }
  }

  type Open = Scan<Position, Rollout<Decision>>
  const open = (from: Position, fixed: Given, rows?: Rollout<Decision>): Open =>
    program.open(from, { ...fixed, stepFeeds: steps.feeds.length }, feeds(), fixed.keys.shape[0], rows)
  const ask = (transcript: Transcript, scan: Open, log: number): Transcript | undefined =>
    transcript.ask(scan.read(log) as Log<Data>) ? transcript : undefined
  const tell = (onInfo: InfoListener, scan: Open): void => {
    const ended = scan.read(SHOWN.ended) as Data
    steps.infos.forEach((numbers, row) => onInfo(numbers!, ended[row] === 1, row))
  }

  /** Plays from step `first` to the end. Only what is asynchronous is awaited, since that costs as much as a small step. */
  const playOn = async (
    from: Position,
    first: number,
    fixed: Given,
    onInfo?: InfoListener,
  ): Promise<ReturnType<Open['finish']>> => {
    let scan = open(from, fixed)
    let [stepFeeds, allFeeds] = [steps.feeds.length, feeds().length]
    /** A transcript that has outgrown the program needs another. */
    const reopen = (): void => {
      const { carry, rows } = scan.finish()
      try {
        scan = open(carry, fixed, rows)
        ;[stepFeeds, allFeeds] = [steps.feeds.length, feeds().length]
      } finally {
        dispose([carry, rows])
      }
    }
    try {
      for (let time = first; time < fixed.keys.shape[0];) {
        const calling = scan.call()
        if (calling) await calling
        const isWhole = time < 0 || (scan.read(SHOWN.isExact) as Data)[0] === 1
        let asking = isWhole ? undefined : (ask(steps, scan, SHOWN.step) ?? ask(resets, scan, SHOWN.reset))
        if (!asking) {
          scan.accept(time < 0 ? undefined : time)
          if (onInfo && steps.infos.length > 0) tell(onInfo, scan)
          steps.clear()
          if (resets.rounds > 0) {
            resets.clear()
            scan.feed(stepFeeds, stepFeeds + 1)
          }
          if (++time % STEPS_PER_BREATH === 1) await breathe()
          asking = ask(steps, scan, SHOWN.next)
        }
        const settling = asking?.settle()
        if (settling) await settling
        if (steps.feeds.length + resets.feeds.length > allFeeds) reopen()
        else if (asking === resets) scan.feed(stepFeeds, stepFeeds + resets.filled)
        else scan.feed(0, steps.filled)
      }
      return scan.finish()
    } finally {
      scan.dispose()
    }
  }

  return {
    start: async (key, previous) => {
      forget()
      // A wrapper may carry an episode on in place of a reset, so there has to be one.
      if (previous) dispose(await reset.run(undefined, key, true))
      return { ...(await reset.run(previous?.state, key, true)), ...(memory && recall()) }
    },
    collect: async (key, params, world, length, onInfo) => {
      const fixed = { params, keys: keysOf(key, length) }
      try {
        const { carry, rows } = await playOn(ahead ?? beforeFirst(fixed, world), ahead ? 0 : -1, fixed, onInfo)
        dispose([carry.move, carry.time])
        return [carry.world, rows!]
      } finally {
        fixed.keys.dispose()
        forget()
      }
    },
    lead: async (key, params, world, length) => {
      const fixed = { params, keys: keysOf(key, length) }
      let scan: Open | undefined
      try {
        scan = open(beforeFirst(fixed, world), fixed)
        await scan.call()
        scan.accept()
        ahead = scan.finish().carry
        const isAsked = ask(steps, scan, SHOWN.next)
        return async () => (isAsked ? steps.settle() : undefined)
      } finally {
        scan?.dispose()
        fixed.keys.dispose()
      }
    },
    compile: (key, params, world, length) => {
      const stacked = ({ shape, dtype }: tf.Tensor): tf.Tensor => new tf.Tensor([length, ...shape], dtype, {}, -1)
      const fixed = { params, keys: stacked(key) }
      const from = beforeFirst(fixed, world)
      keysOf.compile(key, length)
      const row = compileForRepeats(length, () =>
        program.compile(from, { ...fixed, stepFeeds: steps.feeds.length }, feeds()),
      )
      return mapTensors(row, stacked)
    },
    failures: () => manager.slots.map((slot) => slot.failures),
    close: async () => {
      forget()
      dispose(blank)
      for (const compiled of [reset, program, keysOf, recall]) compiled.dispose()
      await manager.close()
    },
  }
}
