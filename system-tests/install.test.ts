import { spawnSync } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import manifest from '../package.json'

const root = fileURLToPath(new URL('..', import.meta.url))
const scratch = mkdtempSync(join(tmpdir(), 'tensorgrove-install-'))
afterAll(() => rmSync(scratch, { recursive: true, force: true }))

const run = (cwd: string, command: string, ...args: string[]) => {
  const { status, stdout, stderr } = spawnSync(command, args, { cwd, encoding: 'utf8', maxBuffer: 2 ** 26 })
  expect(status, `${command} ${args.join(' ')}\n${stdout}\n${stderr}`).toBe(0)
  return stdout
}

const tarball = () => {
  run(root, 'npm', 'pack', '--pack-destination', scratch)
  return join(scratch, `${manifest.name}-${manifest.version}.tgz`)
}

/** A repository of the working tree as it stands, so that uncommitted changes are tested too. */
const gitUrl = () => {
  const repository = join(scratch, 'repository')
  const files = run(root, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard').split('\0')
  for (const file of files) if (file && existsSync(join(root, file))) cpSync(join(root, file), join(repository, file))
  run(repository, 'git', 'init')
  run(repository, 'git', 'add', '.')
  run(repository, 'git', '-c', 'user.name=test', '-c', 'user.email=test@example.com', 'commit', '-m', 'Snapshot')
  return `git+${pathToFileURL(repository)}`
}

const entryPoints = Object.keys(manifest.exports)
  .filter((path) => path !== './package.json')
  .map((path) => path.replace('.', manifest.name))

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc')

describe.each([
  ['npm pack', tarball],
  ['a git URL', gitUrl],
])('installed from %s', (name, source) => {
  const project = join(scratch, name)
  const install = (...packages: string[]) => run(project, 'npm', 'install', '--no-audit', '--no-fund', ...packages)

  /** Type-checks and compiles a module as a user's project would, then runs it. */
  const runTypeScript = (file: string, code: string) => {
    writeFileSync(join(project, file), code)
    run(
      project,
      process.execPath,
      tsc,
      '--strict',
      '--skipLibCheck',
      '--module',
      'nodenext',
      '--target',
      'es2022',
      file,
    )
    return run(project, process.execPath, file.replace(/ts$/, 'js'))
  }

  beforeAll(() => {
    mkdirSync(project)
    writeFileSync(join(project, 'package.json'), '{ "private": true }')
    install(source())
  })

  it('the command trains and evaluates', () => {
    const command = (...args: string[]) => JSON.parse(run(project, 'npx', '--no', 'tensorgrove', ...args, '--json'))
    const { evalReturn, out } = command('train', 'ppo', '--env', 'CartPole-v1')
    expect(evalReturn).toBeGreaterThanOrEqual(475)
    expect(command('eval', out).evalReturn).toBe(evalReturn)
  })

  it("the README's example runs", () => {
    const [, example] = /```ts\n(.*?)```/s.exec(readFileSync(join(root, 'README.md'), 'utf8'))!
    const asserted = example.replace(/^(.+) \/\/ => (.+)$/gm, (_, got, want) => {
      return `if (JSON.stringify(${got}) !== JSON.stringify(${want})) throw new Error(${JSON.stringify(got)})`
    })
    expect(runTypeScript('example.mts', asserted)).not.toBe('')
  })

  it('every entry point loads from ESM and from CommonJS, with the same names and with types', () => {
    // The optional peer of tensorgrove/testing.
    install(`fast-check@${manifest.peerDependencies['fast-check']}`)
    const code = [
      ...entryPoints.map((entry, i) => `import * as entry${i} from '${entry}'`),
      "import { cartPole } from 'tensorgrove/envs'",
      "import { ppo, train } from 'tensorgrove/rl'",
      '// @ts-expect-error The types are real: they refuse an unknown setting.',
      'train(ppo, cartPole, { gama: 1 })',
      `const all: object[] = [${entryPoints.map((_, i) => `entry${i}`)}]`,
      "console.log(JSON.stringify(all.map((entry) => Object.keys(entry).filter((key) => key !== 'default').sort())))",
    ].join('\n')
    const [esm, commonJs] = ['entries.mts', 'entries.cts'].map((file) => JSON.parse(runTypeScript(file, code)))
    expect(commonJs).toEqual(esm)
    expect(esm.map((names) => names.length > 0)).toEqual(entryPoints.map(() => true))
  })
})
