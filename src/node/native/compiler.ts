import { accessSync, constants, readFileSync, statSync, writeFileSync } from 'node:fs'
import { delimiter, isAbsolute, join, resolve } from 'node:path'
import type { Machine } from '../../compile/cpu/machine'
import { DeviceError } from '../../ttensor/device-peers'
import { run, runAll, type Command } from './commands'

const BASE_FLAGS = [
  '-O2',
  '-std=gnu11',
  '-fPIC',
  '-pthread',
  '-ffp-contract=off',
  '-fno-math-errno',
  '-fno-strict-aliasing',
  '-fwrapv',
  '-fvisibility=hidden',
  '-pipe',
  '-w',
]

/** Node-API's symbols are left for the process to supply. */
const LINK_FLAGS = ['-shared', '-lm', ...(process.platform === 'darwin' ? ['-undefined', 'dynamic_lookup'] : ['-ldl'])]

const PROBE_SECONDS = 20
const COMPILE_SECONDS = 900

const INSTALL = `Install GCC or Clang (${
  process.platform === 'darwin' ? 'xcode-select --install' : 'on Debian or Ubuntu: apt install gcc libc6-dev'
}), or name one in CC.`

export interface Compiler {
  readonly description: string
  readonly machine: Machine
  /** All but the source that decides what it makes: its file, version and flags, and the processor's features. */
  readonly identity: string
  /** Compiles and links in the empty `folder`, with up to `jobs` processes, and returns the shared library. */
  readonly compile: (units: readonly string[], folder: string, jobs: number) => Buffer
}

export const words = (text: string): string[] => text.split(/\s+/).filter(Boolean)

const isExecutable = (path: string): boolean => {
  try {
    accessSync(path, constants.X_OK)
    return statSync(path).isFile()
  } catch {
    return false
  }
}

const locate = (name: string): string | undefined => {
  const folders = (process.env.PATH ?? '').split(delimiter).filter((folder) => isAbsolute(folder))
  return (name.includes('/') ? [resolve(name)] : folders.map((folder) => join(folder, name))).find(isExecutable)
}

/** `name` is a program, which may have spaces in its path, or a program and arguments, such as `ccache gcc`. */
const commandOf = (name: string): Command | undefined => {
  const [first = name, ...args] = locate(name) ? [name] : words(name)
  const file = locate(first)
  return file === undefined ? undefined : [file, ...args]
}

const vectorsOf = (has: (macro: string) => boolean): readonly [string, Machine] => {
  const fusedMultiplyAdd = has('__FMA__') || has('__ARM_FEATURE_FMA')
  if (has('__aarch64__') && has('__ARM_NEON')) return ['NEON', { lanes: 4, registers: 32, fusedMultiplyAdd }]
  if (!has('__x86_64__') || !has('__SSE4_1__')) throw new Error('it targets neither x86-64 with SSE4.1 nor arm64')
  if (['F', 'VL', 'BW', 'DQ'].every((part) => has(`__AVX512${part}__`)))
    return ['AVX-512', { lanes: 16, registers: 32, fusedMultiplyAdd }]
  if (has('__AVX2__')) return ['AVX2', { lanes: 8, registers: 16, fusedMultiplyAdd }]
  return ['SSE4.1', { lanes: 4, registers: 16, fusedMultiplyAdd }]
}

const versionOf = (macros: ReadonlyMap<string, string>): string => {
  if (macros.has('__clang__')) return `Clang ${macros.get('__clang_major__')}.${macros.get('__clang_minor__')}`
  if (macros.has('__GNUC__')) return `GCC ${macros.get('__GNUC__')}.${macros.get('__GNUC_MINOR__')}`
  throw new Error('it is neither GCC nor Clang')
}

const broken = ([file]: Command, cause: unknown): DeviceError =>
  new DeviceError(`The C compiler ${file} does not work: ${(cause as Error).message}. ${INSTALL}`, { cause })

/** The compiler runs in `folder`, and sees only file names of our own. */
const compileWith =
  (command: Command): Compiler['compile'] =>
  (units, folder, jobs) => {
    const sources = units.map((_, index) => `${index}.c`)
    units.forEach((unit, index) => writeFileSync(join(folder, `${index}.c`), unit))
    const options = { cwd: folder, timeoutSeconds: COMPILE_SECONDS }
    const inParallel = units.length > 1 && jobs > 1
    try {
      const compiles = sources.map((source): Command => [...command, '-c', source])
      if (inParallel) runAll(compiles, jobs, options)
      const inputs = inParallel ? sources.map((source) => source.replace(/c$/, 'o')) : sources
      run([...command, ...inputs, '-o', 'library.so', ...LINK_FLAGS], options)
      return readFileSync(join(folder, 'library.so'))
    } catch (cause) {
      throw broken(command, cause)
    }
  }

/** One run of the preprocessor tells the compiler's version and what it may use of the processor. */
const probe = (program: Command, flags: readonly string[]): Compiler => {
  const namesProcessor = [...program, ...flags].some((flag) => /^-m(arch|cpu)=/.test(flag))
  const processor = namesProcessor ? [] : [process.arch === 'arm64' ? '-mcpu=native' : '-march=native']
  const withFlags = (tuning: readonly string[]): Command => [
    ...program,
    ...BASE_FLAGS,
    ...processor,
    ...tuning,
    ...flags,
  ]
  const output = run([...withFlags([]), '-dM', '-E', '-x', 'c', '/dev/null'], { timeoutSeconds: PROBE_SECONDS })
  const macros = new Map(
    [...output.matchAll(/^#define (\S+) ?(.*)$/gm)].map(([, name = '', text = '']) => [name, text]),
  )
  const version = versionOf(macros)
  const [vectors, machine] = vectorsOf((macro) => macros.has(macro))
  // Tuned for Intel, a compiler would split each 512-bit vector in two.
  const command = withFlags(machine.lanes === 16 ? ['-mprefer-vector-width=512'] : [])
  const { size, mtimeMs } = statSync(program[0])
  return {
    description: `${version}, ${vectors}`,
    machine,
    identity: JSON.stringify([command, LINK_FLAGS, size, mtimeMs, [...macros].sort()]),
    compile: compileWith(command),
  }
}

/** The compiler of that `name`, or else the first of cc, gcc and clang that answers. `flags` follow our own. */
export const findCompiler = (name: string | undefined, flags: readonly string[]): Compiler => {
  if (process.platform === 'win32') throw new DeviceError('The native device does not run on Windows. It does in WSL.')
  let failure: DeviceError | undefined
  for (const candidate of name ? [name] : ['cc', 'gcc', 'clang']) {
    const program = commandOf(candidate)
    try {
      if (program) return probe(program, flags)
    } catch (cause) {
      failure ??= broken(program as Command, cause)
    }
  }
  throw failure ?? new DeviceError(`There is no C compiler${name ? ` ${JSON.stringify(name)}` : ''}. ${INSTALL}`)
}
