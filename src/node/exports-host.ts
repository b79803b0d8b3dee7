export { openEnvironment, type OpenedEnvironment, type OpenOptions } from './environments'
