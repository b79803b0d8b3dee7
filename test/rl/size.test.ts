import { cartPole, breakout, gomoku, pendulum, randomOpponent, versus } from 'tensorgrove/envs'
import { cql, dqn, muzero, nfsp, ppo, train } from 'tensorgrove/rl'
import { expect, test } from 'vitest'
import courier from '../../examples/stateful-courier'
import { heap } from '../../src/compile/cpu/wasm/target'

const hidden = (layers: number) => Array(layers).fill(4096)

test.each([
  ['a buffer', dqn, breakout, { capacity: 1e7 }, /replay buffer takes 7\.\d GiB.*capacity \(10000000\)/],
  [
    'a reservoir',
    nfsp,
    versus(gomoku(), randomOpponent(gomoku())),
    { reservoir: 2 ** 26 },
    /replay buffer takes.*reservoir \(67108864\)/,
  ],
  ['a network', ppo, cartPole, { hidden: hidden(16) }, /networks.*hidden \(\[4096,/],
  ['a network whose state fits, but not its update', ppo, pendulum, { hidden: hidden(11) }, /networks.*hidden/],
  ['a network in a stateful environment', dqn, courier, { hidden: hidden(15) }, /networks.*hidden/],
  ['a network on a dataset', cql, pendulum, { hidden: hidden(8), dataEpisodes: 2 }, /networks.*hidden/],
  ['a model', muzero, cartPole, { width: 4096, blocks: 16 }, /networks.*width \(4096\)/],
  ['a rollout', ppo, breakout, { envs: 4000, rolloutLength: 1000 }, /Rollouts.*envs \(4000\)/],
] as const)('%s that cannot fit is refused before it takes memory', async (_, algorithm, env, settings, advice) => {
  const before = heap().size
  const error = await train(algorithm as never, env as never, settings).then(null, (reason) => reason)
  expect(error.name, error.stack).toBe('InputError')
  expect(error.message).toMatch(/^This run needs at least \d+\.\d GiB, and WebAssembly's memory holds 4\.0 GiB\./)
  expect(error.message).toMatch(advice)
  expect(heap().size - before).toBeLessThan(2 ** 27)
})

test('a large state that fits trains', async () => {
  const run = await train(dqn, cartPole, { capacity: 1_000_000, steps: 2000, warmup: 100, hidden: [8] })
  expect(run.steps).toBeGreaterThan(1000)
})
