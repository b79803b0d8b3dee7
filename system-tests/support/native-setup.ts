// Runs a test file of the compiler on the native tier, with the compiler and flags that the environment names.
import { expect } from 'vitest'
import { nativeTarget, useCpuTarget } from '../../src/compile'
import { findToolchain } from '../../src/node/native/toolchain'

const toolchain = findToolchain({ jobs: 1 })
expect(toolchain.description).toMatch(new RegExp(process.env.EXPECTED_TOOLCHAIN!))

// Thresholds this low give the tests' small programs the threads, branches and blocks of large ones.
useCpuTarget(nativeTarget(toolchain, 3, { shortestTask: 2, longestPart: 24, cachedElements: 100 }))
