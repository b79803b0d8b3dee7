import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import ts from 'typescript'
import { afterAll, beforeAll, expect, test, vi } from 'vitest'
import { referencePages } from '../scripts/reference/pages'

const root = fileURLToPath(new URL('..', import.meta.url))
const generated = join(root, 'test/.examples')
const scratch = mkdtempSync(join(tmpdir(), 'tensorgrove-docs-'))
const manual = readdirSync(join(root, 'docs'), { recursive: true, encoding: 'utf8' }).filter(
  (name) => name.endsWith('.md') && !name.startsWith('api'),
)
const pages = ['README.md', ...manual.map((name) => `docs/${name}`)]
const read = (page: string) => readFileSync(join(root, page), 'utf8')

const blocksOf = (page: string) => [...read(page).matchAll(/^```ts\n(.*?)^```/gms)].map(([, block]) => block)

/** A block that opens with `// name.ts` is a file of the reader's, which any page may import. */
const fileNameOf = (block: string) => /^\/\/ ([\w-]+\.ts)\n/.exec(block)?.[1]
const files = pages
  .flatMap(blocksOf)
  .filter(fileNameOf)
  .map((code) => ({ code, file: join(generated, fileNameOf(code)!) }))

/** A page's other `ts` blocks as one module, in which each `expression // => literal` is an assertion. */
const moduleOf = (page: string): string => {
  const source = blocksOf(page)
    .filter((block) => !fileNameOf(block))
    .join('\n')
  const statements = ts.createSourceFile(page, source, ts.ScriptTarget.Latest, true).statements
  let asserted = 0
  const code = statements.map((statement) => {
    const claim = /^ *\/\/ => (.*)/.exec(source.slice(statement.end))?.[1]
    if (claim === undefined || !ts.isExpressionStatement(statement)) return statement.getFullText()
    asserted++
    return `\n;expectShown(${statement.expression.getText()}, ${claim})\n`
  })
  expect(asserted, `claims that are checked in ${page}`).toBe(source.split('// => ').length - 1)
  return source && `import { expectShown } from '../support/examples'\n${code.join('')}\n`
}

const examples = pages
  .map((page) => ({ page, code: moduleOf(page), file: join(generated, `${page.replace(/\W/g, '-')}.ts`) }))
  .filter(({ code }) => code)

beforeAll(() => {
  mkdirSync(generated, { recursive: true })
  for (const { file, code } of [...files, ...examples]) writeFileSync(file, code)
  vi.spyOn(console, 'log').mockImplementation(() => {})
  process.chdir(scratch)
})

afterAll(() => {
  process.chdir(root)
  for (const folder of [generated, scratch]) rmSync(folder, { recursive: true })
})

test.each(examples)('the examples of $page run as shown', async ({ file }) => {
  await import(file)
})

test('the examples and the type-level tests compile', () => {
  const configFile = join(root, 'tsconfig.json')
  const { config } = ts.readConfigFile(configFile, ts.sys.readFile)
  const { options, fileNames } = ts.parseJsonConfigFileContent(config, ts.sys, root, {}, configFile)
  const typed = fileNames.filter((name) => name.endsWith('.test-d.ts') || name.startsWith(join(root, 'examples')))
  const checked = [...[...files, ...examples].map(({ file }) => file), ...typed]
  const program = ts.createProgram(checked, options)
  const problems = checked.flatMap((file) => ts.getPreEmitDiagnostics(program, program.getSourceFile(file)))
  expect(ts.formatDiagnostics(problems, ts.createCompilerHost(options))).toBe('')
}, 240_000)

test("the guide shows PPO's pipeline as its file has it", () => {
  const stepsIn = (text: string) => /\(\{ spec, config, model \}\) => \[.*?\]/s.exec(text)![0].replace(/\s/g, '')
  expect(stepsIn(read('docs/guide/pipelines.md'))).toBe(stepsIn(read('src/rl/algorithms/policy/ppo.ts')))
})

test('the reference is current', () => {
  const stale = Object.entries(referencePages()).filter(([name, text]) => read(`docs/reference/${name}`) !== text)
  expect(
    stale.map(([name]) => name),
    'pages that `npm run docs` would change',
  ).toEqual([])
})

test.each(pages)('the links of %s lead somewhere', (page) => {
  for (const [, path, anchor] of read(page)
    .replace(/`[^`\n]*`/g, '')
    .matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)/g)) {
    const target = path ? join(page, '..', path) : page
    expect(ts.sys.fileExists(join(root, target)) || ts.sys.directoryExists(join(root, target)), target).toBe(true)
    if (anchor === undefined) continue
    const headings = read(target).match(/(?<=^#+ ).*/gm) ?? []
    const anchors = headings.map((heading) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    )
    expect(anchors, target).toContain(anchor)
  }
})
