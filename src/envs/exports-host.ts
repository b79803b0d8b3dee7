export { checkEnv, type CheckOptions, type EnvProblem } from './host/check'
export { driver, type Driver } from './host/driver'
export type { Observed, Picture, Stateful, StatefulStep } from './host/host'
export { stateful, type StatefulDefinition } from './host/stateful'
