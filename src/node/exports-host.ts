export { opening as openEnvironment, type OpenedEnvironment, type OpenOptions } from './environments'
