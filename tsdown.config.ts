import { defineConfig } from 'tsdown'

const floors = ['tree', 'ttensor', 'nn', 'envs', 'mcts', 'rl', 'display', 'driving', 'world-model', 'node', 'testing']

export default defineConfig({
  entry: {
    ...Object.fromEntries(floors.map((floor) => [floor, `src/${floor}/index.ts`])),
    cli: 'src/cli/launch.ts',
    command: 'src/cli/main.ts',
    native: 'src/node/native/index.ts',
    'env-worker': 'src/node/environments/worker.ts',
    'job-worker': 'src/node/executor/thread.ts',
    'watch-worker': 'src/node/watch/thread.ts',
  },
  format: ['esm', 'cjs'],
  tsconfig: 'tsconfig.src.json',
  target: 'es2022',
  // For `node`, a chunk that every entry point shares would import node:module, which no browser bundle can have.
  platform: 'neutral',
  deps: { neverBundle: [/^node:/] },
  define: { NATIVE_HOST: JSON.stringify('./native.js') },
  // h5wasm-plugins asks for an older h5wasm, so users could not install the two together.
  copy: ['plugins/libH5Zlzf.so', 'COPYING', 'LICENSE'].map((file) => ({
    from: `node_modules/h5wasm-plugins/${file}`,
    to: 'dist/hdf5',
  })),
  // A shortened name can equal that of a type, such as At, and the value's declaration is then taken for a type's.
  outputOptions: { minifyInternalExports: false },
  dts: true,
  fixedExtension: false,
  logLevel: 'warn',
})
