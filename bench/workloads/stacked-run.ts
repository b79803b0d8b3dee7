// DQN on stacks of four 84x84 frames, with so small a network that the buffer and its checkpoints are most of the work.
// Prints what it measured as JSON. Usage: stacked-run.ts FOLDER STEPS fill|resume
import { join } from 'node:path'
import * as tf from '@tensorflow/tfjs'
import { byteBox, discrete, environment, frameStack, timeLimit } from 'tensorgrove/envs'
import { resume, runFolder } from 'tensorgrove/node'
import { dqn, train, type RunStage } from 'tensorgrove/rl'
import { leaves } from 'tensorgrove/tree'
import * as TT from 'tensorgrove/ttensor'
import { writeTensorFile } from '../../src/node/folder/tensor-files'
import { withChecksum } from '../../src/rl/api/stored/sealed'

export interface StackedRun {
  readonly stateBytes: number
  readonly peakBytes: number
  readonly seconds: number
  /** The seconds for which training stood still, each time that the run folder was consulted. */
  readonly pauses: readonly number[]
  /** To write the state as one file. */
  readonly wholeSeconds?: number
}

const SIDE = 84

/** No two frames are equal, so no two blocks are. */
const frames = (key: TT.Key, n: number): tf.Tensor => {
  const [rows, columns] = tf.unstack(TT.random.integer(key, [2, n, SIDE], 0, 128).toFloat())
  return rows.reshape([n, SIDE, 1, 1]).add(columns.reshape([n, 1, SIDE, 1]))
}

const plaid = environment({
  spec: { id: 'Plaid', observation: byteBox([SIDE, SIDE, 1]), action: discrete(2) },
  reset: (key, n) => ({ state: {}, obs: frames(key, n) }),
  step: (key, state, action) => {
    const no = tf.zeros(action.shape, 'bool')
    return { state, obs: frames(key, action.size), reward: action.toFloat(), terminated: no, truncated: no }
  },
})

const secondsOf = async (work: () => unknown): Promise<number> => {
  const start = performance.now()
  await work()
  return (performance.now() - start) / 1000
}

const [folder, steps, mode] = [process.argv[2], Number(process.argv[3]), process.argv[4]]
const env = frameStack(4)(timeLimit(500)(plaid))
const network = { hidden: [4], convolutions: [{ outputs: 2, kernel: 2, stride: 20 }], imageFeatures: 4 }
const settings = { ...network, steps, capacity: steps, envs: 8, rolloutLength: 5, updates: 1, batchSize: 4 }

const pauses: number[] = []
const timed: RunStage = async (plan) => {
  const hooks = await runFolder(folder, { logEvery: 2_000, checkpointSeconds: 10 })(plan)
  return {
    ...hooks,
    onProgress: async (...args) => void pauses.push(await secondsOf(() => hooks.onProgress!(...args))),
    onEnd: async (...args) => void pauses.push(await secondsOf(() => hooks.onEnd!(...args))),
  }
}

await TT.useDevice('native', { threads: 1 })
const started = performance.now()
const { state } = await (mode === 'fill'
  ? train(dqn, env, settings, { stages: [timed] })
  : resume(folder, env, { steps: steps + 400 }))
const measured: StackedRun = {
  stateBytes: leaves(state).reduce((sum, { size, dtype }) => sum + size * (dtype === 'bool' ? 1 : 4), 0),
  peakBytes: 1024 * process.resourceUsage().maxRSS,
  seconds: (performance.now() - started) / 1000,
  pauses,
}
const writeWhole = async (): Promise<void> => writeTensorFile(join(folder, 'whole'), await withChecksum(state, {}))
console.log(JSON.stringify(mode === 'fill' ? { ...measured, wholeSeconds: await secondsOf(writeWhole) } : measured))
