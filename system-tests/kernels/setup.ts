// Puts a test file of the compiler on the native tier, with the compiler and flags that the environment names.
import { expect } from 'vitest'
import { nativeTarget, useCpuTarget } from '../../src/compile'
import { findToolchain } from '../../src/node/native/toolchain'
import { emulated } from './emulated'

// The sanitizer is for this process, not for the compiler.
delete process.env.LD_PRELOAD

const toolchain = findToolchain({ jobs: 1 })
expect(toolchain.description).toMatch(new RegExp(process.env.EXPECTED_TOOLCHAIN!))
const isForeign = toolchain.description.includes('NEON') !== (process.arch === 'arm64')

// Thresholds this low give the tests' small programs the threads, branches and blocks of large ones.
const tuning = { shortestTask: 2, longestPart: 24, cachedElements: 100 }
useCpuTarget(nativeTarget(isForeign ? emulated(toolchain) : toolchain, Number(process.env.THREADS), tuning))
