import { createReadStream } from 'node:fs'
import { parse } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { ONNX_KERNELS } from '../../compile/export/onnx/operators'
import type { SpaceTree } from '../../envs'
import { awaitableTask, type AwaitableTask } from '../../rl/core/awaitable'
import { checkSettings } from '../../rl/core/config'
import { InputError, show } from '../../rl/core/input-error'
import { setting } from '../../rl/core/setting'
import { onRawObservations } from '../../rl/run/as-trained'
import { refuseBrokenParams } from '../../rl/run/evaluate'
import type { Policy } from '../../rl/run/policy'
import { leaves } from '../../tree'
import { explain, isFile, writeOutput } from '../files'
import { toC } from './c'
import { toJavaScript } from './javascript'
import { toOnnx } from './onnx'
import { CONTROL_NAMES, policyProgram, type PolicyProgram } from './program'

export interface ExportOptions {
  /** Whether the file does the work of the `normalizeObservations` that the policy was trained behind. True by default. */
  readonly normalize?: boolean
}

export interface ExportedPolicy {
  readonly path: string
  readonly format: 'mjs' | 'onnx' | 'c'
  readonly bytes: number
  /** Whether it holds the statistics of `normalizeObservations`, and so takes raw observations. */
  readonly normalizes: boolean
  /** Whether it can only be played in episodes. */
  readonly remembers: boolean
  /** What its action depends on, as the inputs of the ONNX model are named. */
  readonly inputs: readonly string[]
}

type Format = ExportedPolicy['format']

interface Renderer {
  readonly kept?: readonly string[]
  readonly render: (program: PolicyProgram, stem: string) => string | Uint8Array
}

const FORMATS: Readonly<Record<Format, Renderer>> = {
  mjs: { render: toJavaScript },
  onnx: { render: toOnnx, kept: ONNX_KERNELS },
  c: { render: toC },
}

const optionSettings = { normalize: setting.flag(true, 'Includes the statistics of normalizeObservations.') }

export const formatOf = (path: string): Format => {
  const extension = typeof path === 'string' ? parse(path).ext.slice(1).toLowerCase() : ''
  if (Object.hasOwn(FORMATS, extension)) return extension as Format
  throw new InputError(`The name of an exported policy ends in .mjs, .onnx or .c, but is ${show(path)}.`)
}

/** Every format says within its first bytes what made it. */
const refuseForeignFile = async (path: string): Promise<void> => {
  if (!isFile(path)) return
  const head = await buffer(createReadStream(path, { end: 127 })).catch(explain('read', path))
  if (head.length === 0 || head.includes('Exported by tensorgrove')) return
  throw new InputError(`${path} exists, and is no exported policy. Choose another name, or delete that file.`)
}

const withNormalizer = (policy: Policy): Policy => {
  try {
    return onRawObservations(policy)
  } catch (cause) {
    throw new InputError(
      'Cannot export the statistics of normalizeObservations, because a later wrapper changed the observations. ' +
        'Train with it last, or export with --no-normalize ({ normalize: false }) and apply policy.statistics yourself.',
      { cause },
    )
  }
}

/**
 * Writes a policy as a file that runs without this library: an ES module, an ONNX model or C99, as `path` ends in
 * `.mjs`, `.onnx` or `.c`. It replaces an earlier export, and no other file.
 */
export const exportPolicy = <O extends SpaceTree, A extends SpaceTree, Config>(
  policy: Policy<O, A, Config>,
  path: string,
  options: ExportOptions = {},
): AwaitableTask<ExportedPolicy> =>
  awaitableTask(async () => {
    const given = policy as unknown as Policy
    if (typeof given?.apply !== 'function' || !given.spec) {
      throw new InputError(`exportPolicy takes a policy from train or load, but got ${show(policy)}.`)
    }
    const format = formatOf(path)
    const { normalize } = checkSettings(optionSettings, options)
    await refuseForeignFile(path)
    await refuseBrokenParams(given.params)
    // On a GPU, only a tensor that has been awaited can be read synchronously.
    await Promise.all(leaves(given.params).map((leaf) => leaf.data()))
    const shipped = normalize ? withNormalizer(given) : given

    const { kept, render } = FORMATS[format]
    let program: PolicyProgram, contents: string | Uint8Array
    try {
      program = policyProgram(shipped, kept)
      contents = render(program, parse(path).name)
    } catch (cause) {
      if ((cause as Error)?.name !== 'CompileError') throw cause
      throw new InputError(`Cannot export this ${given.algorithm} policy as .${format}: ${(cause as Error).message}`, {
        cause,
      })
    }
    await writeOutput(path, contents)
    const { observation, memory, reads, remembers } = program
    const inputs = [
      ...CONTROL_NAMES.filter((name) => reads[name]),
      ...[...observation, ...memory].map(({ name }) => name),
    ]
    return { path, format, bytes: Buffer.byteLength(contents), normalizes: shipped !== given, remembers, inputs }
  })
