import { is, reachable, type Block, type Node } from '../graph/node'
import { transcendentals } from '../graph/scalar'

/** A rough cost of a traced program, from its graph alone. It is the same on every machine. */
export interface Work {
  /** Of one call, as WebAssembly. */
  readonly seconds: number
  /** Its primitives, each counted once however often it runs. */
  readonly operations: number
  /** The same, each counted as often as it runs. */
  readonly executed: number
}

/** Nanoseconds on one core of a Zen 5. For eight presets, from A2C to MuZero, the sum was 0.65 to 1.2 of the time. */
const COST = { multiplyAdd: 0.045, element: 0.12, transcendental: 0.8, random: 2.5, indexed: 0.5, operation: 1 }

const FREE = ['parameter', 'constant', 'view', 'output']

const nanosecondsOf = (node: Node): number => {
  const { op, inputs, size } = node
  if (op.kind === 'matmul') return size * (inputs[0].shape[2] * COST.multiplyAdd + COST.element)
  if (op.kind === 'map') {
    return size * (op.fn === 'threefry' ? COST.random : op.fn in transcendentals ? COST.transcendental : COST.element)
  }
  // These two touch only the rows that their indices name.
  if (op.kind === 'gather' || op.kind === 'scatter') return (inputs[2] ?? node).size * COST.indexed
  return Math.max(size, inputs[0]?.size ?? 0) * (op.kind === 'topIndices' ? COST.random : COST.element)
}

/** A guarded loop may stop at any step. It counts for one step, or for all of them if `atMost`. */
export const workOf = ({ scope, results }: Block, atMost = false): Work => {
  let [seconds, operations, executed] = [0, 0, 0]
  for (const node of reachable(scope, results).inner) {
    if (FREE.includes(node.op.kind)) continue
    if (is(node, 'loop')) {
      const [body, steps] = [workOf(node.op.body, atMost), node.op.guarded && !atMost ? 1 : node.op.length]
      seconds += steps * body.seconds
      operations += body.operations
      executed += steps * body.executed
      continue
    }
    seconds += 1e-9 * (COST.operation + nanosecondsOf(node))
    operations++
    executed++
  }
  return { seconds, operations, executed }
}
