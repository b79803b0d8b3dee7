import * as tf from '@tensorflow/tfjs'
import fc from 'fast-check'
import { replayBuffer } from 'tensorgrove/rl'
import { grad, jit, random, scan } from 'tensorgrove/ttensor'
import { expect } from 'vitest'
import { forceGenericTarget } from '../../../src/compile/targets'
import { expectClose } from '../../support/tensors'
import type { Case } from '../support/cases'
import { given, makeInputs, weighedSum } from '../support/data'
import { exactPrograms, smoothPrograms } from '../support/programs'

type Program = Pick<Case, 'fn' | 'inputs'>

/** Runs `body` on a backend. On `cpu` and `wasm`, `jit` takes the path that it takes on CUDA. */
export const on = async <Result>(backend: string, body: () => Result | Promise<Result>) => {
  await tf.setBackend(backend)
  forceGenericTarget(true)
  try {
    return await body()
  } finally {
    forceGenericTarget(false)
    await tf.setBackend('cpu')
  }
}

/** Reads tensors to the host, and disposes them. */
export const drain = async (tensors: tf.Tensor[]) => {
  const read = await Promise.all(tensors.map(async (x) => ({ type: `${x.dtype}[${x.shape}]`, values: await x.data() })))
  tf.dispose(tensors)
  return read
}

/** Compiles and runs a program twice on `backend`, against eager `cpu`. It must leak nothing, nor change its arguments. */
export const expectAgreement = async (
  backend: string,
  { fn, inputs }: Program,
  { tolerance = 1e-5, seed = 0, donates = false } = {},
) => {
  await tf.setBackend('cpu')
  const want = await drain(tf.tidy(() => [fn(...makeInputs(inputs, seed))].flat().map((y) => y.clone())))
  await on(backend, async () => {
    const before = tf.memory().numTensors
    const compiled = jit(fn, { donate: donates ? [...inputs.keys()] : [] })
    const args = makeInputs(inputs, seed)
    expect(compiled.inspect(...args).target).toBe(backend)
    for (const round of [args, donates ? makeInputs(inputs, seed) : args]) {
      const got = await drain([compiled(...round)].flat())
      expect(got.map(({ type }) => type)).toEqual(want.map(({ type }) => type))
      got.forEach(({ values }, i) => expectClose(values, want[i].values, tolerance, `output ${i}`))
    }
    if (!donates) tf.dispose(args)
    compiled.dispose()
    expect(tf.memory().numTensors, 'live tensors').toBe(before)
  })
}

/** The results, then the gradients of a nonlinear function of them. */
const withGradients = ({ fn, inputs }: Program): Program => {
  const bend = (y: tf.Tensor) => (y.dtype === 'float32' ? y.div(2).sin() : y)
  const gradient = grad((xs: tf.Tensor[]) => weighedSum([fn(...xs)].flat().map(bend)))
  return { inputs, fn: (...xs) => [fn(...xs), gradient(xs)].flat() }
}

export const expectCase = (backend: string, known: Case) =>
  known.kind === 'values'
    ? expectAgreement(backend, known)
    : expectAgreement(backend, withGradients(known), { tolerance: 1e-4 })

const runs = (count: number) => ({
  numRuns: count * Number(process.env.PROPERTY_EFFORT ?? 1),
  seed: Number(process.env.PROPERTY_SEED ?? 1),
})

export const expectExactPrograms = (backend: string, count: number) =>
  fc.assert(
    fc.asyncProperty(exactPrograms, fc.nat(99), fc.boolean(), (program, seed, donates) =>
      expectAgreement(backend, program, { tolerance: 0, seed, donates }),
    ),
    runs(count),
  )

export const expectSmoothPrograms = (backend: string, count: number) =>
  fc.assert(
    fc.asyncProperty(smoothPrograms, fc.nat(99), (program, seed) =>
      expectAgreement(backend, withGradients(program), { tolerance: 1e-3, seed }),
    ),
    runs(count),
  )

const draws = (key: tf.Tensor) => [
  ...random.split(key, 3),
  random.fold(key, 5),
  random.bits(key, [1001]),
  random.uniform(key, [1001]),
  random.integer(key, [1001], -7, 2 ** 30),
  random.bernoulli(key, [1001], 0.3),
  random.permutation(key, 1500),
]

/** Draws give the bits that they give on the CPU: one by one, and compiled with keys that pass through a loop. */
export const expectSameBits = async (backend: string) => {
  const eager = () => drain(tf.tidy(() => draws(random.key(2 ** 40 + 3))))
  await tf.setBackend('cpu')
  const want = await eager()
  expect(await on(backend, eager)).toEqual(want)
  const chain = (key) => scan((last, row) => [random.fold(row, random.bits(last, [])), last], key, random.keys(key, 70))
  const program = { inputs: [given([-123456789, 2 ** 31 - 1], 'int32')], fn: (key) => [...draws(key), ...chain(key)] }
  await expectAgreement(backend, program, { tolerance: 0 })
}

const EDGES = [0, 1, -1, 7, -7, 65537, 2 ** 24 + 1, 123456789, -987654321, 2 ** 31 - 1, -(2 ** 31)]

/** int32 arithmetic at the edges of its range, against BigInt: eager `cpu` loses the low bits of a product. */
export const expectExactIntegers = (backend: string) =>
  on(backend, async () => {
    const floorDiv = (a: bigint, b: bigint) => (b === 0n ? 0n : (a - (((a % b) + b) % b)) / b)
    const operations: Record<string, (a: bigint, b: bigint) => bigint> = {
      add: (a, b) => a + b,
      sub: (a, b) => a - b,
      mul: (a, b) => a * b,
      floorDiv,
      mod: (a, b) => (b === 0n ? 0n : a - floorDiv(a, b) * b),
      bitwiseAnd: (a, b) => a & b,
      maximum: (a, b) => (a > b ? a : b),
    }
    // The one quotient that overflows is left out.
    const pairs = EDGES.flatMap((a) => EDGES.map((b) => [a, b])).filter(([a, b]) => a !== -(2 ** 31) || b !== -1)
    const compiled = jit((a, b) => Object.keys(operations).map((name) => tf[name](a, b)))
    const got = await drain(
      tf.tidy(() =>
        compiled(
          ...[0, 1].map((i) =>
            tf.tensor1d(
              pairs.map((pair) => pair[i]),
              'int32',
            ),
          ),
        ),
      ),
    )
    compiled.dispose()
    for (const [i, [name, exact]] of Object.entries(operations).entries()) {
      expect([...got[i].values], name).toEqual(
        pairs.map(([a, b]) => Number(BigInt.asIntN(32, exact(BigInt(a), BigInt(b))))),
      )
    }
  })

/** Every byte, in every place of a word, through a replay buffer that packs them. */
export const expectExactBytes = (backend: string) =>
  on(backend, async () => {
    const values = Array.from({ length: 256 * 7 }, (_, at) => (Math.floor(at / 7) + 37 * (at % 7)) % 256)
    const buffer = tf.tidy(() => replayBuffer(tf.zeros([7]), { capacity: 256, bytes: true }))
    const through = (steps: tf.Tensor) =>
      buffer.get(buffer.add(buffer.init(), steps), tf.range(0, 256, 1, 'int32')).items
    const compiled = jit(through)
    const [got] = await drain(tf.tidy(() => [compiled(tf.tensor(values, [256, 1, 7]))]))
    compiled.dispose()
    expect([...got.values]).toEqual(values)
  })
