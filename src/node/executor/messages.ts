// Jobs and their answers as bytes. Threads and the queue carry the same ones, and so give the same results.
import { toError } from 'fp-ts/lib/Either.js'
import * as R from 'fp-ts/lib/Record.js'
import * as t from 'io-ts'
import { findByName, InputError, show } from '../../rl/core/input-error'
import type { Executor, JobKind } from '../../rl/core/executor'
import { decodeFields } from '../../rl/api/stored/manifest'
import { askedTier } from '../../ttensor/tiers'

/** Raise it when a worker of an older release could no longer do the jobs. */
const FORMAT = 1

const MAX_MESSAGE_MB = 256
const HEADER_AT = 4

/** The length of a JSON header in four bytes, the header, then each `Uint8Array`, to which the header points. */
export const pack = (message: object): Uint8Array => {
  const arrays: Uint8Array[] = []
  let end = 0
  const toJson = (value: unknown): unknown => {
    if (typeof value === 'number' && !Number.isFinite(value)) return { $number: String(value) }
    if (typeof value !== 'object' || value === null) return value
    if (Array.isArray(value)) return value.map(toJson)
    if (!(value instanceof Uint8Array)) return R.map(toJson)(value as Record<string, unknown>)
    arrays.push(value)
    return { $bytes: [end, (end += value.length)] }
  }
  const text = new TextEncoder().encode(JSON.stringify(toJson({ format: FORMAT, ...message })))
  const size = HEADER_AT + text.length + end
  if (size > MAX_MESSAGE_MB * 2 ** 20) {
    throw new InputError(`A job or its result has ${Math.ceil(size / 2 ** 20)} MB, and may have ${MAX_MESSAGE_MB}.`)
  }
  const bytes = new Uint8Array(size)
  new DataView(bytes.buffer).setUint32(0, text.length, true)
  let at = HEADER_AT
  for (const part of [text, ...arrays]) {
    bytes.set(part, at)
    at += part.length
  }
  return bytes
}

const Span = t.tuple([t.Int, t.Int])

const unpack = (bytes: Uint8Array): unknown => {
  const length = bytes.length < HEADER_AT ? Infinity : new DataView(bytes.buffer, bytes.byteOffset).getUint32(0, true)
  if (HEADER_AT + length > bytes.length) throw new Error('it is cut short')
  const arrays = bytes.subarray(HEADER_AT + length)
  const message = JSON.parse(new TextDecoder().decode(bytes.subarray(HEADER_AT, HEADER_AT + length)), (_, value) => {
    if (typeof value?.$number === 'string') return Number(value.$number)
    if (!Span.is(value?.$bytes)) return value
    const [start, end] = value.$bytes
    if (end > arrays.length) throw new Error('it is cut short')
    return arrays.subarray(start, end)
  })
  if (message?.format === FORMAT) return message
  throw new Error(
    `its format is ${show(message?.format)}, not ${FORMAT}; install the same tensorgrove on every machine`,
  )
}

const decoding = <A>(what: string, decode: () => A): A => {
  try {
    return decode()
  } catch (cause) {
    throw new Error(`Cannot read ${what}: ${toError(cause).message}.`, { cause })
  }
}

export const JOB_DEVICES = ['auto', 'cpu', 'native'] as const

export type JobDevice = (typeof JOB_DEVICES)[number]

/** A caller of the first release names no device. */
const Request = t.intersection([
  t.type({ kind: t.string, input: t.unknown }),
  t.partial({ device: t.keyof({ auto: null, cpu: null, native: null }) }),
])
const Answer = t.partial({ output: t.unknown, error: t.type({ name: t.string, message: t.string }) })

export const failure = (thrown: unknown): Uint8Array => {
  const { name, message } = toError(thrown)
  return pack({ error: { name, message } })
}

/** The worker's side. It does only jobs of these kinds, and whatever goes wrong is an answer too. */
export const answer = async (
  request: Uint8Array,
  kinds: readonly JobKind[],
  here: Executor,
  useDevice?: (device: JobDevice) => Promise<unknown>,
): Promise<Uint8Array> => {
  try {
    const job = decoding('a job', () => decodeFields(Request, unpack(request)))
    const kind = findByName('kind of job', job.kind, kinds, ({ name }) => name)
    const input = decoding(`a job of the kind ${kind.name}`, () => decodeFields(kind.input, job.input))
    await useDevice?.(job.device ?? 'cpu')
    return pack({ output: await here.run(kind, input) })
  } catch (error) {
    return failure(error)
  }
}

/** Takes a request to some worker, and brings its answer back. */
export interface Transport {
  send(request: Uint8Array): Promise<Uint8Array>
  close(): Promise<void>
}

/** The caller's side. Without a `device`, each job gets the one that `useDevice` was last asked for here. */
export const executorOver = (transport: Transport, device?: JobDevice): Executor => {
  let closing: Promise<void> | undefined
  return {
    run: async (kind, input) => {
      if (closing) throw new Error('The executor is closed.')
      const bytes = await transport.send(pack({ kind: kind.name, input, device: device ?? askedTier() }))
      const what = `the result of a job of the kind ${kind.name}`
      const { output, error } = decoding(what, () => decodeFields(Answer, unpack(bytes)))
      if (error) throw Object.assign(new Error(error.message), { name: error.name })
      return decoding(what, () => decodeFields(kind.output, output))
    },
    close: () => (closing ??= transport.close()),
  }
}
