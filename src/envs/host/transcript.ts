// The host's side of a tape: it makes the calls that a log asks for, and writes down the answers.
import type { Tensor } from '@tensorflow/tfjs'
import { arrayTypes } from '../../compile'
import { flatten, unflatten, type Structure } from '../../tree'
import type { Feed } from '../../ttensor/stepwise'
import type { Dtype } from '../../ttensor'
import { elementOf, type Space, type SpaceTree } from '../spaces'
import { plainReader } from '../spaces-plain'
import type { InfoNumbers } from './info'
import type { Manager } from './manager'
import type { Data } from './read'
import type { Log, Tape } from './tape'

/** The feeds of an answer that come before those of its observation. */
const OUTCOME = ['float32', 'bool', 'bool', 'bool'] as const

/** What the host has said within one wrapped `reset` or `step`. */
export class Transcript {
  /** `known`, and then each answer. Their number is a power of two, so that a few programs serve any number of calls. */
  readonly feeds: Feed[]
  /** For each row, the numbers in the `info` of its last step. */
  readonly infos: (InfoNumbers | undefined)[] = []
  /** The rounds of calls so far. */
  rounds = 0
  private readonly known: Int32Array
  private readonly spaces: readonly Space[]
  private readonly structure: Structure<SpaceTree>
  private readonly actionAt: (actions: Log<Data>['action'], row: number) => unknown
  private asked: number[] = []
  private readonly wasReset: Uint8Array

  constructor(private readonly manager: Manager) {
    const { observation, action } = manager.host.spec
    const { leaves, structure } = flatten(observation)
    this.spaces = leaves
    this.structure = structure
    this.actionAt = plainReader(action)
    this.wasReset = new Uint8Array(manager.slots.length)
    const known = this.blank([], 'int32')
    this.known = known.data as Int32Array
    this.feeds = [known, ...this.blankAnswer()]
  }

  private get width(): number {
    return OUTCOME.length + this.spaces.length
  }

  /** The feeds that hold something. */
  get filled(): number {
    return 1 + this.rounds * this.width
  }

  clear(): void {
    this.rounds = 0
    this.known.fill(0)
    if (this.infos.length > 0) this.infos.length = 0
  }

  /** The tape, from a tensor for each feed. */
  tapeOf([known, ...fed]: readonly Tensor[]): Tape {
    const answers = Array.from({ length: fed.length / this.width }, (_, i) => {
      const [reward, terminated, truncated, wasReset, ...obs] = fed.slice(i * this.width, (i + 1) * this.width)
      return { reward, terminated, truncated, wasReset, obs: unflatten(this.structure, obs) }
    })
    return { answers, known } as Tape
  }

  /** Begins each row's next call, and tells whether any has one. `first` says that a reset begins a new series of episodes. */
  ask({ calls, seed, action, strayed }: Log<Data>, first = false): boolean {
    const { known, manager } = this
    const { slots } = manager
    const asked: number[] = (this.asked = [])
    for (let row = 0; row < slots.length; row++) {
      const isNext = calls[row] > known[row]
      // A wrapper may leave out a step that ended the episode. The next step then ends it again.
      if (strayed[row] || (isNext ? known[row] < this.rounds : calls[row] < known[row] && !slots[row].hasEnded)) {
        const { id } = manager.host.spec
        throw new Error(`A wrapper of ${id} went back to an earlier state, as only a pure environment can.`)
      }
      if (isNext) asked.push(row)
    }
    if (asked.length === 0) return false
    manager.begin(asked, (slot, row) => {
      known[row]++
      this.wasReset[row] = Number(seed[row] >= 0)
      return seed[row] >= 0 ? slot.reset(seed[row], first) : slot.step(this.actionAt(action, row))
    })
    return true
  }

  /** Writes down the answers to the calls begun. There is a promise only if any is asynchronous. */
  settle(): void | Promise<void> {
    const waiting = this.manager.finish()
    return waiting ? waiting.then(() => this.record()) : this.record()
  }

  private record(): void {
    const { feeds, manager } = this
    const at = this.filled
    if (at === feeds.length) for (let i = 0; i < this.rounds; i++) feeds.push(...this.blankAnswer())
    for (const row of this.asked) {
      const slot = manager.slots[row]
      feeds[at].data[row] = slot.reward
      feeds[at + 1].data[row] = Number(slot.terminated)
      feeds[at + 2].data[row] = Number(slot.truncated)
      feeds[at + 3].data[row] = this.wasReset[row]
      if (slot.info) this.infos[row] = slot.info
    }
    manager.observations.forEach((data, i) => feeds[at + OUTCOME.length + i].data.set(data))
    this.rounds++
  }

  private blank(shape: readonly number[], dtype: Dtype): Feed {
    const n = this.manager.slots.length
    return { shape: [n, ...shape], dtype, data: new arrayTypes[dtype](shape.reduce((a, b) => a * b, n)) }
  }

  private blankAnswer(): Feed[] {
    const obs = this.spaces.map(elementOf).map(({ shape, dtype }) => this.blank(shape, dtype))
    return [...OUTCOME.map((dtype) => this.blank([], dtype)), ...obs]
  }
}
