import { expect, test } from 'vitest'
import { scratchFolder } from '../test/node/scratch'
import { CLI, launch } from './support/command'

test('under a limit on virtual memory the error says what to do, and its advice works', async () => {
  const train = [
    process.execPath,
    CLI,
    'train',
    'ppo',
    '--env',
    'CartPole-v1',
    '--steps',
    '4096',
    '--out',
    scratchFolder(),
  ]
  const limited = (env = {}) =>
    launch('bash', ['-c', 'ulimit -v 4000000; exec "$@"', 'bash', ...train], { env: { ...process.env, ...env } }).ended
  const { code, stderr } = await limited()
  expect([code, stderr]).toEqual([1, expect.stringContaining('ulimit -v')])
  const advised = await limited({ NODE_OPTIONS: /NODE_OPTIONS=([\w-]+)/.exec(stderr)![1] })
  expect(advised.code, advised.stderr).toBe(0)
})
