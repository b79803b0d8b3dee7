// The compiler's own cases and random programs, as C99 and as ONNX, against eager TensorFlow.js.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import * as tf from '@tensorflow/tfjs'
import fc from 'fast-check'
import { beforeAll, expect, test } from 'vitest'
import { typeOf } from '../src/compile'
import { renderC99 } from '../src/compile/export/c99/render'
import { C_TYPES } from '../src/compile/export/c99/scalars'
import { table } from '../src/compile/export/c99/writer'
import { ONNX_KERNELS } from '../src/compile/export/onnx/operators'
import { renderOnnx } from '../src/compile/export/onnx/render'
import { selectResults, traceStandalone } from '../src/compile/export/program'
import { cases } from '../test/compile/support/cases'
import { makeInputs } from '../test/compile/support/data'
import { exactPrograms } from '../test/compile/support/programs'
import { scratchFolder } from '../test/node/scratch'
import { expectClose } from '../test/support/tensors'
import { bytesOf, runC, runOnnx, valuesOf } from './support/exported'

const sampling = {
  numRuns: 60 * Number(process.env.PROPERTY_EFFORT ?? 1),
  seed: Number(process.env.PROPERTY_SEED ?? 1),
}
const read = (x: tf.Tensor) => ({ ...typeOf(x), size: x.size, values: x.dataSync().slice() })

let programs
beforeAll(() => {
  const random = fc
    .sample(exactPrograms, sampling)
    .map((program, i) => ({ ...program, name: `random program ${i}`, recipe: fc.stringify(program) }))
  programs = [...cases, ...random].map(({ name, fn, inputs, recipe }) => {
    const flat = (xs: tf.Tensor[]) => [fn(...xs)].flat()
    let given, wanted
    tf.tidy(() => {
      const xs = makeInputs(inputs)
      given = xs.map(read)
      wanted = flat(xs).map(read)
    })
    const traced = (kept?: string[]) => selectResults(traceStandalone(flat, given, kept), [...wanted.keys()]).program
    return { name, recipe, given, wanted, traced }
  })
})

const agrees = (name: string, got: number[][], wanted) => {
  try {
    wanted.forEach(({ values }, i) => expectClose(got[i], values, 2e-5, `output ${i}`))
    return []
  } catch ({ message }) {
    return [`${name}: ${message}`]
  }
}

test('every program gives the same in C99, and the sanitizers find nothing', () => {
  const functions = programs.map(({ given, wanted, traced }, n) => {
    const [inputs, outputs] = [given.map((_, i) => `in${i}`), wanted.map((_, i) => `out${i}`)]
    const { helpers, statements } = renderC99(traced(), { inputs, outputs, prefix: `p${n}_` })
    return `${helpers}\nstatic const char *p${n}(void) {\n${[
      ...given.flatMap(({ values, dtype }, i) => [...table(inputs[i], values, dtype), `(void)${inputs[i]};`]),
      ...wanted.map(({ size, dtype }, i) => `static ${C_TYPES[dtype]} ${outputs[i]}[${size || 1}];`),
      ...statements,
      ...wanted.map(({ size }, i) => `fwrite(${outputs[i]}, sizeof *${outputs[i]}, ${size}, stdout);`),
    ].join('\n')}\nreturn NULL;\n}`
  })
  const file = join(scratchFolder(), 'programs.c')
  const main = `int main(void) {\n${programs.map((_, n) => `if (p${n}()) return 1;`).join('\n')}\nreturn 0;\n}\n`
  writeFileSync(file, ['#include <math.h>\n#include <stdint.h>\n#include <stdio.h>', ...functions, main].join('\n'))
  const next = runC(
    [file],
    ['-fsanitize=bounds,float-cast-overflow,integer-divide-by-zero', '-fsanitize-undefined-trap-on-error'],
  )
  const differences = programs.flatMap(({ name, wanted }) =>
    agrees(
      name,
      wanted.map(({ size, dtype }) => next(size, dtype)),
      wanted,
    ),
  )
  expect(differences).toEqual([])
})

/** ONNX does not say whether a largest element may be NaN, nor which zero is the larger. */
const isUnspecified = ({ name, recipe = '', given }) =>
  ['reductions with NaN', 'extremes against constants'].includes(name) ||
  (/"(max|argMax)"/.test(recipe) && given.some(({ values }) => !values.every(Number.isFinite)))

test('every program gives the same in ONNX Runtime, or is refused', () => {
  const folder = scratchFolder()
  const refused = []
  const jobs = programs
    .filter((program) => !isUnspecified(program))
    .flatMap(({ name, given, wanted, traced }, n) => {
      const [inputs, outputs] = [given.map((_, i) => `in${i}`), wanted.map((_, i) => `out${i}`)]
      const path = join(folder, `${n}.onnx`)
      try {
        const about = { inputs, outputs, producer: 'test', version: '', doc: '', metadata: {} }
        writeFileSync(path, renderOnnx(traced(ONNX_KERNELS), about))
      } catch ({ message }) {
        refused.push(message)
        return []
      }
      const feed = given.map(({ values, dtype }, i) => [inputs[i], bytesOf(values, dtype).toString('base64')])
      return [{ name, wanted, job: { path, episodes: [[Object.fromEntries(feed)]] } }]
    })
  const differences = runOnnx(jobs.map(({ job }) => job)).flatMap((steps, n) => {
    const { name, wanted } = jobs[n]
    if (typeof steps === 'string') return [`${name}: ${steps}`]
    return agrees(
      name,
      wanted.map(({ dtype }, i) => valuesOf(Buffer.from(steps[0][`out${i}`], 'base64'), dtype)),
      wanted,
    )
  })
  expect(differences).toEqual([])
  expect([...new Set(refused)]).toEqual(['ONNX opset 15 has no operator for cumprod.'])
})
