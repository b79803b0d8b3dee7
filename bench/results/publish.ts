import { existsSync, readFileSync } from 'node:fs'
import { format, resolveConfig } from 'prettier'
import { writeAtomically } from '../../src/node/files'

const PAGE = 'docs/reference/results.md'

const formatted = async (filepath: string, text: string): Promise<string> =>
  format(text, { ...(await resolveConfig(filepath)), filepath })

const write = async (filepath: string, text: string): Promise<void> =>
  writeAtomically(filepath, Buffer.from(await formatted(filepath, text)))

/** The first row is the header. */
export const markdownTable = ([header, ...body]: readonly (readonly string[])[]): string =>
  [header, header.map(() => '---'), ...body].map((cells) => `| ${cells.join(' | ')} |`).join('\n')

/**
 * Adds `fresh` figures to the file `name`, and rewrites and gives the table of that name. It reads the files anew each
 * time, so that two commands with different rows may run at once.
 */
export const publish = async <Figures>(
  name: string,
  fresh: Record<string, Figures>,
  tableOf: (all: Record<string, Figures>) => string,
): Promise<string> => {
  const file = `bench/results/${name}.json`
  const all: typeof fresh = { ...(existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : {}), ...fresh }
  await write(file, JSON.stringify(Object.fromEntries(Object.entries(all).sort(([a], [b]) => (a < b ? -1 : 1)))))
  const [table, place] = [tableOf(all), new RegExp(`(<!-- ${name} -->)[^]*(<!-- end of ${name} -->)`)]
  await write(
    PAGE,
    readFileSync(PAGE, 'utf8').replace(place, (_, start, end) => `${start}\n\n${table}\n\n${end}`),
  )
  return formatted(PAGE, table)
}
