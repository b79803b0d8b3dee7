// The compiler's differential tests again, on the native tier: `npm run test:kernels [-- --project gcc-8]`.
import { execFileSync } from 'node:child_process'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vitest/config'
import main from '../../vitest.config.ts'

const gcc = (...options: string[]): string => execFileSync('gcc', options, { encoding: 'utf8' }).trim()

const scratch = mkdtempSync(join(tmpdir(), 'tensorgrove-kernels-'))
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }))

/** `needs` is the macro by which GCC tells that this processor has the instructions. */
const x86 = [
  { lanes: 16, vectors: 'AVX-512', flags: '-march=x86-64-v4', needs: '__AVX512VL__' },
  { lanes: 8, vectors: 'AVX2', flags: '-march=x86-64-v3', needs: '__AVX2__' },
  { lanes: 4, vectors: 'SSE4.1', flags: '-march=x86-64-v2', needs: '__SSE4_2__' },
]
const neon = { lanes: 4, vectors: 'NEON', flags: '-march=armv8-a', needs: '__ARM_NEON' }
const macros = gcc('-march=native', '-dM', '-E', '-x', 'c', '/dev/null')
const machines = [...x86, neon].filter(({ needs }) => macros.includes(needs))
for (const { vectors } of x86.filter((machine) => !machines.includes(machine))) {
  console.log(`NOT RUN: the kernels for ${vectors}, which this processor lacks.`)
}

// Sanitizers do not see into AVX-512's masked moves, which are assembly.
const sanitized = machines.find(({ lanes }) => lanes < 16)!

const variants = [
  ...['gcc', 'clang'].flatMap((compiler) =>
    machines.map((machine) => ({ ...machine, name: `${compiler}-${machine.lanes}`, compiler, env: {} })),
  ),
  {
    ...sanitized,
    name: 'sanitizers',
    compiler: 'gcc',
    flags: `${sanitized.flags} -O1 -fsanitize=address,undefined -fno-sanitize-recover=all`,
    env: { LD_PRELOAD: gcc('-print-file-name=libasan.so'), ASAN_OPTIONS: 'detect_leaks=0:handle_segv=0' },
  },
  ...(machines.includes(neon) ? [] : [{ ...neon, name: 'aarch64', compiler: 'aarch64-linux-gnu-gcc', env: {} }]),
]

export default defineConfig({
  root: fileURLToPath(new URL('../..', import.meta.url)),
  resolve: main.resolve,
  test: {
    reporters: 'dot',
    projects: variants.map(({ name, compiler, vectors, flags, env }, i) => ({
      resolve: main.resolve,
      test: {
        name,
        include: ['test/compile/{kernels,transcendentals}.test.ts', 'property-tests/compile.test.ts'],
        setupFiles: ['test/setup.ts', 'system-tests/kernels/setup.ts'],
        testTimeout: 900_000,
        maxWorkers: '100%',
        env: {
          ...env,
          CC: compiler,
          TENSORGROVE_CFLAGS: flags,
          TENSORGROVE_CACHE: join(scratch, name),
          SCRATCH: scratch,
          EXPECTED_TOOLCHAIN: `^${compiler === 'clang' ? 'Clang' : 'GCC'} .*, ${vectors}$`,
          THREADS: `${1 + ((i + 2) % 3)}`,
          // Each program is a run of the compiler, so every variant takes a share of them, from a seed of its own.
          PROPERTY_SEED: `${Number(process.env.PROPERTY_SEED ?? 1) * variants.length + i}`,
          PROPERTY_EFFORT: `${Number(process.env.PROPERTY_EFFORT ?? 1) / variants.length}`,
        },
      },
    })),
  },
})
