import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vitest/config'

const source = fileURLToPath(new URL('./src', import.meta.url))

const quick = { setupFiles: ['test/setup.ts'], testTimeout: 120_000, hookTimeout: 120_000, maxWorkers: '100%' }

/** These mock modules or change the backend, and so get a process each. The others share theirs, and load once. */
const isolated = [
  'test/{docs,node/sweep,node/tune,tree/traps,display/html,display/figures,ttensor/device}.test.ts',
  'test/compile/device/*.test.ts',
]

export default defineConfig({
  resolve: { alias: [{ find: /^tensorgrove\/([\w-]+)$/, replacement: `${source}/$1/index.ts` }] },
  test: {
    projects: [
      {
        extends: true,
        test: {
          ...quick,
          name: 'unit',
          include: ['test/**/*.test.ts', 'property-tests/**/*.test.ts'],
          exclude: isolated,
          isolate: false,
        },
      },
      { extends: true, test: { ...quick, name: 'isolated', include: isolated } },
      {
        extends: true,
        test: {
          name: 'system',
          include: ['system-tests/**/*.test.ts'],
          fileParallelism: false,
          testTimeout: 900_000,
          hookTimeout: 900_000,
        },
      },
    ],
  },
})
