import { plainProblem } from '../spaces-plain'
import { placeless, withPlace } from './errors'
import type { Host, Instance, Picture, Site, StatefulStep } from './host'
import { numbersIn, type InfoNumbers } from './info'
import { pictureProblem, resetProblem, stepProblem } from './results'

export const DEFAULT_TIMEOUT = 60

/** An environment may always take this many seconds to be made, since that may start a thread or a process. */
export const START_TIMEOUT = 120

export const isPromise = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as PromiseLike<unknown> | undefined)?.then === 'function'

const lateError = (seconds: number): Error => placeless(`It gave no answer within ${seconds} s.`)

/** Only a promise can be given up on, so any other result costs no timer. */
export const within = <A>(seconds: number, result: A, onLate?: () => void): A | Promise<Awaited<A>> => {
  if (!isPromise(result)) return result
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      reject(lateError(seconds))
      onLate?.()
    }, seconds * 1000)
    Promise.resolve(result)
      .then(resolve, reject)
      .finally(() => clearTimeout(timer))
  })
}

/** Whether an error says that a copy could not be made. */
export const failedToOpen = (error: unknown): boolean =>
  /\(copy \d+\) failed to start/.test((error as Error | undefined)?.message ?? '')

/**
 * One row of a batch. It holds an environment, and replaces it when it fails. `reset` and `step` give a promise only if
 * there is something to wait for.
 */
export class Slot {
  /** The outcome of the step that led to the latest observation. */
  reward = 0
  terminated = false
  truncated = true
  info?: InfoNumbers
  /** All failures so far. */
  failures = 0
  private failuresInARow = 0
  private instance?: Instance
  private steps = 0
  private wasLent = false
  /** Fails the step under way. */
  private abandon?: (error: Error) => void
  private readonly timeout: number

  /** `observe` stores an observation as that of a row, and tells whether it fits its spaces. */
  constructor(
    private readonly host: Host,
    private readonly site: Site,
    private readonly row: number,
    private readonly observe: (obs: unknown, row: number) => boolean,
  ) {
    this.timeout = host.timeout ?? DEFAULT_TIMEOUT
  }

  get hasEnded(): boolean {
    return this.terminated || this.truncated
  }

  reset(seed: number, first: boolean): void | Promise<void> {
    // An environment that has come through an episode is trusted again.
    if (this.instance && this.steps > 0) this.failuresInARow = 0
    this.steps = 0
    const isNew = this.wasLent
    this.wasLent = false
    const retry = (cause: unknown): Promise<void> =>
      this.discard(this.instance ? 'in reset' : 'to start', cause).then(() => this.reset(seed, true))
    let obs: unknown
    try {
      obs = this.instance ? this.call((instance) => instance.reset(seed, first || isNew)) : this.start(seed)
    } catch (cause) {
      return retry(cause)
    }
    return isPromise(obs) ? Promise.resolve(obs).then((value) => this.takeReset(value), retry) : this.takeReset(obs)
  }

  /** An episode that has ended stays as it is, and pays nothing. One whose environment fails is truncated. */
  step(action: unknown): void | Promise<void> {
    this.reward = 0
    this.info = undefined
    if (this.hasEnded) return
    this.steps++
    let result: unknown
    try {
      result = this.instance!.step(action)
    } catch (cause) {
      return this.failStep(cause)
    }
    if (!isPromise(result)) return this.takeStep(result)
    const answer = result
    return new Promise((resolve, reject) => {
      this.abandon = reject
      answer.then(resolve, reject)
    }).then(
      (value) => this.takeStep(value),
      (cause) => this.failStep(cause),
    )
  }

  /** Gives up on the step under way, if there is one. The steps of a batch share one timer. */
  timeOut(): void {
    if (!this.abandon) return
    this.abandon(lateError(this.timeout))
    this.instance?.abort?.()
  }

  /** Its environment, for another to use between two calls. The episode under way is truncated by that. */
  lend(): Instance {
    const own = (): Instance => {
      if (!this.instance) throw placeless('The copy to be shared has failed.')
      this.truncated = !this.terminated
      this.wasLent = true
      return this.instance
    }
    return {
      reset: (seed, first) => own().reset(seed, first),
      step: (action) => own().step(action),
      render: () => own().render(),
      close: () => undefined,
    }
  }

  async render(): Promise<Picture | undefined> {
    const picture = this.instance && (await this.call((instance) => instance.render()))
    if (picture !== undefined) this.refuse('render', pictureProblem(picture))
    return picture as Picture | undefined
  }

  /** Never fails: an error here would hide the result of a run, or the error that ended it. */
  async close(): Promise<void> {
    try {
      if (this.instance) await this.call((instance) => instance.close())
    } catch (cause) {
      console.warn(this.failure('to close', cause))
    }
    this.instance = undefined
  }

  private async start(seed: number): Promise<unknown> {
    this.instance = await within(Math.max(this.timeout, START_TIMEOUT), this.site.create(this.row))
    return this.call((instance) => instance.reset(seed, true))
  }

  private takeReset(obs: unknown): void {
    if (!this.observe(obs, this.row)) this.refuse('reset', resetProblem(this.host.spec.observation, obs))
    this.reward = 0
    this.terminated = this.truncated = false
    this.info = undefined
  }

  private takeStep(result: unknown): void {
    this.abandon = undefined
    const step = result as StatefulStep
    const problem =
      stepProblem(step) ??
      (this.observe(step.obs, this.row) ? undefined : plainProblem(this.host.spec.observation, step.obs, 'obs'))
    if (problem) this.refuse(`step ${this.steps} of an episode`, problem)
    this.reward = step.reward
    this.terminated = step.terminated
    this.truncated = step.truncated ?? false
    this.info = numbersIn(step.info)
  }

  private failStep(cause: unknown): Promise<void> {
    this.abandon = undefined
    this.truncated = true
    return this.discard(`in step ${this.steps} of an episode`, cause)
  }

  private call(method: (instance: Instance) => unknown): unknown {
    const instance = this.instance!
    return within(this.timeout, method(instance), instance.abort)
  }

  private get name(): string {
    return `${this.host.spec.id} (copy ${this.row})`
  }

  private failure(when: string, cause: unknown): string {
    return `${this.name} failed ${when}: ${withPlace(cause)}`
  }

  /** A result that does not fit is a bug, which a retry would only hide. */
  private refuse(when: string, problem: string | undefined): void {
    if (problem) throw new Error(`${this.name}, ${when}: ${problem}`)
  }

  private async discard(when: string, cause: unknown): Promise<void> {
    const [message, retries] = [this.failure(when, cause), this.host.retries ?? 0]
    await this.close()
    this.failures++
    if (++this.failuresInARow > retries) {
      throw new Error(retries > 0 ? `${message}\nIt has failed ${retries + 1} times in a row.` : message, { cause })
    }
    console.warn(`${message}\nReplacing it (retry ${this.failuresInARow} of ${retries}).`)
  }
}
