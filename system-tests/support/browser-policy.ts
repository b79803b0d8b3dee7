import { loadPolicy } from 'tensorgrove/rl'

Object.assign(globalThis, { loadPolicy })
