import { expect, test } from 'vitest'
import { frameReader } from '../../src/node/environments/frames'

const words = (...values: number[]) => Buffer.from(Int32Array.from(values).buffer)
const bytes = (data: Buffer) => Buffer.concat([words(4 * data.length), data, Buffer.alloc(-data.length & 3)])
const text = (id: number, kind: number, said: string) => Buffer.concat([words(id, kind), bytes(Buffer.from(said))])
const frame = (...parts: Buffer[]) => Buffer.concat([words(Buffer.concat(parts).length), ...parts])

const output = Buffer.concat([
  Buffer.from('a banner\nwithout an end\x1etensorgrove:'),
  frame(
    text(0, -4, '[["reward","number"],["obs",[["pixels","array"],["speed","array"]]],["ended","flag"]]'),
    text(0, -3, 'café'),
    ...[words(7, 0), Buffer.from(Float64Array.of(-0.1).buffer), bytes(Buffer.of(1, 2, 255))],
    ...[words(4 + 1), Buffer.from(Float32Array.of(1.5).buffer), words(1)],
  ),
  frame(text(8, -1, 'null'), text(9, -2, 'boom')),
])

test.each([1, 7, output.length])('reads the output of Python in pieces of %i bytes', (size) => {
  const [replies, warnings, prints] = [[], [], []]
  const read = frameReader({
    onReplies: (some) => replies.push(some),
    onWarning: (message) => warnings.push(message),
    onPrint: (printed) => prints.push(printed),
  })
  for (let at = 0; at < output.length; at += size) read(output.subarray(at, at + size))
  const obs = { pixels: Uint8Array.of(1, 2, 255), speed: Float32Array.of(1.5) }
  expect(replies).toEqual([
    [{ id: 7, value: { reward: -0.1, obs, ended: true } }],
    [{ id: 8 }, { id: 9, error: 'boom' }],
  ])
  expect([warnings, prints.join('')]).toEqual([['café'], 'a banner\nwithout an end'])
})
