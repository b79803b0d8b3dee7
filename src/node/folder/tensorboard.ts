import crc32c from 'crc-32/crc32c.js'
import protobuf from 'protobufjs/minimal.js'

/** The key of a protobuf field is its number, and how its value is laid out. */
const field = (number: number, layout: 'varint' | 'fixed64' | 'bytes' | 'fixed32'): number =>
  (number << 3) | { varint: 0, fixed64: 1, bytes: 2, fixed32: 5 }[layout]

// From TensorBoard's event.proto and summary.proto.
const EVENT = {
  wallTime: field(1, 'fixed64'),
  step: field(2, 'varint'),
  fileVersion: field(3, 'bytes'),
  summary: field(5, 'bytes'),
}
const SUMMARY = { value: field(1, 'bytes') }
const VALUE = { tag: field(1, 'bytes'), simpleValue: field(2, 'fixed32') }

const maskedCrc = (bytes: Uint8Array): number => {
  const crc = crc32c.buf(bytes)
  return (((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0
}

/** A TFRecord: the length in 8 bytes, its checksum, the data, and their checksum; all little-endian. */
const record = (event: protobuf.Writer): Buffer => {
  const data = event.finish()
  const framed = Buffer.alloc(data.length + 16)
  framed.writeUInt32LE(data.length, 0)
  framed.writeUInt32LE(maskedCrc(framed.subarray(0, 8)), 8)
  framed.set(data, 12)
  framed.writeUInt32LE(maskedCrc(data), data.length + 12)
  return framed
}

const eventAt = (unixSeconds: number): protobuf.Writer =>
  protobuf.Writer.create().uint32(EVENT.wallTime).double(unixSeconds)

/** The first record of an event file. */
export const versionRecord = (unixSeconds: number): Buffer =>
  record(eventAt(unixSeconds).uint32(EVENT.fileVersion).string('brain.Event:2'))

/** A point on each of several curves. */
export const scalarsRecord = (unixSeconds: number, step: number, scalars: Readonly<Record<string, number>>): Buffer => {
  const event = eventAt(unixSeconds).uint32(EVENT.step).int64(step).uint32(EVENT.summary).fork()
  for (const [tag, value] of Object.entries(scalars)) {
    event.uint32(SUMMARY.value).fork().uint32(VALUE.tag).string(tag).uint32(VALUE.simpleValue).float(value).ldelim()
  }
  return record(event.ldelim())
}
