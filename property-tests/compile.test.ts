import * as tf from '@tensorflow/tfjs'
import fc from 'fast-check'
import { grad, jit } from 'tensorgrove/ttensor'
import { test } from 'vitest'
import { makeInputs, weighedSum } from '../test/compile/support/data'
import { exactPrograms, smoothPrograms, widePrograms } from '../test/compile/support/programs'
import { expectClose } from '../test/support/tensors'

const runs = (count: number) => ({ numRuns: Math.ceil(count * Number(process.env.PROPERTY_EFFORT ?? 1)) })

const agree = (fn, inputs, tolerance, options = {}) =>
  tf.tidy(() => {
    const want = fn(...inputs.map((input) => input.clone()))
    const compiled = jit(fn, options)
    compiled(...inputs).forEach((got, i) => expectClose(got, want[i], tolerance, `output ${i}`))
    compiled.dispose()
  })

test('compiled equals eager exactly, with NaN, infinities, empty axes, loops and donated inputs', () => {
  fc.assert(
    fc.property(exactPrograms, fc.nat(99), fc.boolean(), ({ fn, inputs }, seed, donates) =>
      tf.tidy(() => agree(fn, makeInputs(inputs, seed), 0, { donate: donates ? [...inputs.keys()] : [] })),
    ),
    runs(1000),
  )
})

test('compiled equals eager exactly, on axes longer than a vector', () => {
  fc.assert(
    fc.property(widePrograms, fc.nat(99), fc.boolean(), ({ fn, inputs }, seed, donates) =>
      tf.tidy(() => agree(fn, makeInputs(inputs, seed), 0, { donate: donates ? [...inputs.keys()] : [] })),
    ),
    runs(200),
  )
})

test('compiled equals eager in values and gradients', () => {
  fc.assert(
    fc.property(smoothPrograms, fc.nat(99), ({ fn, inputs }, seed) => {
      const both = (...xs) => [...fn(...xs), ...grad((ys) => weighedSum(fn(...ys)))(xs)]
      tf.tidy(() => agree(both, makeInputs(inputs, seed), 1e-3))
    }),
    runs(150),
  )
})
