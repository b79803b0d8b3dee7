import { cnnUpdate } from './cnn'
import { dqnUpdate } from './dqn'
import { lstmGradient } from './lstm'
import { ppoUpdate } from './ppo'
import { transformerUpdate } from './transformer'
import type { Workload } from './workload'

export { inputsOf, prepare, type Outcome, type State, type Workload } from './workload'

/** `ppo` takes a width and a batch size; the others have fixed sizes. */
export const workloads: Readonly<Record<Workload['kind'], (...sizes: number[]) => Workload>> = {
  ppo: ppoUpdate,
  cnn: () => cnnUpdate,
  dqn: () => dqnUpdate,
  lstm: () => lstmGradient,
  transformer: () => transformerUpdate,
}
