import { build, context, type BuildContext } from 'esbuild'
import { chromium } from 'playwright-core'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { expectClose } from '../test/support/tensors'

const FOLDER = 'examples/browser'
const SOFTWARE_GPU = ['--enable-unsafe-webgpu', '--use-webgpu-adapter=swiftshader', '--enable-unsafe-swiftshader']

let bundler: BuildContext
let address: string
beforeAll(async () => {
  bundler = await context({
    entryPoints: [`${FOLDER}/main.ts`],
    bundle: true,
    format: 'esm',
    outdir: FOLDER,
    write: false,
  })
  address = `http://127.0.0.1:${(await bundler.serve({ host: '127.0.0.1', port: 0, servedir: FOLDER })).port}/`
})
afterAll(() => bundler.dispose())

/** The example's page, with its own script or another. Any error on it fails the test. */
const open = async (args: string[], script?: string) => {
  const browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? '/usr/bin/chromium', args })
  const page = await browser.newPage({ viewport: { width: 800, height: 640 } })
  const errors: string[] = []
  page.on('pageerror', (error) => errors.push(error.message))
  page.on('console', (message) => message.type() === 'error' && errors.push(message.text()))
  onTestFinished(async () => {
    await browser.close()
    expect(errors).toEqual([])
  })
  page.setDefaultTimeout(600_000)
  if (script) await page.route('**/main.js', (route) => route.fulfill({ contentType: 'text/javascript', body: script }))
  await page.goto(address)
  return page
}

const trainOn = async (page, device: string, steps?: number, whileTraining?) => {
  await page.selectOption('select', device)
  if (steps) await page.fill('[name=steps]', String(steps))
  await page.click('button')
  await page.getByText(/^(Step |Return|Failed)/).waitFor()
  await whileTraining?.()
  await page.uncheck('[name=slow]')
  const status = await page.getByText(/^(Return|Failed)/).textContent()
  if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/${device}.png` })
  const points = (await page.getAttribute('polyline', 'points'))?.split(' ').length
  return { status, meanReturn: Number(status.split(' ')[1]), points }
}

test('the page solves CartPole with SIMD, and offers no WebGPU without an adapter', async () => {
  const page = await open(['--disable-gpu', '--disable-software-rasterizer'])
  const poleMoves = async () => {
    const angle = () => page.getAttribute('#pole', 'transform')
    await expect.poll(angle, { timeout: 30_000 }).toMatch(/^rotate/)
    await expect.poll(angle, { timeout: 30_000 }).not.toBe(await angle())
  }
  const { status, meanReturn, points } = await trainOn(page, 'cpu', undefined, async () => {
    await poleMoves()
    expect(await page.textContent('[role=status]')).toMatch(/^Step/)
  })
  await poleMoves()
  expect(status).toContain('WebAssembly SIMD')
  expect(meanReturn).toBeGreaterThanOrEqual(475)
  expect(points).toBeGreaterThan(50)
  expect(await page.isDisabled('[value=webgpu]')).toBe(true)
})

test('the page learns on WebGPU', async () => {
  const { status, meanReturn } = await trainOn(await open(SOFTWARE_GPU), 'webgpu', 4096)
  expect(status).toContain('WebGPU')
  // A random policy scores about 22.
  expect(meanReturn).toBeGreaterThan(60)
})

const bundle = (alias = {}) =>
  build({ entryPoints: ['system-tests/support/browser-backends.ts'], bundle: true, write: false, alias })

test('WebGL and WebGPU give the bits and gradients of SIMD', async () => {
  const page = await open(SOFTWARE_GPU, (await bundle()).outputFiles[0].text)
  const runOn = (backend: string) => page.evaluate((name) => globalThis.runOn(name), backend)
  const want = await runOn('cpu')
  for (const backend of ['webgl', 'webgpu']) {
    const { slope, ...exact } = await runOn(backend)
    expect(exact).toEqual({ target: backend, bits: want.bits, order: want.order })
    expectClose(slope, want.slope, 1e-5, backend)
  }
})

test('the library bundles without its optional peers, and then says what to install', async () => {
  // A name that resolves to nothing stands in for an absent package. The native ones are never resolved at all.
  const { outputFiles, warnings } = await bundle({ '@tensorflow/tfjs-backend-webgpu': '@tensorflow/not-installed' })
  expect(warnings).toEqual([])
  const page = await open(SOFTWARE_GPU, outputFiles[0].text)
  await expect(page.evaluate(() => globalThis.runOn('webgpu'))).rejects.toThrow(
    'npm install @tensorflow/tfjs-backend-webgpu',
  )
})
