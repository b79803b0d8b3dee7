// A `scan` whose steps the caller runs one at a time, so that it can do other work between them. The carry and the rows
// stay in the program's memory, and what passes in and out are typed arrays: a step makes no tensor.
import { Tensor } from '@tensorflow/tfjs'
import { activeTarget, arrayTypes, bindByRunning, compile } from '../compile'
import type { Executable, Target, Values } from '../compile'
import { carryProblem } from './scan'
import { assemble, fits, mapTensors, takeApart, tensorsLike, type Skeleton } from './skeleton'
import { compilerFor } from './tiers'
import type { Dtype } from './create'

/** An argument that the caller fills. */
export interface Feed {
  readonly shape: readonly number[]
  readonly dtype: Dtype
  readonly data: Values
}

export interface Scan<Carry, Row> {
  /** After a call, the elements of the tensors of `shown[part]`, in a tree like it. The arrays are reused. */
  read(part: number): unknown
  /** Passes on what the feeds from `start` up to `end` hold now. */
  feed(start: number, end: number): void
  /** Changes neither the carry nor the rows, so it may be repeated with other feeds. */
  call(): void | Promise<void>
  /** Takes the carry of the last call, and stores its row at `time` if that is given. */
  accept(time?: number): void
  /** Ends the scan. There are no rows before one is stored, and those that were not stored hold anything. */
  finish(): { readonly carry: Carry; readonly rows?: Row }
  /** Ends it without a result, unless it has ended. */
  dispose(): void
}

export interface Stepwise<Carry, Fixed, Row> {
  /** Gives tensors in the shape of a row, without elements. */
  compile(carry: Carry, fixed: Fixed, feeds: readonly Feed[]): Row
  /** `fixed` must live until the scan ends. It goes on from `rows`, if those are given. */
  open(carry: Carry, fixed: Fixed, feeds: readonly Feed[], length: number, rows?: Row): Scan<Carry, Row>
  dispose(): void
}

interface Program {
  readonly target: Target
  readonly args: Skeleton
  readonly types: readonly Tensor[]
  readonly results: Readonly<Record<'carry' | 'row' | 'shown', { skeleton: Skeleton; tensors: readonly Tensor[] }>> & {
    /** The number of tensors in each part of `shown`. */
    readonly parts: readonly number[]
  }
  readonly executable: Executable
}

const outline = ({ shape, dtype }: Pick<Feed, 'shape'> & Pick<Tensor, 'dtype'>): Tensor =>
  new Tensor([...shape], dtype, {}, -1)

export const stepwise = <Carry, Fixed, Row>(
  step: (carry: Carry, fixed: Fixed, fed: readonly Tensor[]) => { carry: Carry; row: Row; shown: readonly unknown[] },
): Stepwise<Carry, Fixed, Row> => {
  const programs: Program[] = []

  const build = (carry: Carry, fixed: Fixed, feeds: readonly Feed[], target: Target): Program => {
    const { skeleton, tensors } = takeApart([carry, fixed, feeds.map(outline)])
    let results!: Program['results']
    const flat = (inputs: Tensor[]): Tensor[] => {
      const args = assemble<Parameters<typeof step>>(skeleton, inputs)
      const next = step(...args)
      const carried = tensorsLike('scan', takeApart(args[0]).skeleton, next.carry, carryProblem)
      const [carry, row, shown] = [next.carry, next.row, next.shown].map((part) => takeApart(mapTensors(part, outline)))
      results = { carry, row, shown, parts: next.shown.map((part) => takeApart(part).tensors.length) }
      return [...carried, ...takeApart([next.row, next.shown]).tensors]
    }
    // A program for other feeds takes the place of an earlier one, and so keeps the tier that was chosen for that.
    const compiler = programs.find((other) => other.target === target)?.executable.target ?? compilerFor(target)
    const executable = compile(flat, tensors, new Array(tensors.length).fill(false), compiler)
    return { target, args: takeApart([carry, fixed]).skeleton, types: tensors.map(outline), results, executable }
  }

  const programFor = (carry: Carry, fixed: Fixed, feeds: readonly Feed[], tensors: Tensor[] = []): Program => {
    const target = activeTarget()
    const matches = (program: Program): boolean => {
      tensors.length = 0
      const isAlike = program.target === target && fits(program.args, [carry, fixed], tensors)
      return isAlike && program.types.length === tensors.length + feeds.length
    }
    if (!programs.some(matches)) programs.push(build(carry, fixed, feeds, target))
    return programs.find(matches)!
  }

  const open: Stepwise<Carry, Fixed, Row>['open'] = (first, fixed, feeds, length, earlier) => {
    const inputs: Tensor[] = []
    const { executable, types, results } = programFor(first, fixed, feeds, inputs)
    for (const tensor of inputs) tensor.throwIfDisposed()
    const [carries, rows] = [results.carry.tensors.length, results.row.tensors.length]
    const options = { carries, rows, length, stacks: earlier && takeApart(earlier).tensors }
    const binding = executable.bind?.(inputs, options) ?? bindByRunning(executable, types, inputs, options)
    const shown = results.shown.tensors.map(({ dtype, size }) => new arrayTypes[dtype as Dtype](size))
    const parts = assemble<unknown[]>(results.shown.skeleton, shown as unknown as Tensor[])
    const starts = [0]
    for (const part of results.parts) starts.push(starts.at(-1)! + part)
    const read = (part: number): unknown => {
      for (let i = starts[part]; i < starts[part + 1]; i++) binding.read(carries + rows + i, shown[i])
      return parts[part]
    }
    const feed = (start: number, end: number): void => {
      for (let i = start; i < end; i++) binding.write(inputs.length + i, feeds[i].data)
    }
    feed(0, feeds.length)
    return {
      read,
      feed,
      call: binding.call,
      accept: (time) => {
        if (time !== undefined) binding.store(time)
        binding.carry()
      },
      finish: () => {
        const { carries: last, stacks } = binding.finish()
        return { carry: assemble(results.carry.skeleton, last), rows: stacks && assemble(results.row.skeleton, stacks) }
      },
      dispose: binding.dispose,
    }
  }

  return {
    compile: (carry, fixed, feeds) => {
      const { skeleton, tensors } = programFor(carry, fixed, feeds).results.row
      return assemble(skeleton, tensors)
    },
    open,
    dispose: () => programs.splice(0).forEach(({ executable }) => executable.dispose()),
  }
}
