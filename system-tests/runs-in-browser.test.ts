import { readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { build } from 'esbuild'
import { chromium } from 'playwright-core'
import { load } from 'tensorgrove/node'
import { expect, onTestFinished, test } from 'vitest'
import { rowsOf, scratchFolder } from '../test/node/scratch'
import { start, succeed } from './support/command'

/** A page, with its script errors and all that it asks for. */
const open = async (address: string) => {
  const browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? '/usr/bin/chromium' })
  onTestFinished(() => browser.close())
  const page = await browser.newPage({ viewport: { width: 1240, height: 900 } })
  const [errors, requests]: string[][] = [[], []]
  page.on('pageerror', (error) => errors.push(error.message))
  page.on('console', (message) => message.type() === 'error' && errors.push(message.text()))
  page.on('request', (request) => requests.push(request.url()))
  await page.goto(address)
  return { page, errors, requests }
}

test('a report draws its curves and plays its episodes, with nothing but itself', async () => {
  const folder = scratchFolder()
  const [runs, out] = [join(folder, 'runs'), join(folder, 'report.html')]
  const train = (name: string, ...args: string[]) =>
    succeed(
      'train',
      'ppo',
      '--env',
      'CartPole-v1',
      '--steps',
      '40000',
      '--device',
      'cpu',
      '--out',
      join(runs, name),
      ...args,
    )
  const markup = '<img src=x onerror=alert(1)>'
  await Promise.all([train('a1', '--seed', '1'), train('a2', '--seed', '2')])
  await train(`b${markup}`, '--set', 'learningRate=2e-4')
  const metric = `</script>${markup}`
  const marked = rowsOf(join(runs, 'a1')).map((row) => `${JSON.stringify({ ...row, [metric]: row.steps })}\n`)
  writeFileSync(join(runs, 'a1', 'metrics.jsonl'), marked.join(''))
  expect((await succeed('report', runs, '--out', out)).runs).toHaveLength(3)

  const { page, errors, requests } = await open(pathToFileURL(out).href)
  if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/report.png`, fullPage: true })
  const titles = await page.locator('.chart figcaption').allTextContents()
  expect(titles).toEqual(expect.arrayContaining(['episodeReturn', 'evalReturn', 'loss', metric]))
  expect(await page.locator('.varies td').allTextContents()).toEqual(['learningRate', '0.001', '0.0002'])
  expect(await page.locator('td').allTextContents()).toContain(join(runs, `b${markup}`))

  const blueInEachChart = () =>
    page.locator('canvas').evaluateAll((canvases: HTMLCanvasElement[]) =>
      canvases.map((canvas) => {
        const { data } = canvas.getContext('2d')!.getImageData(0, 0, canvas.width, canvas.height)
        return data.filter((red, at) => at % 4 === 0 && data[at + 2] > red + 60 && data[at + 3] > 40).length
      }),
    )
  expect((await blueInEachChart()).map((pixels) => pixels > 200)).toEqual(titles.map(() => true))
  await page.locator('.legend button', { hasText: 'learningRate=0.001' }).first().click()
  await expect.poll(async () => (await blueInEachChart())[0]).toBe(0)

  const images = page.locator('img')
  expect(await images.evaluateAll((all: HTMLImageElement[]) => all.map((image) => image.naturalWidth > 0))).toEqual([
    true,
    true,
  ])
  const still = await images.first().screenshot()
  await expect.poll(async () => (await images.first().screenshot()).equals(still), { timeout: 30_000 }).toBe(false)
  expect([errors, requests.filter((url) => !url.startsWith('data:'))]).toEqual([[], [pathToFileURL(out).href]])
})

test('a browser loads a policy from a URL, and acts as Node does', async () => {
  const file = 'test/fixtures/run-format-1/policy.safetensors'
  const { outputFiles } = await build({
    entryPoints: ['system-tests/support/browser-policy.ts'],
    bundle: true,
    write: false,
  })
  const served = {
    '/': '<!doctype html><meta charset="utf-8"><link rel="icon" href="data:,"><script src="main.js"></script>',
    '/main.js': outputFiles[0].text,
    '/policy.safetensors': readFileSync(file),
  }
  const server = createServer(({ url }, response) => response.writeHead(served[url!] ? 200 : 404).end(served[url!]))
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve))
  onTestFinished(() => void server.close())
  const { page, errors } = await open(`http://127.0.0.1:${(server.address() as AddressInfo).port}/`)

  const observations = Array.from({ length: 20 }, (_, i) => [0, Math.sin(i), Math.cos(3 * i) / 10, Math.sin(7 * i)])
  const actions = await page.evaluate(async (all) => {
    const policy = await globalThis.loadPolicy('policy.safetensors')
    return Promise.all(all.map((obs, i) => (i % 2 ? policy.episode() : policy).act(obs)))
  }, observations)
  // WebGL was never started, and is still what the page's own models would get.
  const { backendName, started } = await page.evaluate(() => {
    const { backendName, registry } = globalThis._tfengine
    return { backendName, started: Object.keys(registry) }
  })
  expect([backendName, started.includes('webgl')]).toEqual([undefined, false])
  const policy = await load(file)
  expect(actions).toEqual(await Promise.all(observations.map((obs) => policy.act(obs))))
  expect([new Set(actions).size, errors]).toEqual([2, []])
  await expect(page.evaluate(() => globalThis.loadPolicy('absent.safetensors').then())).rejects.toThrow('answered 404')
})

const addressOf = async ({ until }) => {
  let url
  await until((stderr) => (url = /http:\S+/.exec(stderr)?.[0]))
  return url
}

test('the live page follows a run, plays its policy, and shows it again once it has ended', async () => {
  const out = scratchFolder()
  const flags = ['--steps', '1e9', '--device', 'cpu', '--checkpoint-seconds', '1', '--out', out]
  const training = start('train', 'ppo', '--env', 'CartPole-v1', '--watch', ...flags)
  const url = await addressOf(training)
  const { page, errors, requests } = await open(url)
  const eventually = (read) => expect.poll(read, { timeout: 300_000, interval: 500 })
  const isPlaying = () => page.evaluate(() => document.querySelector('img')?.naturalWidth > 0)
  await eventually(isPlaying).toBe(true)
  const curve = () =>
    page
      .locator('canvas')
      .first()
      .evaluate((canvas: HTMLCanvasElement) => canvas.toDataURL())
  await eventually(curve).not.toBe(await curve())
  expect(await page.textContent('[role=status]')).toBe('Training')
  expect(await page.locator('td').allTextContents()).toContain('learningRate')
  if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/live.png` })
  expect([errors, requests.filter((asked) => !asked.startsWith(url))]).toEqual([[], []])

  training.child.kill('SIGINT')
  expect((await training.ended).code).toBe(130)
  await eventually(() => page.textContent('[role=status]')).toContain('the server has stopped')

  const watching = start('watch', out, '--json')
  await page.goto(await addressOf(watching))
  await eventually(isPlaying).toBe(true)
  expect(await page.locator('td').allTextContents()).toContain(rowsOf(out).at(-1).steps.toLocaleString('en'))
  watching.child.kill('SIGINT')
  const { code, stdout } = await watching.ended
  expect([code, JSON.parse(stdout).runs]).toEqual([0, [out]])
})
