// An ordinary class as an environment, observed as a tree:
//   tensorgrove train ppo --env ./examples/stateful-courier.ts --steps 200000
import { box, discrete, stateful, timeLimit, type Picture } from 'tensorgrove/envs'

const SIDE = 4
const MOVES = [
  [1, 0],
  [-1, 0],
  [0, 1],
  [0, -1],
]

type Cell = number[]

const place = box([2], 0, SIDE - 1)
const observation = { courier: { at: place, loaded: discrete(2) }, job: { from: place, to: place } }

/** Fetch a parcel and deliver it. Each of the two pays 1, and each step costs 0.05. */
class Courier {
  private at: Cell = []
  private from: Cell = []
  private to: Cell = []
  private loaded = false

  reset(seed: number) {
    const cell = (digit: number): Cell => [0, 1].map((axis) => Math.floor(seed / SIDE ** (2 * digit + axis)) % SIDE)
    ;[this.at, this.from, this.to] = [0, 1, 2].map(cell)
    this.loaded = false
    return this.observe()
  }

  step(action: number) {
    this.at = this.at.map((x, axis) => Math.min(Math.max(x + MOVES[action][axis], 0), SIDE - 1))
    const arrived = String(this.at) === String(this.loaded ? this.to : this.from)
    const terminated = arrived && this.loaded
    this.loaded ||= arrived
    return { obs: this.observe(), reward: Number(arrived) - 0.05, terminated }
  }

  render(): Picture {
    const data = new Uint8Array(SIDE * SIDE * 3).fill(255)
    const paint = ([x, y]: Cell, color: number[]): void => data.set(color, (y * SIDE + x) * 3)
    paint(this.to, [40, 160, 70])
    if (!this.loaded) paint(this.from, [230, 150, 30])
    paint(this.at, [40, 80, 200])
    return { width: SIDE, height: SIDE, data }
  }

  private observe() {
    return { courier: { at: this.at, loaded: Number(this.loaded) }, job: { from: this.from, to: this.to } }
  }
}

export default timeLimit(30)(
  stateful({ spec: { id: 'Courier-v0', observation, action: discrete(4) }, create: () => new Courier() }),
)
