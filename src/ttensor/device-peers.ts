const NOT_INSTALLED = ['ERR_MODULE_NOT_FOUND', 'MODULE_NOT_FOUND']

/** A device is unknown, absent or broken. The message says what to install. */
export class DeviceError extends Error {
  override readonly name = 'DeviceError'

  /** `advice`, and why a package that is installed did not load. */
  static missing(advice: string, failures: readonly unknown[]): DeviceError {
    const broken = (failures as { code?: string; message: string }[]).find(
      ({ code }) => !NOT_INSTALLED.includes(code ?? ''),
    )
    return new DeviceError(broken ? `${advice} Loading failed: ${broken.message}` : advice, {
      cause: broken ?? failures[0],
    })
  }
}

/** A device that has been found, and not yet chosen. */
export interface Candidate {
  readonly description: string
  /** False for a CPU, also one that imitates a GPU. */
  readonly isGpu: boolean
  /** Registers its TensorFlow.js backend, where finding it has not. */
  readonly register?: () => Promise<void>
}

export const isNode = (): boolean => globalThis.process?.versions?.node !== undefined

/** Loads a package with a native binary. Its name is no literal here, so that bundlers leave it alone. */
export const importInNode = async <Module>(name: string): Promise<Module> => {
  if (!isNode()) throw new Error(`${name} runs only in Node.`)
  return import(/* webpackIgnore: true */ /* @vite-ignore */ name)
}
