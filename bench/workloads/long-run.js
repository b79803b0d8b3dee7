// Trains PPO with the built package, and prints its memory use as JSON. It is plain JavaScript so that no TypeScript
// loader counts towards that memory. Usage: node long-run.js CONFIG STEPS
import { readFileSync } from 'node:fs'
import * as tf from '@tensorflow/tfjs'
import { cartPole } from 'tensorgrove/envs'
import { ppo, train } from 'tensorgrove/rl'

const config = { ...JSON.parse(readFileSync(process.argv[2], 'utf8')), steps: Number(process.argv[3]) }
const [tensors, megabytes] = [[], []]
const onProgress = () => {
  tensors.push(tf.memory().numTensors)
  megabytes.push(process.memoryUsage.rss() / 1e6)
}
await train(ppo, cartPole, config, { onProgress })
console.log(JSON.stringify({ tensors, megabytes, peakMegabytes: (process.resourceUsage().maxRSS * 1024) / 1e6 }))
