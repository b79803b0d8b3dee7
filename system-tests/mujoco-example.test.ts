import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { scratchFolder } from '../test/node/scratch'
import { succeed } from './support/command'

const robot = fileURLToPath(new URL('../examples/mujoco-quadruped.ts', import.meta.url))

test("the robot in MuJoCo's WebAssembly build learns to run", async () => {
  const options = ['--steps', '100000', '--final-episodes', '16', '--out', scratchFolder()]
  const { evalReturn } = await succeed('train', 'ppo', '--env', robot, ...options)
  // A return of 25 is a metre. At random it gets nowhere.
  expect(evalReturn).toBeGreaterThan(75)
})
