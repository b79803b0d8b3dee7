import { extname } from 'node:path'
import { InputError } from '../../rl/core/input-error'
import { notUnicode, readText } from '../files'
import { MAX_DEPTH, parsers, tooDeep, type Syntax } from './syntaxes'

/** 64 KB: a megabyte of bad YAML takes many seconds to refuse. */
const MAX_CONFIG_MB = 1 / 16

const BY_EXTENSION: Readonly<Record<string, Syntax>> = {
  '.json': 'JSON',
  '.yaml': 'YAML',
  '.yml': 'YAML',
  '.toml': 'TOML',
}

/** For a pipe, or a file that an editor has named `.txt`: the first line that says anything decides. */
const guessSyntax = (text: string): Syntax => {
  const lines = text.split('\n').map((line) => line.trim())
  const first = lines.find((line) => !/^($|#|\/\/)/.test(line)) ?? ''
  if (first.startsWith('{')) return 'JSON'
  return /^(\[|[\w."'-]+\s*=)/.test(first) ? 'TOML' : 'YAML'
}

/** This also ends the walk of a YAML alias that contains itself. */
const refuseDepth = (value: unknown, depth: number): void => {
  if (typeof value !== 'object' || value === null) return
  if (depth > MAX_DEPTH) throw tooDeep()
  for (const child of Object.values(value)) refuseDepth(child, depth + 1)
}

/** Text pasted from a web page has no-break spaces. They count as spaces if it does not parse with them. */
const parse = async (syntax: Syntax, text: string): Promise<unknown> => {
  if (text.trim() === '') throw new Error('it is empty')
  try {
    const value = await parsers[syntax](text)
    refuseDepth(value, 1)
    return value
  } catch (error) {
    if (text.includes('\u00a0')) return parse(syntax, text.replaceAll('\u00a0', ' '))
    throw error
  }
}

/** Text copied from Markdown may bring its code fence. The lines keep their numbers. */
const withoutFence = (text: string): string => text.replace(/^(\s*)```\w*(\r?\n[^]*)```\s*$/, '$1$2')

/** Reads a record of names and values from a JSON, YAML or TOML file. */
export const readRecord = async (path: string, maxMegabytes = MAX_CONFIG_MB): Promise<Record<string, unknown>> => {
  const text = withoutFence(await readText(path, maxMegabytes))
  const syntax = BY_EXTENSION[extname(path).toLowerCase()] ?? guessSyntax(text)
  const value = await parse(syntax, text).catch((cause: Error) => {
    throw new InputError(`Cannot read ${path} as ${syntax}: ${cause.message}.`, { cause })
  })
  // A legacy code page does no harm in a comment.
  if (text.includes('\ufffd') && JSON.stringify(value).includes('\ufffd')) throw notUnicode(path)
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) return { ...value }
  const example = syntax === 'JSON' ? '{ "seed": 1 }' : 'seed: 1'
  throw new InputError(`${path} must hold names with their values, such as ${example}`)
}
