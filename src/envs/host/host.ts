// A host environment keeps its state outside the tensors: in an object, a thread or another process.
import type { Spec } from '../env'
import type { SpaceTree } from '../spaces'
import type { Plain } from '../spaces-plain'

/** Numbers in a flat, nested or typed array. */
export type Numbers = ArrayLike<number | boolean | Numbers>

/** An observation as a stateful environment may give it: a number or an array for each space of the tree. */
export type Observed<S> = S extends { readonly kind: string }
  ? number | Numbers
  : { readonly [K in keyof S]: Observed<S[K]> }

export interface StatefulStep<O extends SpaceTree = SpaceTree> {
  readonly obs: Observed<O>
  readonly reward: number
  readonly terminated: boolean
  /** False by default. */
  readonly truncated?: boolean
  /** Its numbers and flags become metrics and scores. */
  readonly info?: object
}

/** Rows of RGB or RGBA pixels from 0 to 255, top row first. A canvas's `ImageData` is one. */
export interface Picture {
  readonly width: number
  readonly height: number
  readonly data: ArrayLike<number>
}

/** An ordinary object that plays one episode at a time. Any of its methods may be asynchronous. */
export interface Stateful<O extends SpaceTree = SpaceTree, A extends SpaceTree = SpaceTree> {
  /** Starts an episode. Draw its randomness from `seed`, an integer from 0 to 2^31 - 2. */
  reset(seed: number): Observed<O> | Promise<Observed<O>>
  step(action: Plain<A>): StatefulStep<O> | Promise<StatefulStep<O>>
  render?(): Picture | Promise<Picture>
  close?(): unknown
}

export interface Supervision {
  /** The seconds that one call may take: 60 by default. */
  readonly timeout?: number
  /** How many times in a row an environment that throws or times out is replaced by a new one: 0 by default. */
  readonly retries?: number
}

/** One environment as the manager sees it. Nothing that it returns is trusted. */
export interface Instance {
  /** `first` unless the episode follows another of the same series, which was seeded already. */
  reset(seed: number, first: boolean): unknown
  step(action: unknown): unknown
  /** Gives `undefined` if there is no picture. */
  render(): unknown
  close(): unknown
  /** Stops a call that does not return, where that is possible. */
  abort?(): void
}

/** The environments of one run or evaluation, and what they run on. */
export interface Site {
  create(row: number): Promise<Instance>
  close(): Promise<void>
}

export interface Host extends Supervision {
  readonly spec: Spec
  /** It is known to have no time limit, though its episodes may well end. */
  readonly isUnlimited?: boolean
  open(purpose: { readonly render: boolean }): Site
}

const MAX_SECONDS = 1_000_000

/** A sentence on what is wrong with these options, if anything is. */
export const supervisionProblem = ({ timeout = 1, retries = 0 }: Supervision): string | undefined => {
  if (typeof timeout !== 'number' || !(timeout > 0 && timeout <= MAX_SECONDS)) {
    return `timeout must be a number of seconds above 0 and at most ${MAX_SECONDS}, but is ${timeout}.`
  }
  if (!Number.isInteger(retries) || retries < 0) return `retries must be a whole number from 0, but is ${retries}.`
  return undefined
}
