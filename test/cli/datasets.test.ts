import { readFileSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, it } from 'vitest'
import { scratchFolder } from '../node/scratch'
import { command } from './run-command'

const trained = fileURLToPath(new URL('../fixtures/run-format-1', import.meta.url))
const tiny = ['hidden=[4]', 'updates=5', 'batchSize=8', 'anneal=false'].flatMap((pair) => ['--set', pair])

const json = async (...args) => {
  const { code, stdout, stderr } = await command([...args, '--json'])
  expect(code, stderr).toBe(0)
  return JSON.parse(stdout)
}

const complaint = async (...args) => {
  const { code, stderr } = await command(args)
  expect(code, stderr).toBe(2)
  return stderr
}

const TABLE = 'obs.0,obs.1,obs.2,action\n1,0,0.5,0.25\n0,1,-0.5,-1\n-1,0,2,1.5\n'

it('collects, inspects, and learns from what it collected', async () => {
  const [data, out] = ['data', 'run'].map((name) => join(scratchFolder(), name))
  const collected = await json('collect', trained, '--episodes', '3', '--format', 'minari', '--out', data)
  expect(await json('inspect', data)).toMatchObject({ env: 'CartPole-v1', episodes: 3, steps: collected.steps })
  expect(await complaint('collect', trained, '--out', data)).toContain('exists already')
  const run = await json(
    'train',
    'bc',
    '--dataset',
    data,
    '--env',
    'CartPole-v1',
    '--steps',
    '10',
    ...tiny,
    '--out',
    out,
  )
  expect(run.score).toBeCloseTo((100 * (run.evalReturn - 22.1)) / (500 - 22.1))
  expect(run.dataScore).toBeCloseTo((100 * (collected.meanReturn - 22.1)) / (500 - 22.1))
  expect((await command(['inspect', out])).stdout).toMatch(
    /bc on CartPole-v1[^]*\n {4}statistics\n {6}bestReturn +float32\[\]/,
  )
})

it('trains with no environment, and resumes exactly, on the same data alone', async () => {
  const folder = scratchFolder()
  const [data, moved, whole, halved] = ['log.csv', 'moved.csv', 'whole', 'halved'].map((name) => join(folder, name))
  writeFileSync(data, TABLE)
  const train = (steps, out) => json('train', 'bc', '--dataset', data, '--steps', steps, ...tiny, '--out', out)
  expect(await train('15', whole)).toMatchObject({ env: null, steps: 15, evalReturn: null })
  await train('5', halved)
  await json('train', '--resume', halved, '--steps', '10')

  writeFileSync(data, TABLE.replace('0.5', '0.6'))
  expect(await complaint('train', '--resume', halved, '--steps', '15')).toContain('not the same')
  renameSync(data, moved)
  expect(await complaint('train', '--resume', halved, '--steps', '15')).toContain('has moved, name it with --dataset')
  writeFileSync(moved, TABLE)
  await json('train', '--resume', halved, '--steps', '15', '--dataset', moved)
  expect(readFileSync(join(halved, 'latest.safetensors'))).toEqual(readFileSync(join(whole, 'latest.safetensors')))

  expect(await complaint('eval', whole)).toContain('Name an environment with --env')
  expect(await json('eval', whole, '--env', 'Pendulum-v1', '--episodes', '2')).toMatchObject({ episodes: 2 })
  expect(await json('report', whole, '--out', join(folder, 'report.html'))).toMatchObject({ runs: [whole] })
})

it('makes its own data, says so, and makes it again to resume', async () => {
  const out = scratchFolder()
  const own = ['--set', 'dataEpisodes=2', '--set', 'data=expert', '--eval-every', '0']
  const { stderr } = await command([
    'train',
    'bc',
    '--env',
    'Pendulum-v1',
    '--steps',
    '5',
    ...tiny,
    ...own,
    '--out',
    out,
  ])
  expect(stderr).toContain('makes its own: 2 expert episodes')
  expect(await json('train', '--resume', out, '--steps', '10')).toMatchObject({ steps: 10 })
})

it("matches a table's keys to those of an environment in any case", async () => {
  const folder = scratchFolder()
  const train = (header) => {
    const data = join(folder, 'log.csv')
    writeFileSync(data, `obs.0,obs.1,obs.2,${header}\n1,0,1,2,0.5,-0.5\n0,1,1,0,0.25,1\n`)
    return ['train', 'bc', '--dataset', data, '--env', 'Parking-v0', '--steps', '5', '--eval-every', '0', ...tiny]
  }
  const out = ['--out', join(folder, 'run')]
  expect(await complaint(...train('action.option,action.parameters.0,action.parameters.1'), ...out)).toContain(
    'does not fit',
  )
  expect((await json(...train('ACTION.CHOICE,Action.Parameters.0,Action.Parameters.1'), ...out)).steps).toBe(5)
})

it('says what a run lacks', async () => {
  const folder = scratchFolder()
  const [data, out] = [join(folder, 'log.csv'), ['--out', join(folder, 'run')]]
  writeFileSync(data, TABLE)
  expect(await complaint('train', 'ppo', '--dataset', data)).toMatch(/takes no dataset. These do: .*bc/)
  expect(await complaint('train', 'bc')).toContain('--dataset PATH')
  expect(await complaint('train', 'bc', '--env', 'Acrobot-v1')).toContain('--dataset PATH')
  expect(await complaint('train', 'sqil', '--dataset', data)).toContain('needs an environment')
  expect(await complaint('train', 'bc', '--dataset', data, '--env', 'CartPole-v1', ...out)).toContain(
    'does not fit CartPole-v1',
  )
  expect(await complaint('train', 'bc', '--dataset', data, '--stop-at', '1', ...out)).toContain('need an environment')
  expect(await complaint('sweep', 'bc', '--dataset', data, '--env', 'CartPole-v1', ...out)).toContain('does not fit')
})

it('reads by --columns and --labels, and again so when it resumes', async () => {
  const [data, moved, out] = ['log.csv', 'moved.csv', 'run'].map((name) => join(scratchFolder(), name))
  writeFileSync(data, 'x,x dot,move,noise\n1,2,up,9\n3,4,down,9\n')
  const flags = ['--columns', 'obs=x,x dot,action=move', '--columns', 'ignore=noise', '--labels', 'action=up,stay,down']
  expect((await command(['inspect', data, ...flags])).stdout).toMatch(
    /0 "up", 1 "stay", 2 "down"[^]*obs +float32\[2, 2\]/,
  )
  await json('train', 'bc', '--dataset', data, ...flags, '--steps', '5', ...tiny, '--out', out)
  expect(await json('train', '--resume', out, '--steps', '10')).toMatchObject({ steps: 10 })
  renameSync(data, moved)
  expect(await json('train', '--resume', out, '--steps', '15', '--dataset', moved)).toMatchObject({ steps: 15 })
  expect(await complaint('train', 'bc', '--env', 'CartPole-v1', '--columns', 'obs=x')).toContain('needs --dataset')
})

it('resumes a run that recorded no options on the data as it read it, with no count of steps', async () => {
  const [data, out] = ['log.csv', 'run'].map((name) => join(scratchFolder(), name))
  writeFileSync(data, 'step,obs,action\n0,1,1\n1,2,0\n0,3,1\n')
  await json('train', 'bc', '--dataset', data, '--columns', 'ignore=step', '--steps', '5', ...tiny, '--out', out)
  const path = join(out, 'run.json')
  const run = JSON.parse(readFileSync(path, 'utf8'), (key, value) => (key === 'options' ? undefined : value))
  writeFileSync(path, JSON.stringify(run))
  expect(await json('train', '--resume', out, '--steps', '10')).toMatchObject({ steps: 10 })
})
