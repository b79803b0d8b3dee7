// A policy as an ONNX model with named inputs and outputs.
import { version } from '../../../package.json'
import { renderOnnx } from '../../compile/export/onnx/render'
import { spacesToJson } from '../../envs/spaces-json'
import { CONTROL_NAMES, summaryOf, type PolicyProgram } from './program'

const MEANINGS = {
  seed: 'seed is the high and the low 32 bits of a number that fixes the random draws of an episode.',
  step: 'step counts the steps of the episode from 0.',
  reward: 'reward is what the last action earned.',
}

export const toOnnx = (exported: PolicyProgram): Uint8Array => {
  const { policy, program, observation, action, memory, reads } = exported
  const doc = [
    ...summaryOf(exported, JSON.stringify),
    ...CONTROL_NAMES.filter((name) => reads[name]).map((name) => MEANINGS[name]),
    ...(memory.length > 0 ? ['Each memory input is zeros at step 0, and then its next_memory output.'] : []),
  ]
  return renderOnnx(program, {
    inputs: [
      ...CONTROL_NAMES.map((name) => (reads[name] ? name : undefined)),
      ...[...observation, ...memory].map(({ name }) => name),
    ],
    outputs: [...action.map(({ name }) => name), ...memory.map(({ name }) => `next_${name}`)],
    producer: 'tensorgrove',
    version,
    doc: doc.join('\n'),
    metadata: { algorithm: policy.algorithm, env: policy.spec.id, spaces: JSON.stringify(spacesToJson(policy.spec)) },
  })
}
