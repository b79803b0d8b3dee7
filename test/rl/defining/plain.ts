// Arithmetic and layers on plain numbers, in float64. Nothing here comes from the library that it is compared with.

export const range = (count) => Array.from({ length: count }, (_, i) => i)
export const sum = (xs) => xs.reduce((total, x) => total + x, 0)
export const mean = (xs) => sum(xs) / xs.length
export const dot = (xs, ys) => xs.reduce((total, x, i) => total + x * ys[i], 0)
export const plus = (xs, ys) => xs.map((x, i) => x + ys[i])
export const clip = (x, low, high) => Math.min(Math.max(x, low), high)
export const argMax = (xs) => xs.indexOf(Math.max(...xs))
export const oneHot = (index, count) => range(count).map((i) => Number(i === index))
export const chunks = (xs, size) => range(xs.length / size).map((i) => xs.slice(i * size, (i + 1) * size))
export const columnMeans = (rows) => rows[0].map((_, i) => mean(rows.map((row) => row[i])))

export const relu = (x) => Math.max(x, 0)
export const sigmoid = (x) => 1 / (1 + Math.exp(-x))
export const softplus = (x) => Math.log1p(Math.exp(x))
export const huber = (x, kappa) => (Math.abs(x) <= kappa ? x ** 2 / 2 : kappa * (Math.abs(x) - kappa / 2))
export const logSumExp = (xs) => Math.log(sum(xs.map(Math.exp)))
export const logSoftmax = (xs) => xs.map((x) => x - logSumExp(xs))
export const softmax = (xs) => logSoftmax(xs).map(Math.exp)
export const crossEntropy = (target, logits) => -dot(target, logSoftmax(logits))
export const entropy = (logits) => crossEntropy(softmax(logits), logits)
export const cosine = (xs, ys) => dot(xs, ys) / Math.sqrt(dot(xs, xs) * dot(ys, ys))
export const logNormal = (x, mu, std) => -(((x - mu) / std) ** 2) / 2 - Math.log(std * Math.sqrt(2 * Math.PI))

/** The log-density of `tanh(u)`, for a Gaussian `u`. */
export const logSquashed = (u, mu, std) => logNormal(u, mu, std) + 2 * Math.log(Math.cosh(u))

/** To a mean of 0 and a sample deviation of 1. */
export const standardized = (xs) => {
  const centred = xs.map((x) => x - mean(xs))
  return centred.map((x) => x / Math.sqrt(dot(centred, centred) / (xs.length - 1)))
}

/** Value rescaling (Pohlen et al., 2018), and its inverse. */
export const h = (x) => Math.sign(x) * (Math.sqrt(Math.abs(x) + 1) - 1) + 0.001 * x
export const hInverse = (y) => Math.sign(y) * (((Math.sqrt(1 + 0.004 * (Math.abs(y) + 1.001)) - 1) / 0.002) ** 2 - 1)

/** Shares each of `probs`, which lie at `values`, between the two nearest of the evenly spaced `atoms`. */
export const projected = (atoms, values, probs = [1]) => {
  const shares = atoms.map(() => 0)
  values.forEach((value, j) => {
    const place = (clip(value, atoms[0], atoms.at(-1)) - atoms[0]) / (atoms[1] - atoms[0])
    const below = Math.min(Math.floor(place), atoms.length - 2)
    shares[below] += probs[j] * (below + 1 - place)
    shares[below + 1] += probs[j] * (place - below)
  })
  return shares
}

export const dense = ({ weight, bias }, x) => {
  if (x.length !== weight.length) throw new RangeError(`A layer of ${weight.length} inputs got ${x.length}.`)
  return weight[0].map((_, j) => x.reduce((total, value, i) => total + value * weight[i][j], bias?.[j] ?? 0))
}

export const mlp = (layers, x, activation = Math.tanh) =>
  Object.values(layers).reduce((y, layer, i) => dense(layer, i === 0 ? y : y.map(activation)), x)

export const layerNorm = (x, norm?) => {
  const centred = x.map((value) => value - mean(x))
  const deviation = Math.sqrt(dot(centred, centred) / x.length + 1e-5)
  return centred.map((value, i) => (value / deviation) * (norm?.scale[i] ?? 1) + (norm?.bias[i] ?? 0))
}

/** The next `{ hidden, cell }`. Without a state it starts from zeros. */
export const lstm = (params, x, state?) => {
  const size = params.hidden.weight.length
  const { hidden, cell } = state ?? { hidden: Array(size).fill(0), cell: Array(size).fill(0) }
  const [input, forget, candidate, output] = chunks(plus(dense(params.input, x), dense(params.hidden, hidden)), size)
  const next = cell.map((c, i) => sigmoid(forget[i]) * c + sigmoid(input[i]) * Math.tanh(candidate[i]))
  return { cell: next, hidden: next.map((c, i) => sigmoid(output[i]) * Math.tanh(c)) }
}

const STRIDES = [2, 3, 5, 7, 11, 13, 17, 19, 23, 29].map(Math.sqrt)

/** The expectation of a function of `uniform()` and `normal()` draws, by quasi-Monte Carlo on a Kronecker sequence. */
export const expectation = (fn, points = 4096) =>
  mean(
    range(points).map((point) => {
      let dimension = 0
      const uniform = () => ((point + 0.5) * STRIDES[dimension++]) % 1
      const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform())
      return fn({ uniform, normal })
    }),
  )
