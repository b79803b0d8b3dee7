import { spawnSync } from 'node:child_process'
import { readdirSync, readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'

const script = fileURLToPath(new URL('../scripts/notebooks.js', import.meta.url))
const folder = new URL('../notebooks/', import.meta.url)

const launch = (args: string[], env = process.env) =>
  spawnSync(process.execPath, [script, ...args], { env, encoding: 'utf8', maxBuffer: 2 ** 26 })

const codeCells = (json: string) => JSON.parse(json).cells.filter((cell) => cell.cell_type === 'code')

/** Runs a notebook in a real tslab kernel, which type-checks each cell, and sorts its outputs by kind. */
const execute = (name: string) => {
  const { status, stdout, stderr } = launch(['nbconvert', '--execute', '--to', 'notebook', '--stdout', name])
  expect(status, stderr).toBe(0)
  const outputs = codeCells(stdout).flatMap((cell) => cell.outputs)
  const joined = (pick) =>
    outputs
      .map(pick)
      .filter(Boolean)
      .map((lines) => [lines].flat().join(''))
  const html = joined((output) => output.data?.['text/html'])
  return {
    text: joined((output) => output.name === 'stdout' && output.text).join(''),
    errors: joined((output) => output.name === 'stderr' && output.text).join(''),
    html: html.filter((part) => part.startsWith('<div')),
    svg: html.filter((part) => part.startsWith('<img')).map((image) => decodeURIComponent(image.split('svg+xml,')[1])),
  }
}

test('every notebook is run here, and is stored without outputs', () => {
  const names = readdirSync(folder).filter((name) => name.endsWith('.ipynb'))
  expect(names.sort()).toEqual(['generative.ipynb', 'ppo.ipynb', 'search.ipynb', 'trees.ipynb'])
  for (const name of names) {
    const cells = codeCells(readFileSync(new URL(name, folder), 'utf8'))
    expect(
      cells.filter((cell) => cell.outputs.length > 0 || cell.execution_count !== null),
      name,
    ).toEqual([])
  }
})

test('the tour of trees prints, folds, draws and plots', () => {
  const { text, errors, html, svg } = execute('trees.ipynb')
  expect(errors).toBe('')
  expect(text).toContain('└── mango: 40.5')
  expect(text).toContain('concat at obs.speed: tree 1 has float32[4, 3], but tree 0 has float32[4, 2]')
  expect(html[0]).toMatch(/<details open>.*camera.*float32\[4, 8, 8\]/)
  expect(svg).toEqual([expect.stringContaining('class="node shared"'), expect.stringContaining('rate 0.03')])
})

test('PPO written as a pipeline solves CartPole, and plots its learning curve', () => {
  const { text, errors, svg } = execute('ppo.ipynb')
  expect(errors).toBe('')
  expect(Number(/Mean return: ([\d.]+)/.exec(text)?.[1])).toBeGreaterThanOrEqual(475)
  // The live plot begins empty, and is replaced in its place.
  expect(svg).toEqual([expect.stringContaining('episodeReturn'), expect.stringContaining('entropy')])
})

test('the walk through a search finds the winning move, and draws its trees', () => {
  const { text, errors, html, svg } = execute('search.ipynb')
  expect(errors).toBe('')
  expect(text).toContain('From six stones: take 2')
  expect(text).toMatch(/7 stones: take 3, value 0\.\d+\n8 stones: take \d, value -0/)
  expect(html[0]).toContain('children')
  expect(svg).toEqual(['visits 9', 'class="edge principal"', 'gumbel'].map((part) => expect.stringContaining(part)))
})

test('both generative models find the ring, and are guided up it', () => {
  const { text, errors, svg } = execute('generative.ipynb')
  expect(errors).toBe('')
  expect(text).toContain('diffusion: 8 modes\nflow matching: 8 modes')
  const guided = [...text.matchAll(/mean value (\S+)/g)].map(([, value]) => Number(value))
  expect(guided).toEqual([expect.closeTo(1.4, 0), expect.closeTo(1.4, 0)])
  const parts = ['diffusion', 'flow matching', 'closed form', 'unguided', 'unguided']
  expect(svg).toEqual(parts.map((part) => expect.stringContaining(part)))
})

test('without Jupyter, the script says what to install', () => {
  const { status, stderr } = launch([], { PATH: '' })
  expect([status, stderr]).toEqual([1, expect.stringContaining('pip install jupyterlab')])
})
