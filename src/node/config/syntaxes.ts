import type { ScalarTag } from 'yaml'
import { show } from '../../rl/core/input-error'

export const MAX_DEPTH = 160

export const tooDeep = (): Error => new Error(`it is nested deeper than ${MAX_DEPTH} levels`)

const lineAt = (text: string, offset: number): number => text.slice(0, offset).split('\n').length

const repeated = (key: unknown, text: string, offset: number): Error =>
  new Error(`${show(key)} is given a second time on line ${lineAt(text, offset)}`)

/** `JSON.parse` lets the last of two equal keys win, silently. */
const refuseRepeatedKeys = (json: string): void => {
  const objects: Set<string>[] = []
  for (const { 0: token, 1: quoted, 2: colon, index } of json.matchAll(/("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|[{}]/g)) {
    if (token === '{') objects.push(new Set())
    if (token === '}') objects.pop()
    if (!colon) continue
    const key: string = JSON.parse(quoted)
    if (objects.at(-1)!.has(key)) throw repeated(key, json, index)
    objects.at(-1)!.add(key)
  }
}

/** Blanks the matches of `pattern` that lie outside strings, and keeps every offset and line. */
const blank = (json: string, pattern: RegExp): string =>
  json.replace(new RegExp(String.raw`"[^"\\]*(?:\\.[^"\\]*)*"?|${pattern.source}`, 'g'), (found) =>
    found.startsWith('"') ? found : found.replace(/[^\n]/g, ' '),
  )

const COMMENT = /\/\/.*|\/\*[^]*?(?:\*\/|$)/
const TRAILING_COMMA = /,(?=\s*[}\]])/

const parseJson = (source: string): unknown => {
  const text = blank(blank(source, COMMENT), TRAILING_COMMA)
  try {
    const value: unknown = JSON.parse(text)
    refuseRepeatedKeys(text)
    return value
  } catch (cause) {
    const place = (_: string, offset: string): string => ` on line ${lineAt(text, Number(offset))}`
    const reason = (cause as Error).message.replace(/(?: in JSON)? at position (\d+).*/, place).replace(/\s+/g, ' ')
    throw new Error(reason, { cause })
  }
}

/** What YAML 1.1, and so PyYAML, reads as numbers and flags, but YAML 1.2 as words. */
const OLDER_SCALARS: ScalarTag[] = [
  {
    tag: 'tag:yaml.org,2002:float',
    default: true,
    test: /^[-+]?\d+(_\d+)+(\.\d*)?$/,
    resolve: (digits) => Number(digits.replaceAll('_', '')),
  },
  {
    tag: 'tag:yaml.org,2002:bool',
    default: true,
    test: /^(yes|no|on|off)$/i,
    resolve: (word) => /^(yes|on)$/i.test(word),
  },
]

const parseYaml = async (text: string): Promise<unknown> => {
  const { isScalar, Lexer, parseDocument, Parser, visit } = await import('yaml')
  // Parsing is a loop, but building the document recurses: measure the depth first.
  const parser = new Parser()
  for (const lexeme of new Lexer().lex(text)) {
    Array.from(parser.next(lexeme))
    if (parser.stack.length > MAX_DEPTH + 2) throw tooDeep()
  }
  // The package's own search for repeated keys takes quadratic time.
  const options = { customTags: OLDER_SCALARS, merge: true, stringKeys: true, uniqueKeys: false, prettyErrors: false }
  const document = parseDocument(text, options)
  const [problem] = [...document.errors, ...document.warnings]
  if (problem) {
    const reason = problem.code === 'MULTIPLE_DOCS' ? 'a second document starts' : problem.message
    throw new Error(`${reason} on line ${lineAt(text, problem.pos[0])}`)
  }
  visit(document, {
    Map: (_, { items }) => {
      const seen = new Set<unknown>()
      for (const key of items.map((item) => item.key).filter(isScalar)) {
        if (seen.has(key.value)) throw repeated(key.value, text, key.range![0])
        seen.add(key.value)
      }
    },
  })
  return document.toJS() ?? {}
}

const parseToml = async (text: string): Promise<unknown> => {
  const { parse } = await import('smol-toml')
  try {
    return parse(text, { maxDepth: MAX_DEPTH })
  } catch (cause) {
    const { message, line } = cause as Error & { line: number }
    throw new Error(`${message.split('\n')[0].replace('Invalid TOML document: ', '')} on line ${line}`, { cause })
  }
}

/** Each throws an error whose message says what is wrong, and where. */
export const parsers = { JSON: parseJson, YAML: parseYaml, TOML: parseToml }

export type Syntax = keyof typeof parsers
