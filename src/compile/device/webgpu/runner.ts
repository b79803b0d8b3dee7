import { LONGEST_SUBMIT } from './cost'
import { DEEPEST_NESTING } from './memory'
import type { Shader } from './shader'
import { isLoop, leavesOf, type Command } from './stages'
import { WORD } from './task'

const FRAME_BYTES = DEEPEST_NESTING * WORD
/** A call is submitted in parts of at most this many rounds, so that the GPU starts early and no command list grows large. */
const FRAMES_PER_SUBMIT = 256

interface Pipeline {
  readonly pipeline: GPUComputePipeline
  readonly layout: GPUBindGroupLayout
  readonly grid: readonly [number, number]
}

const pipelineOf = (device: GPUDevice, { code, bindings, workgroups }: Shader): Pipeline => {
  const buffers: GPUBufferBindingLayout[] = [
    ...bindings.map(({ isWritten }) => ({ type: isWritten ? ('storage' as const) : ('read-only-storage' as const) })),
    { type: 'uniform', hasDynamicOffset: true },
  ]
  const layout = device.createBindGroupLayout({
    entries: buffers.map((buffer, binding) => ({ binding, buffer, visibility: GPUShaderStage.COMPUTE })),
  })
  const pipeline = device.createComputePipeline({
    layout: device.createPipelineLayout({ bindGroupLayouts: [layout] }),
    compute: { module: device.createShaderModule({ code }), entryPoint: 'main' },
  })
  const rows = Math.ceil(workgroups / device.limits.maxComputeWorkgroupsPerDimension)
  return { pipeline, layout, grid: [Math.ceil(workgroups / rows), rows] }
}

/**
 * Sends a program's dispatches to the GPU. Loops run on the host: each round gets a frame of a uniform buffer, which
 * holds the row of every enclosing loop.
 */
export class Runner {
  private readonly pipelines: ReadonlyMap<Shader, Pipeline>
  private readonly frames: Uint32Array<ArrayBuffer>
  private readonly uniform: GPUBuffer

  constructor(
    private readonly device: GPUDevice,
    private readonly commands: readonly Command<Shader>[],
  ) {
    this.pipelines = new Map(leavesOf(commands).map((shader) => [shader, pipelineOf(device, shader)]))
    this.frames = new Uint32Array(DEEPEST_NESTING * (commands.some(isLoop) ? FRAMES_PER_SUBMIT : 1))
    const usage = GPUBufferUsage.UNIFORM | GPUBufferUsage.COPY_DST
    this.uniform = device.createBuffer({ size: this.frames.byteLength, usage })
  }

  run(buffers: readonly GPUBuffer[]): void {
    const { device, frames } = this
    const groups = new Map(
      [...this.pipelines].map(([shader, { layout }]) => [shader, this.bind(shader, layout, buffers)]),
    )
    let encoder = device.createCommandEncoder()
    let pass = encoder.beginComputePass()
    let [used, nanoseconds] = [0, 0]
    /** The offset of the frame that holds the current rows, if one does. */
    let frame: number[] | undefined
    const submit = (): void => {
      pass.end()
      device.queue.writeBuffer(this.uniform, 0, frames.buffer, 0, used * FRAME_BYTES)
      device.queue.submit([encoder.finish()])
    }
    const encode = (commands: readonly Command<Shader>[], rows: readonly number[]): void => {
      frame = undefined
      for (const command of commands) {
        if (isLoop(command)) {
          const { body, length, reverse } = command
          for (let round = 0; round < length; round++) encode(body, [...rows, reverse ? length - 1 - round : round])
          frame = undefined
          continue
        }
        const isFull = !frame && used * DEEPEST_NESTING === frames.length
        if (isFull || (used > 0 && nanoseconds + command.nanoseconds > LONGEST_SUBMIT)) {
          submit()
          encoder = device.createCommandEncoder()
          pass = encoder.beginComputePass()
          ;[used, nanoseconds, frame] = [0, 0, undefined]
        }
        nanoseconds += command.nanoseconds
        if (!frame) frames.set(rows, used * DEEPEST_NESTING)
        frame ??= [used++ * FRAME_BYTES]
        const { pipeline, grid } = this.pipelines.get(command) as Pipeline
        pass.setPipeline(pipeline)
        pass.setBindGroup(0, groups.get(command) as GPUBindGroup, frame)
        pass.dispatchWorkgroups(...grid)
      }
    }
    encode(this.commands, [])
    submit()
  }

  dispose(): void {
    this.uniform.destroy()
  }

  private bind({ bindings }: Shader, layout: GPUBindGroupLayout, buffers: readonly GPUBuffer[]): GPUBindGroup {
    const resources = [
      ...bindings.map(({ buffer }) => ({ buffer: buffers[buffer] })),
      { buffer: this.uniform, size: FRAME_BYTES },
    ]
    return this.device.createBindGroup({
      layout,
      entries: resources.map((resource, binding) => ({ binding, resource })),
    })
  }
}
