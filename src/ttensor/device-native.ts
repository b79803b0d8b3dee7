// Opens the native device: C from the system's compiler, run in this process.
import { nativeTarget, singleton, type Target } from '../compile'
import type { Toolchain } from '../compile/cpu/c/toolchain'
import { DeviceError, importInNode, isNode } from './device-peers'

/** The exports of `src/node/native`. */
interface Host {
  readonly findToolchain: () => Toolchain
  readonly usableCores: () => number
}

export interface Native {
  readonly target: Target
  readonly description: string
}

/** The build defines it, as the path of that entry point. */
declare const NATIVE_HOST: string | undefined

const state = singleton('nativeDevice', (): { host?: Host; failure?: Error; opened: Map<string, Native> } => ({
  opened: new Map(),
}))

/** Must come before `openNative`. It runs no compiler, and does not fail. */
export const loadNativeHost = async (): Promise<void> => {
  if (state.host || !isNode()) return
  await importInNode<Host>(typeof NATIVE_HOST === 'string' ? NATIVE_HOST : '../node/native/index.ts').then(
    (host) => (state.host = host),
    (error) => (state.failure = error),
  )
}

/** Finds the compiler and starts the runtime, once for each number of threads. Throws a `DeviceError` of one line. */
export const openNative = (threads?: number): Native => {
  const { host, failure, opened } = state
  if (!isNode()) throw new DeviceError('The native device runs only in Node.')
  if (!host)
    throw DeviceError.missing('The native device needs tensorgrove outside any bundle.', failure ? [failure] : [])
  const count = threads ?? host.usableCores()
  const { CC, PATH, TENSORGROVE_CFLAGS, TENSORGROVE_CACHE } = process.env
  const key = JSON.stringify([count, CC, PATH, TENSORGROVE_CFLAGS, TENSORGROVE_CACHE])
  if (opened.has(key)) return opened.get(key) as Native
  try {
    const toolchain = host.findToolchain()
    const description = `C from ${toolchain.description}, on ${count === 1 ? 'one thread' : `${count} threads`}`
    const native = { target: nativeTarget(toolchain, count), description }
    opened.set(key, native)
    return native
  } catch (cause) {
    if ((cause as Error).name === 'DeviceError') throw cause
    throw new DeviceError(`The native device did not start: ${(cause as Error).message}`, { cause })
  }
}
