import js from '@eslint/js'
import { createTypeScriptImportResolver } from 'eslint-import-resolver-typescript'
import { importX } from 'eslint-plugin-import-x'
import tseslint from 'typescript-eslint'

/** These show what the public API can do, so they import only entry points. */
const applications = ['driving', 'world-model']

/** A floor imports only from the floors before it. */
const floors = [
  'tree',
  'compile',
  'ttensor',
  'testing',
  'nn',
  'envs',
  'mcts',
  'rl',
  'display',
  ...applications,
  'node',
  'cli',
]

/** The same holds inside `src/rl`. */
const rlFloors = [
  'core',
  'returns',
  'exploration',
  'losses',
  'replay',
  'networks',
  'datasets',
  'learning',
  'run',
  'algorithms',
  'api',
]

const zonesOf = (folder, order) =>
  order.slice(0, -1).map((floor, level) => ({
    target: `./${folder}/${floor}`,
    from: order.slice(level + 1).map((later) => `./${folder}/${later}`),
    message: `${folder}/${floor} imports only from the floors above it (docs/internals/architecture.md).`,
  }))

const zones = [...zonesOf('src', floors), ...zonesOf('src/rl', rlFloors)]

const ownPackage = { group: ['tensorgrove/*'], message: 'Inside src, import by relative path.' }
const internals = {
  regex: `^(\\.\\./)+(compile|(${floors.filter((floor) => !applications.includes(floor)).join('|')})/)`,
  message: 'An application imports only entry points, such as ../rl.',
}
const tensorflow = { group: ['@tensorflow/*'], message: 'src/tree loads no TensorFlow.js.' }

export default tseslint.config(
  { ignores: ['.venv', 'dist', 'docs/api', 'runs', 'test/.examples'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: { process: 'readonly', console: 'readonly', URL: 'readonly' } },
    rules: {
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: ['src/**/*.ts'],
    plugins: { 'import-x': importX },
    settings: {
      'import-x/extensions': ['.ts'],
      'import-x/parsers': { '@typescript-eslint/parser': ['.ts'] },
      'import-x/resolver-next': [createTypeScriptImportResolver()],
    },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      'import-x/no-cycle': ['error', { ignoreExternal: true }],
      'import-x/no-nodejs-modules': 'error',
      'import-x/no-restricted-paths': ['error', { zones }],
      'no-restricted-imports': ['error', { patterns: [ownPackage] }],
    },
  },
  { files: ['src/tree/**'], rules: { 'no-restricted-imports': ['error', { patterns: [ownPackage, tensorflow] }] } },
  {
    files: applications.map((name) => `src/${name}/**`),
    rules: { 'no-restricted-imports': ['error', { patterns: [ownPackage, internals] }] },
  },
  { files: ['src/node/**', 'src/cli/**'], rules: { 'import-x/no-nodejs-modules': 'off' } },
)
