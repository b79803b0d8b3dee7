// What the native device needs of Node. `useDevice` loads this entry point by a name that no bundler follows.
export { usableCores } from './cores'
export { findToolchain } from './toolchain'
