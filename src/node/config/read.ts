import { extname } from 'node:path'
import { InputError } from '../../rl/config/input-error'
import { readText } from '../files'
import { MAX_DEPTH, parsers, tooDeep, type Syntax } from './syntaxes'

const MAX_CONFIG_MB = 1

const BY_EXTENSION: Readonly<Record<string, Syntax>> = {
  '.json': 'JSON',
  '.yaml': 'YAML',
  '.yml': 'YAML',
  '.toml': 'TOML',
}

/** For a pipe, or a file that an editor has named `.txt`: the first line that says anything decides. */
const guessSyntax = (text: string): Syntax => {
  const lines = text.split('\n').map((line) => line.trim())
  const first = lines.find((line) => line !== '' && !line.startsWith('#')) ?? ''
  if (first.startsWith('{')) return 'JSON'
  return /^(\[|[\w."'-]+\s*=)/.test(first) ? 'TOML' : 'YAML'
}

/** This also ends the walk of a YAML alias that contains itself. */
const refuseDepth = (value: unknown, depth: number): void => {
  if (typeof value !== 'object' || value === null) return
  if (depth > MAX_DEPTH) throw tooDeep()
  for (const child of Object.values(value)) refuseDepth(child, depth + 1)
}

/** Reads a record of names and values from a JSON, YAML or TOML file. */
export const readRecord = async (path: string, maxMegabytes = MAX_CONFIG_MB): Promise<Record<string, unknown>> => {
  const text = await readText(path, maxMegabytes)
  const syntax = BY_EXTENSION[extname(path).toLowerCase()] ?? guessSyntax(text)
  let value: unknown
  try {
    value = await parsers[syntax](text)
    refuseDepth(value, 1)
  } catch (cause) {
    throw new InputError(`Cannot read ${path} as ${syntax}: ${(cause as Error).message}.`, { cause })
  }
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) return { ...value }
  const example = syntax === 'JSON' ? '{ "seed": 1 }' : 'seed: 1'
  throw new InputError(`${path} must hold names with their values, such as ${example}`)
}
