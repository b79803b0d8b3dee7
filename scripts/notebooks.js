// Opens notebooks/ in Jupyter with a TypeScript kernel that is registered inside the checkout.
// Arguments choose another Jupyter command: `npm run notebooks -- nbconvert --execute --to html trees.ipynb`.
import { spawnSync } from 'node:child_process'
import { copyFileSync, mkdirSync, readdirSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { delimiter, join } from 'node:path'
import { fileURLToPath } from 'node:url'

const root = fileURLToPath(new URL('..', import.meta.url))
const notebooks = join(root, 'notebooks')
const modules = join(notebooks, 'node_modules')

const has = (command) => spawnSync('jupyter', [command, '--version']).status === 0

const chooseCommand = (args) => {
  const command = (args.length > 0 ? [args[0]] : ['lab', 'notebook']).find(has)
  if (command) return [command, ...args.slice(1)]
  const [name, wanted] = args.length > 0 ? [args[0], args[0] === 'lab' ? 'jupyterlab' : args[0]] : ['lab', 'jupyterlab']
  console.error(
    `"jupyter ${name}" is not installed. Install it, then try again:\n\n  python3 -m pip install ${wanted}\n`,
  )
  process.exit(1)
}

const modified = (...path) => statSync(join(root, ...path), { throwIfNoEntry: false })?.mtimeMs ?? 0

const buildIfStale = () => {
  const built = modified('dist', 'display.d.cts')
  if (readdirSync(join(root, 'src'), { recursive: true }).every((file) => modified('src', file) < built)) return
  console.error('Building tensorgrove...')
  const { status } = spawnSync('npm run build', { cwd: root, shell: true, stdio: [0, 2, 2] })
  if (status !== 0) process.exit(status ?? 1)
}

/** tslab looks for a package's types only in node_modules, so the build must appear there. */
const linkPackage = () => {
  const folder = join(modules, 'tensorgrove')
  mkdirSync(folder, { recursive: true })
  copyFileSync(join(root, 'package.json'), join(folder, 'package.json'))
  rmSync(join(folder, 'dist'), { force: true })
  symlinkSync(join(root, 'dist'), join(folder, 'dist'), 'junction')
}

/** Returns the Jupyter data folder that holds the kernel. */
const registerKernel = () => {
  const data = join(modules, '.jupyter')
  const tslab = createRequire(import.meta.url).resolve('tslab/bin/tslab')
  const argv = [process.execPath, tslab, 'kernel', '--config-path', '{connection_file}']
  const folder = join(data, 'kernels', 'tslab')
  mkdirSync(folder, { recursive: true })
  writeFileSync(
    join(folder, 'kernel.json'),
    JSON.stringify({ argv, display_name: 'TypeScript', language: 'typescript' }),
  )
  return data
}

const command = chooseCommand(process.argv.slice(2))
buildIfStale()
linkPackage()
const JUPYTER_PATH = [registerKernel(), process.env.JUPYTER_PATH].filter(Boolean).join(delimiter)
// Ctrl-C reaches Jupyter too, which asks before it shuts down.
process.on('SIGINT', () => {})
const { status } = spawnSync('jupyter', command, {
  cwd: notebooks,
  env: { ...process.env, JUPYTER_PATH },
  stdio: 'inherit',
})
process.exit(status ?? 1)
