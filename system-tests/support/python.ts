import { resolve } from 'node:path'

/** Make .venv as .ci/run does, or name one in BENCH_VENV. */
export const python = resolve(process.env.BENCH_VENV ?? '.venv', 'bin/python')
