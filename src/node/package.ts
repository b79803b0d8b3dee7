import { createRequire } from 'node:module'
import { dirname, extname, join } from 'node:path'
import { Worker } from 'node:worker_threads'

/** Finds modules as this package does, wherever it is installed. */
export const resolveModule = (id: string): string => createRequire(import.meta.url).resolve(id)

/** A file of this package, whether it runs from source, as ESM or as CommonJS. */
export const packageFile = (path: string): string => join(dirname(resolveModule('tensorgrove/package.json')), path)

/** Tells those three forms apart: `.ts`, `.js` or `.cjs`. */
export const ownExtension = (): string => extname(new URL(import.meta.url).pathname)

/** A thread's `execArgv`. Flags such as `--input-type` are for the main script, and would stop a worker's. */
export const threadFlags = (): string[] | undefined =>
  process.execArgv.some((flag) => flag.startsWith('--input-type')) ? [] : undefined

/** A thread that runs `source`, or the entry that was `built` from it, whichever is this form of the package. */
export const startThread = (source: string, built: string, workerData: unknown): Worker => {
  const [extension, options] = [ownExtension(), { workerData, stdout: true, execArgv: threadFlags() }]
  const [loader, script] = [resolveModule('jiti'), packageFile(source)].map((path) => JSON.stringify(path))
  const worker =
    extension === '.ts'
      ? new Worker(`require(${loader}).createJiti(${script}).import(${script})`, { ...options, eval: true })
      : new Worker(packageFile(`dist/${built}${extension}`), options)
  // Standard output is for results.
  worker.stdout.on('data', (text: Buffer) => process.stderr.write(text))
  return worker
}
