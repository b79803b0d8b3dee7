export { load, save } from './run-folder'
