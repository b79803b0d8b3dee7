import type { Node } from '../../../graph/node'
import { u32, type Memory, type Place, type Scratch, type Task } from '../task'

/** How many sorted runs a pass merges into one. */
const FAN_IN = 32

/**
 * Writes the indices of the `wanted` largest of each row of `x`, `[R, N]`: descending, NaN first, ties by index.
 * In each pass, an entry finds its new position by a binary search in every run of its group.
 */
export const sortTasks = (x: Node, input: Place, wanted: number, result: Place, scratch: Scratch): Task[] => {
  const length = x.shape[1]
  const defineKey = ({ load }: Memory, name: string, index: string): string => {
    const value = load(input, `row * ${u32(length)} + ${index}`, x.dtype)
    return `let ${name} = ${x.dtype === 'float32' ? `select(ordinal(${value}), 0x7fffffff, isNan(${value}))` : value};`
  }
  const passesFrom = (width: number, from?: Place): Task[] => {
    const group = Math.min(width * FAN_IN, length)
    const [to, kept] = group === length ? [result, wanted] : [scratch(x.size), length]
    const code = (memory: Memory): string => {
      const indexAt = (position: string): string =>
        from ? memory.load(from, `row * ${u32(length)} + ${position}`) : position
      return `
        let row = t / ${u32(length)};
        let start = t % ${u32(length)} / ${u32(group)} * ${u32(group)};
        let index = ${indexAt(`t % ${u32(length)}`)};
        ${defineKey(memory, 'key', 'index')}
        var position = start;
        for (var run = start; run < min(start + ${u32(group)}, ${u32(length)}); run += ${u32(width)}) {
          var low = run;
          var high = min(run + ${u32(width)}, ${u32(length)});
          while (low < high) {
            let middle = (low + high) / 2u;
            let rival = ${indexAt('middle')};
            ${defineKey(memory, 'rivalKey', 'rival')}
            if ((rivalKey > key) | ((rivalKey == key) & (rival < index))) { low = middle + 1u; } else { high = middle; }
          }
          position += low - run;
        }
        if (position < ${u32(kept)}) { ${memory.store(to, `row * ${u32(kept)} + position`, 'index')} }`
    }
    const steps = Math.ceil(group / width) * (1 + 2 * Math.log2(width))
    const pass = { name: `sort ${x.dtype}[${x.shape}] in runs of ${group}`, threads: x.size, steps, code }
    return group === length ? [pass] : [pass, ...passesFrom(group, to)]
  }
  return passesFrom(1)
}
