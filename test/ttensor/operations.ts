import * as tf from '@tensorflow/tfjs'
import * as T from 'tensorgrove/tree'
import * as TT from 'tensorgrove/ttensor'

/** Takes two trees of equal keys, dtypes and shapes, whose leaves are `[4, ...]`, and a key. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
type Operation = (a: any, b: any, key: TT.Key) => unknown

const each = (names: string, use: (name: string) => Operation) =>
  Object.fromEntries(names.split(' ').map((name) => [name, use(name)]))

/** Runs an operation whose operands are made on the spot, and frees those. */
const scoped =
  (operation: Operation): Operation =>
  (a, b, key) =>
    tf.tidy(() => operation(a, b, key) as tf.TensorContainer)

const positive = (tree) => TT.add(TT.abs(tree), 1)
const rows = () => tf.tensor([true, false, false, true])

/** Operations that treat every element alike, and so take leaves of any rank. */
export const elementwise: Record<string, Operation> = {
  ...each(
    'neg abs sign round floor ceil sigmoid isFinite isInf isNaN logicalNot clone zerosLike onesLike',
    (name) => (a) => TT[name](a),
  ),
  ...each('sqrt log log2 log10', (name) => scoped((a) => TT[name](positive(a)))),
  ...each('exp exp2', (name) => scoped((a) => TT[name](TT.div(a, 50)))),
  ...each(
    'add sub mul minimum maximum equal notEqual less lessEqual greater greaterEqual logicalAnd logicalOr isClose dot',
    (name) => (a, b) => TT[name](a, b),
  ),
  ...each('div floorDiv mod', (name) => scoped((a, b) => TT[name](a, positive(b)))),
  ...each('sum mean std norm all any toVector', (name) => (a) => TT[name](a)),
  ...each('randomNormalLike randomUniformLike', (name) => (a, _, key) => TT[name](key, a)),
  randomIntegerLike: (a, _, key) => TT.randomIntegerLike(key, a, 0, 2),
  'add a number': (a) => TT.add(a, 2),
  pow: (a) => TT.pow(a, 2),
  clamp: (a) => TT.clamp(a, -1, 1),
  cast: (a) => TT.cast(a, 'int32'),
  fullLike: (a) => TT.fullLike(a, 1),
  lift: scoped((a) => TT.lift(tf.tanh)(TT.cast(a, 'float32'))),
  'lift of the identity': (a) => TT.lift((x) => x)(a),
  'perLeaf.reshape': (a) => TT.perLeaf.reshape(a, [-1]),
  'perLeaf.dot': (a, b) => TT.perLeaf.dot(a, b),
  'perLeaf.sum of all': (a) => TT.perLeaf.sum(a),
  'where by leaf': scoped((a, b) => TT.where(TT.greater(a, b), a, b)),
  stack: (a, b) => TT.stack([a, b]),
  'stack of one': (a) => TT.stack([a]),
  unsqueeze: (a) => TT.unsqueeze(a),
  expand: (a) => TT.expand(a, [2, 3]),
  fromVector: scoped((a, b) => TT.fromVector(TT.toVector(a), b)),
}

const filled = (tree) => ({ tree, one: tf.ones([1]) })

/** Operations along the batch axis. */
export const batched: Record<string, Operation> = {
  ...Object.fromEntries(
    'sum mean std min max norm all any'.split(' ').map((name) => [`perLeaf.${name}`, (a) => TT.perLeaf[name](a, 0)]),
  ),
  ...each('min max', (name) => scoped((a) => TT[name](filled(a)))),
  'stack along axis 1': (a, b) => TT.stack([a, b], 1),
  concat: (a, b) => TT.concat([a, b]),
  unstack: (a) => TT.unstack(a),
  split: (a) => TT.split(a, [1, 0, 3]),
  chunk: (a) => TT.chunk(a, 3),
  slice: (a) => TT.slice(a, 1, -1),
  'slice of everything': (a) => TT.slice(a, 0),
  gather: (a) => TT.gather(a, [3, 0, 3]),
  'gather one': (a) => TT.gather(a, -1),
  'gather none': (a) => TT.gather(a, []),
  scatter: scoped((a, b) => TT.scatter(a, [2, 0], TT.slice(b, 0, 2))),
  'scatter a constant': (a) => TT.scatter(a, 1, 0),
  where: scoped((a, b) => TT.where(rows(), a, b)),
  'where with a constant': scoped((a) => TT.where(rows(), 0, a)),
  reshape: (a) => TT.reshape(a, [2, -1]),
  transpose: scoped((a) => TT.transpose(TT.reshape(a, [2, 2]))),
  squeeze: scoped((a) => TT.squeeze(TT.slice(a, 2, 3))),
  pad: (a) => TT.pad(a, [[1, 2]], 1),
  shuffle: (a, _, key) => TT.shuffle(a, key),
  minibatches: (a) => TT.minibatches(a, 3, { dropRemainder: true }),
  matMul: scoped((a, b) => {
    const matrices = (tree) => T.map(tree, (x: tf.Tensor) => x.reshape([4, x.size / 4]))
    return TT.matMul(TT.lift(tf.transpose)(matrices(a)), matrices(b))
  }),
}

/** Operations that read values, and so cannot be compiled. */
export const eagerOnly: Record<string, Operation> = {
  booleanMask: scoped((a) => TT.booleanMask(a, rows())),
  fromArrays: (a) => TT.fromArrays(TT.toArrays(a)),
  safetensors: (a) => TT.fromSafetensors(TT.toSafetensors(a)),
}

/** Every tensor in a result, whatever holds it. */
export const tensorsIn = (result): tf.Tensor[] =>
  result instanceof tf.Tensor
    ? [result]
    : typeof result === 'object'
      ? Object.keys(result)
          .sort()
          .flatMap((key) => tensorsIn(result[key]))
      : []

/** A tree as plain data that keeps dtypes and shapes. */
export const snapshot = (tree) => T.map(tree, (x: tf.Tensor) => [x.dtype, x.shape, Array.from(x.dataSync())])
