// The few messages of onnx.proto that a model needs. The numbers are those of their fields.
import protobuf from 'protobufjs/minimal.js'
import type { Shape } from '../../graph/layout'
import type { Values } from '../../graph/scalar'

/** `TensorProto.DataType`. */
export const ELEMENT_TYPES = { float32: 1, int32: 6, int64: 7, bool: 9, uint32: 12 } as const
export type ElementType = keyof typeof ELEMENT_TYPES

export type Message = Uint8Array

/** An integer, text, or bytes such as a message. A list repeats its field. */
type Field = number | string | Uint8Array

const message = (fields: Readonly<Record<number, Field | readonly Field[]>>): Message => {
  const writer = protobuf.Writer.create()
  for (const [number, values] of Object.entries(fields)) {
    for (const value of (Array.isArray(values) ? values : [values]) as Field[]) {
      if (typeof value === 'number') writer.uint32(Number(number) << 3).int64(value)
      else
        writer
          .uint32((Number(number) << 3) | 2)
          .bytes(typeof value === 'string' ? new TextEncoder().encode(value) : value)
    }
  }
  return writer.finish()
}

export const tensorProto = (
  name: string,
  type: ElementType,
  shape: Shape,
  { buffer, byteOffset, byteLength }: Values | BigInt64Array | Uint32Array,
): Message => message({ 1: shape, 2: ELEMENT_TYPES[type], 8: name, 9: new Uint8Array(buffer, byteOffset, byteLength) })

export const valueInfoProto = (name: string, { dtype, shape }: { dtype: ElementType; shape: Shape }): Message => {
  const tensorType = message({ 1: ELEMENT_TYPES[dtype], 2: message({ 1: shape.map((size) => message({ 1: size })) }) })
  return message({ 1: name, 2: message({ 1: tensorType }) })
}

/** An integer, integers, text, or a graph. */
export type Attributes = Readonly<Record<string, number | readonly number[] | string | Message>>

/** Field 20 is the `AttributeType`. */
const attributeProto = ([name, value]: [string, Attributes[string]]): Message => {
  if (typeof value === 'number') return message({ 1: name, 3: value, 20: 2 })
  if (typeof value === 'string') return message({ 1: name, 4: value, 20: 3 })
  return message(value instanceof Uint8Array ? { 1: name, 6: value, 20: 5 } : { 1: name, 8: value, 20: 7 })
}

export const nodeProto = (
  operator: string,
  inputs: readonly string[],
  outputs: readonly string[],
  attributes: Attributes,
): Message => message({ 1: inputs, 2: outputs, 4: operator, 5: Object.entries(attributes).map(attributeProto) })

type GraphParts = Readonly<Record<'nodes' | 'initializers' | 'inputs' | 'outputs', readonly Message[]>>

export const graphProto = (name: string, { nodes, initializers, inputs, outputs }: GraphParts): Message =>
  message({ 1: nodes, 2: name, 5: initializers, 11: inputs, 12: outputs })

export interface ModelInfo {
  readonly producer: string
  readonly version: string
  readonly doc: string
  readonly metadata: Readonly<Record<string, string>>
}

/** That of opsets 15 to 18. */
const IR_VERSION = 8

export const modelProto = (graph: Message, opset: number, { producer, version, doc, metadata }: ModelInfo): Message =>
  message({
    1: IR_VERSION,
    2: producer,
    3: version,
    6: doc,
    7: graph,
    8: message({ 1: '', 2: opset }),
    14: Object.entries(metadata).map(([key, value]) => message({ 1: key, 2: value })),
  })
