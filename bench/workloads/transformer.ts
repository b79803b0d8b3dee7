import type { Tensor } from '@tensorflow/tfjs'
import * as nn from 'tensorgrove/nn'
import { random, type Key } from 'tensorgrove/ttensor'
import type { Workload } from './workload'

const [SIZE, LENGTH, WIDTH, VOCABULARY] = [32, 30, 64, 32]

const norm = nn.layerNorm({ features: WIDTH })
const attention = nn.attention({ features: WIDTH, heads: 4, causal: true })
const mlp = nn.mlp({ inputs: WIDTH, hidden: [4 * WIDTH], outputs: WIDTH, activation: 'gelu' })
const initBlock = (key: Key) => nn.initAll(key, { attention, attentionNorm: norm, mlp, mlpNorm: norm })

const block: nn.Layer<ReturnType<typeof initBlock>> = {
  init: initBlock,
  apply: (params, input) => {
    const x = input.add(attention.apply(params.attention, norm.apply(params.attentionNorm, input)))
    return x.add(mlp.apply(params.mlp, norm.apply(params.mlpNorm, x)))
  },
}

const tokens = nn.embedding({ count: VOCABULARY, features: WIDTH })
const positions = nn.embedding({ count: LENGTH, features: WIDTH })
const head = nn.dense({ inputs: WIDTH, outputs: VOCABULARY })
const init = (key: Key) => nn.initAll(key, { tokens, positions, block0: block, block1: block, norm, head })

/** Next-token cross-entropy of a causal, pre-norm transformer with 4 heads. */
export const transformerUpdate: Workload<ReturnType<typeof init>, Readonly<Record<'text' | 'next', Tensor>>> = {
  kind: 'transformer',
  title: 'Transformer update, 2 layers, width 64, 30 tokens, batch 32',
  learningRate: 3e-4,
  init,
  batch: (key) => {
    const [text, next] = random.split(key).map((part) => random.integer(part, [SIZE, LENGTH], 0, VOCABULARY))
    return { text, next }
  },
  loss: (params, { text, next }) => {
    const embedded = tokens.apply(params.tokens, text).add(params.positions.table)
    const x = block.apply(params.block1, block.apply(params.block0, embedded))
    const logits = head.apply(params.head, norm.apply(params.norm, x))
    return nn.categorical(logits).logProb(next).mean().neg()
  },
}
