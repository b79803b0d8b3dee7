export { load, save } from './run-folder'
export * from './exports-host'
