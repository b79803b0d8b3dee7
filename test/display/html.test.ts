import * as tf from '@tensorflow/tfjs'
import { display, displaySvg, toHtml } from 'tensorgrove/display'
import * as T from 'tensorgrove/tree'
import { afterEach, describe, expect, test, vi } from 'vitest'

const textOf = (html: string) =>
  html
    .replace(/<[^>]*>/g, ' ')
    .replace(/ +/g, ' ')
    .trim()

test('nodes fold, and count their leaves', () => {
  const tree = { x: { y: { c: 3 }, none: {} }, 'a.b': [1, 2] }
  expect(textOf(toHtml(tree, { title: 'state' }))).toBe(
    'state 2 leaves &#34;a.b&#34; [1, 2] x 1 leaf none {} y 1 leaf c 3',
  )
  expect(toHtml(tree, { open: 2 }).match(/<details[^>]*>/g)).toEqual(['<details open>', '<details open>', '<details>'])
})

test.each([
  [tf.tensor([0.123456, 2]), 'float32[2] 0.1235, 2'],
  [tf.scalar(123456, 'int32'), 'int32[] 123456'],
  [tf.tensor([true, false]), 'bool[2] true, false'],
  [tf.zeros([0, 3]), 'float32[0, 3]'],
  [
    tf.range(0, 10).less(3),
    'bool[10] 3 of 10 true [true, true, true, false, false, false, false, false, false, false]',
  ],
  [
    tf.tensor([
      [1, 2],
      [3, 4],
    ]),
    'float32[2, 2] 1, 2, 3, 4 [[1, 2],\n [3, 4]]',
  ],
  [tf.ones([20, 20, 20]), 'float32[20, 20, 20] all 1'],
])('a tensor shows its dtype, shape and values %#', (tensor, text) =>
  expect(textOf(toHtml(tensor))).toBe(`tree ${text}`),
)

test('NaN and infinities are counted apart, and a disposed tensor says so', () => {
  const gone = tf.ones([2])
  gone.dispose()
  const text = textOf(toHtml({ bad: tf.tensor([1, 2, 6, NaN, NaN, Infinity, -1]), gone }))
  expect(text).toContain('-1 to 6, mean 2, 2 NaN, 1 infinite')
  expect(text).toContain('gone float32[2] disposed')
})

test('keys, values and the title stay text', () => {
  const markup = '<img src=x onerror="go()">&amp;'
  const html = toHtml({ [markup]: markup, strings: tf.tensor([markup]) }, { title: markup })
  expect(html).not.toMatch(/<img|&amp;/)
  expect(html.match(/&#60;img/g)).toHaveLength(4)
})

test('a cycle is an error', () => {
  const loop: Record<string, unknown> = {}
  loop.self = loop
  expect(() => toHtml(loop)).toThrow(T.TreeError)
})

describe('notebook output', () => {
  afterEach(() => void vi.unstubAllGlobals())

  test('goes to the cell under tslab', () => {
    const html = vi.fn()
    vi.stubGlobal('__tslab__', { require: () => ({ display: { html } }) })
    display({ a: 1 })
    displaySvg('<svg/>')
    expect(html.mock.calls).toEqual([
      [toHtml({ a: 1 })],
      [expect.stringContaining('src="data:image/svg+xml,%3Csvg%2F%3E"')],
    ])
    expect(() => displaySvg(Promise.resolve('') as never)).toThrow('await')
  })

  test('is text anywhere else', () => {
    const log = vi.fn()
    vi.stubGlobal('console', { log })
    display({ a: 1 })
    expect(log).toHaveBeenCalledWith('tree\n└── a: 1')
    expect(() => displaySvg('<svg/>')).toThrow('needs a tslab notebook')
  })
})
