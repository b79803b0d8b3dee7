// What a page pays for an exported MLP policy: its bytes, and the time from importing it to its first action.
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { chromium } from 'playwright-core'
import { cartPole } from '../src/envs'
import { exportPolicy } from '../src/node'
import { ppo, train } from '../src/rl'
import { median, type Finding, type Suite } from './harness'

const ROUNDS = 5
const HIDDEN = [64, 64]
const BROWSER = process.env.CHROMIUM ?? '/usr/bin/chromium'

const FIRST_ACTION = `(async () => {
  const start = performance.now()
  const { act } = await import('/policy.mjs')
  act([0, 0.1, 0, -0.1])
  return performance.now() - start
})()`

/** Each round has a browser context of its own, and so nothing cached. The file comes over loopback. */
const firstActions = async (module: Buffer): Promise<number[]> => {
  const server = createServer(({ url }, response) => {
    const isModule = url === '/policy.mjs'
    response.writeHead(200, { 'content-type': isModule ? 'text/javascript' : 'text/html' }).end(isModule ? module : '')
  })
  const browser = await chromium.launch({ executablePath: BROWSER })
  try {
    await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve))
    const times: number[] = []
    for (let round = 0; round < ROUNDS; round++) {
      const page = await browser.newPage()
      await page.goto(`http://127.0.0.1:${(server.address() as AddressInfo).port}/`)
      times.push(await page.evaluate<number>(FIRST_ACTION))
      await page.close()
    }
    return times
  } finally {
    server.close()
    await browser.close()
  }
}

export const exported: Suite = async () => {
  const { policy } = await train(ppo, cartPole, { hidden: HIDDEN, steps: 4096 })
  const folder = mkdtempSync(join(tmpdir(), 'tensorgrove-bench-'))
  const module = await exportPolicy(policy, join(folder, 'policy.mjs'))
    .then(({ path }) => readFileSync(path))
    .finally(() => rmSync(folder, { recursive: true }))
  const widths = [4, ...HIDDEN, 2]
  const weights = 4 * widths.slice(1).reduce((sum, outputs, i) => sum + (widths[i] + 1) * outputs, 0)
  const size: Finding = {
    name: `policy.mjs beside its float32 weights, PPO on CartPole with layers of ${HIDDEN.join(' and ')}`,
    value: (module.length - weights) / 1000,
    unit: 'KB',
    atMost: 30,
    detail: `${module.length} bytes, and ${weights} of weights`,
  }
  const first = { name: 'From its import to its first action, in Chromium', unit: 'ms', atMost: 100 }
  if (!existsSync(BROWSER)) return [size, { ...first, detail: `there is no ${BROWSER}; name one in CHROMIUM` }]
  const times = await firstActions(module)
  return [size, { ...first, value: median(times), detail: `median of ${times.map(Math.round).join(', ')}` }]
}
