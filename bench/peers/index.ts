import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

/** A path within `bench/`. */
export const benchFile = (path: string): string => fileURLToPath(new URL(`../${path}`, import.meta.url))

/** Debian's `python3-torch` installs for the system's Python. Set `PYTHON` to use another. */
export const python = process.env.PYTHON ?? (existsSync('/usr/bin/python3') ? '/usr/bin/python3' : 'python3')

/** The environment of every measured process. */
export const oneThread = { ...process.env, OMP_NUM_THREADS: '1', OPENBLAS_NUM_THREADS: '1', MKL_NUM_THREADS: '1' }

/** A program that speaks the protocol of `serve.ts`. */
export interface Peer {
  readonly name: string
  readonly command: readonly string[]
  /** `undefined` when it is not installed. */
  readonly version: () => string | undefined
}

const packageVersion = (name: string) => (): string | undefined => {
  const manifest = benchFile(`../node_modules/${name}/package.json`)
  return existsSync(manifest) ? JSON.parse(readFileSync(manifest, 'utf8')).version : undefined
}

let torchProbe: string | undefined
const torchVersion = (): string | undefined => {
  torchProbe ??=
    spawnSync(python, ['-c', 'import numpy, torch; print(torch.__version__)'], { encoding: 'utf8' }).stdout ?? ''
  return torchProbe.trim() || undefined
}

const script = (file: string, ...args: string[]) => [process.execPath, '--import', 'tsx', benchFile(file), ...args]

export const ours: Peer = {
  name: 'tensorgrove',
  command: script('peers/tensorflow.ts', 'compiled'),
  version: () => JSON.parse(readFileSync(benchFile('../package.json'), 'utf8')).version,
}

export const peers = {
  torch: { name: 'PyTorch', command: [python, benchFile('peers/torch_updates.py')], version: torchVersion },
  jax: { name: 'jax-js', command: script('peers/jax.ts'), version: packageVersion('@jax-js/jax') },
  wasm: {
    name: 'eager TensorFlow.js (wasm)',
    command: script('peers/eager.ts'),
    version: packageVersion('@tensorflow/tfjs-backend-wasm'),
  },
  cpu: {
    name: 'eager TensorFlow.js (cpu)',
    command: script('peers/tensorflow.ts', 'eager'),
    version: packageVersion('@tensorflow/tfjs'),
  },
} satisfies Record<string, Peer>
