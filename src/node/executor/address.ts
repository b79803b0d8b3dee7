// No error here quotes the URL, or has a cause that might: any part of a mistyped one may be the password.
import { InputError } from '../../rl/core/input-error'
import { readBytes } from '../files'

const PASSWORD_VARIABLE = 'TENSORGROVE_REDIS_PASSWORD'
const TLS_FILES = ['ca', 'cert', 'key']
const MAX_PEM_MB = 4

interface RedisAddress {
  /** The host and the port: all that may be shown. */
  readonly place: string
  /** As ioredis takes them. */
  readonly options: {
    readonly host: string
    readonly port: number
    readonly db: number
    readonly username?: string
    readonly password?: string
    readonly tls?: object
  }
}

const malformed = (): InputError =>
  new InputError(
    'The queue must be a URL of the form redis://[user:password@]host[:port][/database], or rediss:// for TLS, ' +
      'which may end in ?ca=FILE&cert=FILE&key=FILE. In a password, write % / ? # as %25 %2F %3F %23.',
  )

const parse = (text: string): { url: URL; username: string; password: string } => {
  try {
    const url = new URL(text)
    return { url, username: decodeURIComponent(url.username), password: decodeURIComponent(url.password) }
  } catch {
    throw malformed()
  }
}

export const readAddress = async (text: string): Promise<RedisAddress> => {
  const { url, username, password } = parse(text)
  const isSecure = url.protocol === 'rediss:'
  const files = [...url.searchParams]
  const isSound =
    (isSecure || url.protocol === 'redis:') &&
    url.hostname !== '' &&
    url.hash === '' &&
    /^(\/\d{0,5})?$/.test(url.pathname) &&
    files.every(([name]) => isSecure && TLS_FILES.includes(name))
  if (!isSound) throw malformed()

  const [host, port] = [url.hostname.replace(/^\[|\]$/g, ''), Number(url.port || 6379)]
  const pems = await Promise.all(files.map(async ([name, path]) => [name, await readBytes(path, MAX_PEM_MB)]))
  // A server that several names share picks its certificate by `servername`, which may not be an address.
  const servername = /^[\d.]+$|:/.test(host) ? undefined : host
  return {
    place: `${url.hostname}:${port}`,
    options: {
      host,
      port,
      db: Number(url.pathname.slice(1)),
      username: username || undefined,
      password: password || process.env[PASSWORD_VARIABLE] || undefined,
      tls: isSecure ? { servername, ...Object.fromEntries(pems) } : undefined,
    },
  }
}
