/** Vectors never straddle a cache line when regions start on one. */
const ALIGNMENT = 64

export interface Region {
  readonly start: number
  readonly bytes: number
}

/** Hands out regions of an address range, first fit. It plans arenas at compile time, and runs the heap. */
export class Allocator {
  /** The end of the highest region so far. */
  peak = 0
  /** In address order, none adjacent. The last is unbounded. */
  private readonly gaps = [{ start: 0, end: Infinity }]

  allocate(wanted: number): Region {
    const bytes = Math.max(1, Math.ceil(wanted / ALIGNMENT)) * ALIGNMENT
    const index = this.gaps.findIndex(({ start, end }) => end - start >= bytes)
    const gap = this.gaps[index]
    const { start } = gap
    gap.start += bytes
    this.peak = Math.max(this.peak, gap.start)
    if (gap.start === gap.end) this.gaps.splice(index, 1)
    return { start, bytes }
  }

  free({ start, bytes }: Region): void {
    const index = this.gaps.findIndex((gap) => gap.start > start)
    const [before, after] = [this.gaps[index - 1], this.gaps[index]]
    const [joinsBefore, joinsAfter] = [index > 0 && before.end === start, after.start === start + bytes]
    if (joinsBefore && joinsAfter) this.gaps.splice(index - 1, 2, { start: before.start, end: after.end })
    else if (joinsBefore) before.end += bytes
    else if (joinsAfter) after.start = start
    else this.gaps.splice(index, 0, { start, end: start + bytes })
  }
}
