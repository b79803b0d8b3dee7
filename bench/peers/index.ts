import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { Problem } from './serve'

/** A path within `bench/`. */
export const benchFile = (path: string): string => fileURLToPath(new URL(`../${path}`, import.meta.url))

export const python = join(resolve(process.env.BENCH_VENV ?? benchFile('../.venv')), 'bin', 'python')

export const HOW_TO_INSTALL =
  'For the Python peers: python3 -m venv .venv && .venv/bin/pip install -r bench/requirements.txt (or set BENCH_VENV)'

/** A library, as a program that speaks the protocol of `serve.ts`. */
export interface Side {
  readonly name: string
  readonly command: (family: Problem['family']) => readonly string[]
  /** `undefined` when it is not installed. */
  readonly version: () => string | undefined
  readonly env?: NodeJS.ProcessEnv
}

const inNode = (name: string, root: string, file: string, ...args: string[]): Side => ({
  name,
  command: () => [process.execPath, '--import', 'tsx', benchFile(`peers/${file}`), ...args],
  // Without the paths to the source, `tensorgrove/*` is the built package, which is what users run.
  env: { TSX_TSCONFIG_PATH: benchFile('peers/built.json') },
  version: () => {
    const manifest = benchFile(`../${root}/package.json`)
    return existsSync(manifest) ? JSON.parse(readFileSync(manifest, 'utf8')).version : undefined
  },
})

/** Its scripts are `peers/<distribution>_<family>.py`. */
const inPython = (name: string, distribution: string, env?: NodeJS.ProcessEnv): Side => ({
  name,
  command: (family) => [python, benchFile(`peers/${distribution}_${family}.py`)],
  version: () => {
    const probe = 'import sys, importlib.metadata as m; print(m.version(sys.argv[1]))'
    return spawnSync(python, ['-c', probe, distribution], { encoding: 'utf8' }).stdout?.trim() || undefined
  },
  env: {
    // These would hold OpenBLAS to an older processor.
    OPENBLAS_CORETYPE: undefined,
    OPENBLAS_L2_SIZE: undefined,
    // glibc keeps freed blocks, so that no update pays to fault its buffers in again.
    MALLOC_MMAP_MAX_: '0',
    MALLOC_TRIM_THRESHOLD_: String(2 ** 32),
    MALLOC_ARENA_MAX: '1',
    JAX_PLATFORMS: 'cpu',
    ...env,
  },
})

/** A loop becomes one kernel wherever XLA can make it one. That helps small loops and hurts others, so both ways run. */
const WHOLE_LOOPS = { XLA_FLAGS: '--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000000' }

export const sides = {
  native: inNode('native', '.', 'ours.ts', 'native'),
  cpu: inNode('cpu', '.', 'ours.ts', 'cpu'),
  jax: inPython('JAX', 'jax'),
  'jax-loops': inPython('JAX with whole loops', 'jax', WHOLE_LOOPS),
  torch: inPython('PyTorch', 'torch'),
  gymnasium: inPython('Gymnasium', 'gymnasium'),
  sb3: inPython('Stable-Baselines3', 'stable_baselines3'),
  'sb3-processes': inPython('Stable-Baselines3 with subprocesses', 'stable_baselines3', { SB3_SUBPROCESSES: '1' }),
  mctx: inPython('mctx', 'mctx'),
  'mctx-loops': inPython('mctx with whole loops', 'mctx', WHOLE_LOOPS),
  'jax-js': inNode('jax-js', 'node_modules/@jax-js/jax', 'jax-js.ts'),
  'eager-wasm': inNode('eager TensorFlow.js (wasm)', 'node_modules/@tensorflow/tfjs-backend-wasm', 'eager.ts'),
  'eager-cpu': inNode('eager TensorFlow.js (cpu)', 'node_modules/@tensorflow/tfjs', 'ours.ts', 'eager'),
}

export type SideId = keyof typeof sides

export const TIERS = ['native', 'cpu'] as const
