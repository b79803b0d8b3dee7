// What the callers and the workers of a queue share.
import type * as BullMQ from 'bullmq'
import type { Redis } from 'ioredis'
import { toError } from 'fp-ts/lib/Either.js'
import { InputError } from '../../rl/core/input-error'
import { errorCode } from '../files'
import { readAddress } from './address'

export const QUEUE = 'tensorgrove'

/** An answer lies beside its job. As BullMQ's return value it would be text, and be copied to every caller. */
export const answerKey = (jobId: string): string => `${QUEUE}:answer:${jobId}`

/** How long Redis keeps what nobody collects. */
export const KEPT_SECONDS = 24 * 60 * 60

const CONNECT_MS = 4000
const RECONNECT_MS = 500

interface Connection {
  readonly bullmq: typeof BullMQ
  readonly redis: Redis
  readonly place: string
  /** An error's message without the password. The error itself may hold it, so it must go no further. */
  describe(error: unknown): string
  /** Tells of an error of BullMQ, unless it is one of the many that follow from a lost connection. */
  complain(error: unknown): void
}

const loadPeers = (): Promise<[typeof BullMQ, typeof import('ioredis')]> =>
  Promise.all([import('bullmq'), import('ioredis')]).catch((cause) => {
    if (!errorCode(cause).endsWith('MODULE_NOT_FOUND')) throw cause
    throw new InputError('A queue needs two more packages: npm install bullmq ioredis.', { cause })
  })

const REASONS: readonly [RegExp, string][] = [
  [/^NOAUTH/, 'it asks for a password'],
  [/^WRONGPASS/, 'the user or the password is wrong'],
  [/ECONNREFUSED/, 'nothing is listening there'],
  [
    /ECONNRESET|^Connection is closed/,
    'it hung up; if it takes TLS, use rediss:// and any certificate that it asks for',
  ],
]

/** The first attempt must succeed. From then on ioredis reconnects for ever, and holds commands back meanwhile. */
export const connect = async (url: string, warn: (message: string) => void): Promise<Connection> => {
  const { place, options } = await readAddress(url)
  const [bullmq, ioredis] = await loadPeers()
  const describe = (error: unknown): string => {
    const message = toError(error).message || errorCode(error)
    return (options.password ? message.replaceAll(options.password, '***') : message).trim().replace(/\.$/, '')
  }
  const redis = new ioredis.Redis({
    ...options,
    lazyConnect: true,
    maxRetriesPerRequest: null,
    keepAlive: 10_000,
    disconnectTimeout: 100,
    retryStrategy: () => RECONNECT_MS,
  })
  let timer: NodeJS.Timeout | undefined
  await new Promise((resolve, reject) => {
    timer = setTimeout(() => reject(new Error(`no answer within ${CONNECT_MS / 1000} seconds`)), CONNECT_MS)
    redis.on('error', reject)
    redis
      .connect()
      .then(() => redis.ping())
      .then(resolve, reject)
  })
    .catch((error) => {
      redis.disconnect()
      const text = `${describe(error)} ${errorCode(error)}`
      const reason = REASONS.find(([pattern]) => pattern.test(text))?.[1] ?? describe(error)
      throw new Error(`Cannot connect to Redis at ${place}: ${reason}.`)
    })
    .finally(() => clearTimeout(timer))

  let isLost = false
  redis.on('reconnecting', () => {
    if (!isLost) warn(`Lost the connection to Redis at ${place}. Waiting for it to come back.`)
    isLost = true
  })
  redis.on('ready', () => {
    if (isLost) warn(`Redis at ${place} is back.`)
    isLost = false
  })
  const complain = (error: unknown): void => {
    const isOfConnection = errorCode(error) !== '' || describe(error).startsWith('Connection is closed')
    if (redis.status === 'ready' && !isOfConnection) warn(`${place}: ${describe(error)}.`)
  }
  return { bullmq, redis, place, describe, complain }
}
