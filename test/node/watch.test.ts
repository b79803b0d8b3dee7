import { appendFileSync, cpSync, mkdirSync, writeFileSync } from 'node:fs'
import { request } from 'node:http'
import { join } from 'node:path'
import { livePlot } from 'tensorgrove/display'
import { cartPole } from 'tensorgrove/envs'
import { watch } from 'tensorgrove/node'
import { algorithms, train } from 'tensorgrove/rl'
import { expect, it, onTestFinished, vi } from 'vitest'
import { lockFolder } from '../../src/node/folder/lock'
import { serveRuns } from '../../src/node/watch/server'
import { dispose } from '../../src/rl/core/host'
import { command } from '../cli/run-command'
import { scratchFolder } from './scratch'

const FIXTURE = new URL('../fixtures/run-format-1', import.meta.url)

/** All of `watch` but its thread, which takes seconds to start from source. The system tests have a real one. */
const serve = async (folder, playing?) => {
  const { url, close } = await serveRuns({ folders: [folder], port: 0, playing })
  const { hostname, port } = new URL(url)
  const get = (path, options = {}) =>
    new Promise<{ status; headers; body }>((resolve, reject) =>
      request({ hostname, port, path, ...options }, async (response) =>
        resolve({
          status: response.statusCode,
          headers: response.headers,
          body: Buffer.concat(await response.toArray()).toString(),
        }),
      )
        .on('error', reject)
        .end(),
    )
  const content = async () => JSON.parse((await get('/content.json')).body)
  onTestFinished(() => Promise.all([close(), content().catch(() => undefined)]).then(() => undefined))
  return { hostname, port, get, content }
}

it('follows a run from before it begins until it ends, beside one that is damaged', async () => {
  const root = join(scratchFolder(), 'runs')
  const { get, content } = await serve(root)
  expect((await content()).blocks.join('')).toContain('There is no run in')

  const folder = join(root, 'a')
  cpSync(FIXTURE, folder, { recursive: true })
  mkdirSync(join(root, 'b'))
  writeFileSync(join(root, 'b', 'run.json'), '{')
  const lock = await lockFolder(folder)
  const during = await content()
  expect([during.status, during.blocks[0]]).toEqual(['Training', expect.stringContaining('Cannot read')])
  expect(during.blocks.join('')).toContain('<progress')
  const { etag } = (await get('/content.json')).headers
  expect((await get('/content.json', { headers: { 'If-None-Match': etag } })).status).toBe(304)

  appendFileSync(join(folder, 'metrics.jsonl'), '{"steps":1e6,"seconds":1,"time":1,"novel":7}\n{"steps":2e6,"sec')
  lock.release()
  const after = await content()
  expect(after.status).toBe('Nothing is under way')
  expect(after.charts.find(({ metric }) => metric === 'novel').groups[0].mean).toEqual({ x: [1e6], y: [7] })
})

it('plays the policy, and serves nothing else, to no other host', async () => {
  const folder = scratchFolder()
  cpSync(FIXTURE, folder, { recursive: true })
  const { hostname, port, get, content } = await serve(folder, {})
  const source = async () => /src="(episode[^"]*)"/.exec((await content()).blocks.join(''))?.[1]
  await expect.poll(source, { timeout: 60_000 }).toBeDefined()
  expect((await get(`/${await source()}`)).body).toMatch(/^GIF89a/)

  const statusOf = async (path, options?) => (await get(path, options)).status
  const paths = ['/run.json', '/../run.json', `/${folder}/run.json`, '/episode-0.gif']
  expect(await Promise.all(paths.map((path) => statusOf(path)))).toEqual([404, 404, 404, 404])
  const hosts = ['localhost:1', 'example.test', `localhost.example.test:${port}`]
  expect(await Promise.all(hosts.map((host) => statusOf('/', { headers: { host } })))).toEqual([200, 403, 403])
  expect([hostname, await statusOf('/', { method: 'POST' })]).toEqual(['127.0.0.1', 405])
  await expect(serveRuns({ folders: [folder], port: Number(port) })).rejects.toThrow('it is in use')
})

it('refuses what cannot be watched', async () => {
  await expect(watch([]).then()).rejects.toThrow('takes the path of a folder')
  await expect(watch('runs', { port: 1e5 }).then()).rejects.toThrow('port must be')
  const { code, stderr } = await command(['watch', join(scratchFolder(), 'absent')])
  expect([code, stderr]).toEqual([2, expect.stringContaining('There is no folder')])
})

it('redraws one figure in a notebook cell, and needs one', async () => {
  const random = algorithms.find(({ id }) => id === 'random')
  const run = () => train(random, cartPole, { steps: 2000 }, { stages: [livePlot()] })
  await expect(run().then()).rejects.toThrow('needs a tslab notebook')
  const places: string[][] = []
  const newDisplay = () => {
    const figures = []
    places.push(figures)
    return { html: (html) => figures.push(decodeURIComponent(html.split('svg+xml,')[1])) }
  }
  vi.stubGlobal('__tslab__', { require: () => ({ newDisplay }) })
  onTestFinished(() => void vi.unstubAllGlobals())
  const { state } = await run()
  dispose(state)
  expect(places).toHaveLength(1)
  expect([places[0][0], places[0].at(-1)].map((svg) => svg.includes('episodeReturn'))).toEqual([false, true])
})
