// The built command, with real threads, a real Redis, and workers that are processes of their own.
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { createServer, type AddressInfo } from 'node:net'
import { join, resolve } from 'node:path'
import { Redis } from 'ioredis'
import { expect, onTestFinished, test } from 'vitest'
import { rowsOf, scratchFolder, untimed } from '../test/node/scratch'
import { CLI, launch, start, succeed } from './support/command'
import { freePort, startRedis } from './support/redis'

const PASSWORD = 'hunter/2#secret'
const ENCODED = encodeURIComponent(PASSWORD)

const small = ['--set', 'envs=4', '--set', 'rolloutLength=16', '--set', 'hidden=[8]', '--eval-every', '0']
const pole = ['--env', 'CartPole-v1', ...small]

const redisIn = async (folder, port, ...options) => {
  const server = await startRedis(folder, port, ...options)
  onTestFinished(server.kill)
  return server
}

const queue = async (...options) => {
  const [folder, port] = [scratchFolder(), await freePort()]
  const restart = () => redisIn(folder, port, ...options)
  return { port, url: `redis://127.0.0.1:${port}`, restart, ...(await restart()) }
}

/** It has a working directory and temporary files of its own, as on another machine. */
const worker = async (url, args = [], variables = {}) => {
  const cwd = scratchFolder()
  const all = [CLI, 'worker', '--queue', url, '--workers', '1', '--lock-seconds', '3', '--json', ...args]
  const started = launch(process.execPath, all, { cwd, env: { ...process.env, TMPDIR: cwd, ...variables } })
  await started.until((stderr) => stderr.includes('Serving'))
  const stop = async () => {
    started.child.kill('SIGTERM')
    const { code, stdout, stderr } = await started.ended
    expect([code, readdirSync(cwd).filter((name) => name.startsWith('tensorgrove'))], stderr).toEqual([0, []])
    return { ...JSON.parse(stdout), stderr }
  }
  return { ...started, stop }
}

const contents = (folder) => ({
  rows: rowsOf(folder).map(untimed),
  files: ['policy', 'latest'].map((name) => readFileSync(join(folder, `${name}.safetensors`)).toString('base64')),
})

const results = ({ runs }) => runs.map(({ out, seconds, ...run }) => ({ ...run, ...contents(out) }))

/** A module whose environment says when it is first stepped, and holds its thread until the file `gate` exists. */
const gated = () => {
  const folder = scratchFolder()
  const [module, gate] = [join(folder, 'gated.ts'), join(folder, 'gate')]
  writeFileSync(
    module,
    `import { existsSync } from 'node:fs'
    import { box, discrete } from 'tensorgrove/envs'
    export default class {
      static spec = { id: 'Gated', observation: box([1]), action: discrete(2) }
      reset() { return [0] }
      step(action: number) {
        if (!existsSync(${JSON.stringify(gate)})) console.log('at the gate')
        const pause = () => new Promise((resolve) => setTimeout(resolve, 20))
        const pass = async () => { while (!existsSync(${JSON.stringify(gate)})) await pause() }
        return pass().then(() => ({ obs: [0], reward: action, terminated: true }))
      }
    }`,
  )
  const args = ['sweep', 'random', '--env', module, '--steps', '1', '--eval-every', '0', '--json']
  return { module, args, open: () => writeFileSync(gate, '') }
}

const atGate = (stderr) => stderr.includes('at the gate')

test('a sweep gives the same runs on a queue as on threads, and leaves nothing in Redis', async () => {
  const { url, port } = await queue()
  const module = resolve('examples/my-env.ts')
  const workers = [await worker(url, ['--env', module]), await worker(url, ['--env', module])]
  const args = ['sweep', 'ppo', ...pole, '--env', module, '--steps', '256', '--seeds', '1,2']
  const local = await succeed(...args, '--out', scratchFolder(), '--workers', '2')
  const remote = await succeed(...args, '--out', scratchFolder(), '--queue', url)
  expect(results(remote)).toHaveLength(4)
  expect(results(remote)).toEqual(results(local))
  expect((await succeed('eval', remote.runs[3].out)).evalReturn).toBe(remote.runs[3].evalReturn)

  const done = await Promise.all(workers.map(async ({ stop }) => (await stop()).jobs))
  expect([done[0] + done[1], Math.min(...done) > 0]).toEqual([4, true])
  const redis = new Redis(port, '127.0.0.1')
  onTestFinished(() => redis.disconnect())
  expect((await redis.keys('*')).filter((key) => !/:(id|meta|events|marker|stalled.*)$/.test(key))).toEqual([])
})

test('a worker takes the device that a job asks for, unless it was given one', async () => {
  const { url } = await queue()
  const args = ['sweep', 'ppo', ...pole, '--steps', '256', '--seeds', '1', '--device', 'native', '--json']
  const sweepOn = async (flags, variables) => {
    const { stop } = await worker(url, flags, variables)
    const [run] = JSON.parse((await start(...args, '--out', scratchFolder(), '--queue', url).ended).stdout).runs
    await stop()
    return run.error ?? JSON.parse(readFileSync(join(run.out, 'run.json'), 'utf8')).recording.device
  }
  expect(await sweepOn([], { TENSORGROVE_CACHE: scratchFolder() })).toBe('native')
  expect(await sweepOn([], { CC: 'absent' })).toContain('There is no C compiler')
  expect(await sweepOn(['--device', 'cpu'], { CC: 'absent' })).toBe('cpu')
})

test('a worker that is killed in mid-job loses nothing, and nothing counts twice', async () => {
  const [{ url }, { module, args, open }, out] = [await queue(), gated(), scratchFolder()]
  const victim = await worker(url, ['--env', module])
  const sweep = start(...args, '--out', out, '--queue', url)
  await victim.until(atGate)
  victim.child.kill('SIGKILL')
  await victim.ended
  open()
  const heir = await worker(url, ['--env', module])
  const { code, stdout, stderr } = await sweep.ended
  expect(code, stderr).toBe(0)
  expect(JSON.parse(stdout).groups).toMatchObject([{ finished: 3, failed: 0 }])
  expect(stderr.match(/seed \d/g).sort()).toEqual(['seed 1', 'seed 2', 'seed 3'])
  expect(await heir.stop()).toMatchObject({ jobs: 3, stderr: expect.stringContaining('lost its worker') })
})

test('actors give the same run on threads as on a queue, through the loss of a worker and restarts of Redis', async () => {
  const args = ['train', 'impala', ...pole, '--actors', '2', '--steps', '12800', '--checkpoint-seconds', '0.05']
  const local = await succeed(...args, '--out', scratchFolder())

  const server = await queue('--appendonly', 'yes', '--appendfsync', 'always')
  const [victim, out] = [await worker(server.url), scratchFolder()]
  const run = start(...args, '--out', out, '--queue', server.url)
  const lines = () => (existsSync(join(out, 'metrics.jsonl')) ? readFileSync(join(out, 'metrics.jsonl')).length : 0)
  await run.until(() => lines() > 0)
  victim.child.kill('SIGKILL')
  await server.kill()
  await run.until((stderr) => stderr.includes('Lost the connection'))
  await server.restart()
  const before = lines()
  await worker(server.url)
  await run.until(() => lines() > before)
  run.child.kill('SIGINT')
  expect((await run.ended).code).toBe(130)

  expect(await succeed('train', '--resume', out, '--queue', server.url)).toMatchObject({ evalReturn: local.evalReturn })
  expect(contents(out)).toEqual(contents(local.out))
})

test('a Redis that restarts without its data is survived by the caller and the worker', async () => {
  const [server, { module, args, open }] = [await queue(), gated()]
  const survivor = await worker(server.url, ['--env', module])
  const sweep = start(...args, '--out', scratchFolder(), '--queue', server.url)
  await survivor.until(atGate)
  await server.kill()
  await sweep.until((stderr) => stderr.includes('Lost the connection'))
  open()
  await server.restart()
  const { code, stdout, stderr } = await sweep.ended
  expect(code, stderr).toBe(0)
  expect(JSON.parse(stdout).groups).toMatchObject([{ finished: 3, failed: 0 }])
  expect(stderr.match(/seed \d/g)).toHaveLength(3)
  expect((await survivor.stop()).stderr).toContain('is back')
})

test('a Redis that is not there, or does not answer, is a clear error', async () => {
  const silent = createServer((socket) => socket.on('error', () => {})).listen(0, '127.0.0.1')
  await once(silent, 'listening')
  onTestFinished(() => void silent.close())
  const [absent, mute] = [await freePort(), (silent.address() as AddressInfo).port]
  const at = (port) => ['--queue', `redis://:${ENCODED}@127.0.0.1:${port}`]
  const ended = await Promise.all([
    start('sweep', 'ppo', ...pole, '--out', scratchFolder(), ...at(absent)).ended,
    start('worker', ...at(mute)).ended,
  ])
  expect(ended).toMatchObject([
    { code: 1, stderr: `error: Cannot connect to Redis at 127.0.0.1:${absent}: nothing is listening there.\n` },
    { code: 1, stderr: `error: Cannot connect to Redis at 127.0.0.1:${mute}: no answer within 4 seconds.\n` },
  ])
})

test('a password and TLS work, the password is written nowhere, and a worker runs only what it has', async () => {
  const [folder, port] = [scratchFolder(), await freePort()]
  const [cert, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')]
  const subject = ['-subj', '/CN=test', '-addext', 'subjectAltName=IP:127.0.0.1', '-keyout', key, '-out', cert]
  execFileSync('openssl', ['req', '-x509', '-newkey', 'ed25519', '-nodes', ...subject], { stdio: 'ignore' })
  const tls = ['--tls-port', String(port), '--tls-cert-file', cert, '--tls-key-file', key, '--tls-ca-cert-file', cert]
  await redisIn(folder, 0, '--requirepass', PASSWORD, ...tls)
  const url = (user, files = { ca: cert, cert, key }) =>
    `rediss://${user}127.0.0.1:${port}/1?${new URLSearchParams(files)}`

  const served = await worker(url(''), [], { TENSORGROVE_REDIS_PASSWORD: PASSWORD })
  const [out, secret] = [scratchFolder(), ['--queue', url(`:${ENCODED}@`)]]
  const ended = [
    await start(
      'sweep',
      'random',
      '--env',
      'CartPole-v1',
      '--env',
      gated().module,
      '--steps',
      '1',
      '--seeds',
      '1',
      '--out',
      out,
      '--json',
      ...secret,
    ).ended,
    await start(
      'train',
      'impala',
      ...pole,
      '--actors',
      '1',
      '--steps',
      '128',
      '--out',
      join(out, 'actors'),
      '--json',
      ...secret,
    ).ended,
    await start('worker', '--queue', url(`:${ENCODED}x@`)).ended,
    await start('worker', '--queue', url(`:${ENCODED}@`, { cert, key })).ended,
  ]
  expect(JSON.parse(ended[0].stdout).runs).toMatchObject([
    { env: 'CartPole-v1', stopped: 'budget' },
    { error: expect.stringMatching(/no environment "Gated".*--env/) },
  ])
  expect(ended.slice(1)).toMatchObject([
    { code: 0 },
    { code: 1, stderr: expect.stringContaining('the password is wrong') },
    { code: 1, stderr: expect.stringContaining('self-signed certificate') },
  ])
  const files = readdirSync(out, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile())
  const written = files.map(({ parentPath, name }) => readFileSync(join(parentPath, name), 'latin1'))
  expect(files.filter(({ name }) => name === 'run.json')).toHaveLength(2)
  expect([...written, JSON.stringify([ended, await served.stop()])].filter((text) => text.includes('hunter'))).toEqual(
    [],
  )
})

test('a thread that crashes fails its run alone, also from CommonJS, and with an algorithm of your own', async () => {
  const folder = scratchFolder()
  const module = join(folder, 'fragile.ts')
  writeFileSync(
    module,
    `import { randomBaseline } from 'tensorgrove/rl'
    const agent = (spec, config) => (config.seed === 1 ? process.exit(7) : randomBaseline.agent(spec, config))
    export default { ...randomBaseline, id: 'fragile', agent }`,
  )
  const plan = { algorithm: module, env: 'CartPole-v1', seeds: [1, 2], settings: { steps: 1 } }
  const script = `require('tensorgrove/node').sweep(${JSON.stringify(plan)}, ${JSON.stringify({ out: folder, workers: 1 })})
    .then(({ runs }) => console.log(JSON.stringify(runs)))`
  const { stdout, stderr } = await launch(process.execPath, ['-e', script]).ended
  expect(JSON.parse(stdout), stderr).toMatchObject([
    { error: expect.stringContaining('code: 7') },
    { stopped: 'budget' },
  ])
})

test('an interrupted sweep says how to go on', async () => {
  const sweep = start(...gated().args.slice(0, -1), '--workers', '1', '--out', scratchFolder())
  await sweep.until(atGate)
  sweep.child.kill('SIGINT')
  expect(await sweep.ended).toMatchObject({ code: 130, stdout: expect.stringContaining('Go on with') })
})
