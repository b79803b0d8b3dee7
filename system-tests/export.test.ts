// Each form of an exported policy acts as the saved one does, in the runtimes that users have.
import { execFileSync } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { chromium } from 'playwright-core'
import { exportPolicy, load, save } from 'tensorgrove/node'
import { sampled } from 'tensorgrove/rl'
import ts from 'typescript'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import ppoTransformer from '../examples/ppo-transformer'
import { box } from '../src/envs'
import { actionsIn, episodesOf, importFile, numbersIn, ODD, play, policies } from '../test/support/exported'
import { expectClose } from '../test/support/tensors'
import { playC, playOnnx, runC, STRICT } from './support/exported'

const root = mkdtempSync(join(tmpdir(), 'export-'))
const fileOf = (kind: string, format: string) => join(root, kind, `policy.${format}`)
let browser
beforeAll(async () => {
  browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? '/usr/bin/chromium' })
})
afterAll(async () => {
  await browser.close()
  rmSync(root, { recursive: true })
})

describe.each(Object.keys(policies))('on 1,000 observations, a %s policy acts alike', (kind) => {
  let spec, episodes, actions
  beforeAll(async () => {
    const file = await save(await policies[kind](), fileOf(kind, 'safetensors'))
    const saved = await load(file, { algorithms: [ppoTransformer] })
    const policy = kind === 'sampled' ? sampled(saved) : saved
    for (const format of ['mjs', 'onnx', 'c']) await exportPolicy(policy, fileOf(kind, format))
    spec = policy.spec
    episodes = await episodesOf(policy, 40, 25, kind === 'mlp' ? box([3], [0, -50, 7], [1, 250, 9]) : undefined)
    actions = actionsIn(episodes)
    expect(actions).toHaveLength(1000)
    expect(new Set(actions.map((action) => JSON.stringify(action))).size).toBeGreaterThan(2)
  })

  it('in Node, bit for bit', async () => expect(play(await importFile(fileOf(kind, 'mjs')), episodes)).toEqual(actions))

  it('in Chromium, bit for bit, from within a script element', async () => {
    const page = await browser.newPage()
    const script = `${readFileSync(fileOf(kind, 'mjs'), 'utf8')}\nglobalThis.play = (text) => (${play})({ episode }, JSON.parse(text))`
    await page.setContent(`<script type="module">${script}</script>`)
    const played = await page.evaluate((text) => JSON.stringify(globalThis.play(text)), JSON.stringify(episodes))
    expect(played).toBe(JSON.stringify(actions))
    await page.close()
  })

  it('in ONNX Runtime', () => expectClose(playOnnx(fileOf(kind, 'onnx'), spec, episodes), actions.map(numbersIn)))

  it('in C99', () => expectClose(playC(fileOf(kind, 'c'), spec, episodes), actions.map(numbersIn)))
})

describe('the files of those policies', () => {
  it('allocate nothing, and pass Clang too', () => {
    for (const kind of ['planning', 'oddly named']) {
      const object = fileOf(kind, 'o')
      execFileSync('clang', [...STRICT, '-c', fileOf(kind, 'c'), '-o', object])
      const needed = execFileSync('nm', ['--undefined-only', '--format=just-symbols', object]).toString().split('\n')
      expect(
        needed.filter((name) => !/^(|mem(set|cpy)|(exp|log|log1p|sqrt|tanh|fmod|floor|rint|pow|cos)f?)$/.test(name)),
      ).toEqual([])
    }
  })

  it('link side by side, and in C name what is wrong with an observation', async () => {
    const [hybrid, masked] = await Promise.all(['hybrid', 'masked'].map((kind) => load(fileOf(kind, 'safetensors'))))
    await exportPolicy(hybrid, join(root, 'walker.c'))
    await exportPolicy(masked, join(root, '2-ways.c'))
    writeFileSync(
      join(root, 'both.c'),
      `#include <stdio.h>
      #include "walker.c"
      #include "2-ways.c"
      int main(void) {
        walker_obs wrong[] = {{.dials = {2, 0}}, {.lamps = {0, 0, 0, 2}}, {.speed = {NAN}}};
        walker_action action;
        policy_2_ways_obs obs = {.actionMask = {0, 0, 0, 0, 1, 0}, .gear = 2};
        policy_2_ways_action choice;
        for (int i = 0; i < 3; i++) puts(walker_act(&wrong[i], &action));
        if (!policy_2_ways_act(&obs, &choice)) printf("%d", (int)choice.value);
        return 0;
      }\n`,
    )
    expect(Buffer.from(runC([join(root, 'both.c')], [])(1000, 'bool')).toString()).toBe(
      'obs.dials must be 2 whole numbers from 0, below [2,5].\nobs.lamps must be 4 flags (0, 1, false or true).\n' +
        'obs.speed must be 1 finite number.\n4',
    )
  })

  it('give TypeScript their types', () => {
    writeFileSync(
      join(root, 'use.mts'),
      `import { act, episode, type Observation } from './hybrid/policy.mjs'
      import * as odd from './oddly named/policy.mjs'
      const obs: Observation = { dials: [0, 1], lamps: [[true, false], [0, 1]], speed: 3 }
      const { choice, amount }: { choice: number; amount: number[] } = episode(1).act(obs, 0)
      const names: (keyof odd.Action)[] = ${JSON.stringify(ODD)}
      // @ts-expect-error a field is missing
      act({ dials: [0, 1], speed: 3 })
      // @ts-expect-error it is a number
      act(obs).choice.length\n`,
    )
    const options = { strict: true, allowJs: true, checkJs: true, noEmit: true, module: ts.ModuleKind.NodeNext }
    const program = ts.createProgram([join(root, 'use.mts')], { ...options, types: [], lib: ['lib.es5.d.ts'] })
    const errors = ts.getPreEmitDiagnostics(program)
    expect(errors.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n'))).toEqual([])
  })
})
