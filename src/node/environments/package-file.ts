import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'

/** Finds modules as this package does, wherever it is installed. */
export const resolveModule = (id: string): string => createRequire(import.meta.url).resolve(id)

/** A file of this package, whether it runs from source, as ESM or as CommonJS. */
export const packageFile = (path: string): string => join(dirname(resolveModule('tensorgrove/package.json')), path)
