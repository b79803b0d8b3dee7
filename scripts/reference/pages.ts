import { lowerings } from '../../src/compile/lower'
import { describeSpace } from '../../src/envs/spaces'
import { environments } from '../../src/node/catalogue'
import { commandsPage } from './commands'
import { exportPages } from './exports'
import { code, page, table } from './markdown'
import { counterpartsPage, settingsPage } from './settings'

const kernelsPage = (): string =>
  page(
    'Supported kernels',
    'src/compile/lower',
    '`jit` compiles these kernels of TensorFlow.js, and the operations that are composed of them, such as `logSoftmax`, `norm` and `conv2dTranspose`. A full sort is `topk` with `k` equal to the length.',
    Object.keys(lowerings).sort().map(code).join(', '),
  )

const environmentsPage = (): string =>
  page(
    'Built-in environments',
    'the catalogue',
    'These are ids for `--env`. [`tensorgrove/envs`](envs.md) exports most of them, and gives their rules.',
    table(
      ['Id', 'Observation', 'Action'],
      environments.map(({ spec }) => [spec.id, describeSpace(spec.observation), describeSpace(spec.action)].map(code)),
    ),
  )

/** The generated pages of docs/reference, by file name. */
export const referencePages = (): Record<string, string> => ({
  'commands.md': commandsPage(),
  'settings.md': settingsPage(),
  'foreign-settings.md': counterpartsPage(),
  'environments.md': environmentsPage(),
  'kernels.md': kernelsPage(),
  ...exportPages(),
})
