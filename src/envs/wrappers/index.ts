export { autoReset } from './episodes'
