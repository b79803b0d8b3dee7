import { map } from '../../tree'
import { elementOf } from '../spaces'
import { placeless, withPlace } from './errors'
import type { Host, Instance, Picture, Site } from './host'
import { pictureProblem, resetProblem, stepProblem } from './results'

/** A step of one environment, checked against its spaces. */
export interface PlainStep {
  readonly obs: unknown
  readonly reward: number
  readonly terminated: boolean
  readonly truncated: boolean
}

const DEFAULT_TIMEOUT = 60

/** An environment may always take this many seconds to be made, since that may start a thread or a process. */
export const START_TIMEOUT = 120

const isPromise = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as PromiseLike<unknown> | undefined)?.then === 'function'

/** Only a promise can be given up on, so any other result costs no timer. */
export const within = <A>(seconds: number, result: A, onLate?: () => void): A | Promise<Awaited<A>> => {
  if (!isPromise(result)) return result
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      reject(placeless(`It gave no answer within ${seconds} s.`))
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

/** One row of a batch. It holds an environment, and replaces it when it fails. */
export class Slot {
  /** The latest observation, with the outcome of the step that led to it. */
  latest: PlainStep
  /** All failures so far. */
  failures = 0
  private failuresInARow = 0
  private instance?: Instance
  private steps = 0
  private wasLent = false
  private readonly timeout: number

  constructor(
    private readonly host: Host,
    private readonly site: Site,
    private readonly row: number,
  ) {
    const blank = map(host.spec.observation, (space) =>
      space.kind === 'discrete' ? 0 : new Uint8Array(elementOf(space).size),
    )
    this.latest = { obs: blank, reward: 0, terminated: false, truncated: true }
    this.timeout = host.timeout ?? DEFAULT_TIMEOUT
  }

  get hasEnded(): boolean {
    return this.latest.terminated || this.latest.truncated
  }

  async reset(seed: number, first: boolean): Promise<void> {
    // An environment that has come through an episode is trusted again.
    if (this.instance && this.steps > 0) this.failuresInARow = 0
    this.steps = 0
    for (;;) {
      const isNew = this.instance === undefined || this.wasLent
      this.wasLent = false
      let obs: unknown
      try {
        this.instance ??= await within(Math.max(this.timeout, START_TIMEOUT), this.site.create(this.row))
        obs = await this.call((instance) => instance.reset(seed, first || isNew))
      } catch (cause) {
        await this.discard(this.instance ? 'in reset' : 'to start', cause)
        continue
      }
      this.refuse('reset', resetProblem(this.host.spec.observation, obs))
      this.latest = { obs, reward: 0, terminated: false, truncated: false }
      return
    }
  }

  /** An episode that has ended stays as it is, and pays nothing. One whose environment fails is truncated. */
  async step(action: unknown): Promise<void> {
    this.latest = { ...this.latest, reward: 0 }
    if (this.hasEnded) return
    this.steps++
    let result: unknown
    try {
      result = await this.call((instance) => instance.step(action))
    } catch (cause) {
      this.latest = { ...this.latest, truncated: true }
      return this.discard(`in step ${this.steps} of an episode`, cause)
    }
    this.refuse(`step ${this.steps} of an episode`, stepProblem(this.host.spec.observation, result))
    const { obs, reward, terminated, truncated = false } = result as PlainStep
    this.latest = { obs, reward, terminated, truncated }
  }

  /** Its environment, for another to use between two calls. The episode under way is truncated by that. */
  lend(): Instance {
    const own = (): Instance => {
      if (!this.instance) throw placeless('The copy to be shared has failed.')
      this.latest = { ...this.latest, truncated: !this.latest.terminated }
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
