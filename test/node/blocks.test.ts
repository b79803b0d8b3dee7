import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import * as tf from '@tensorflow/tfjs'
import { load, resume, runFolder } from 'tensorgrove/node'
import { dqn, replayBuffer, train } from 'tensorgrove/rl'
import * as T from 'tensorgrove/tree'
import * as TT from 'tensorgrove/ttensor'
import { beforeEach, describe, expect, it } from 'vitest'
import { blockSizes, blockWriter } from '../../src/node/folder/block-writer'
import { withBlocks } from '../../src/node/folder/blocks'
import { settings, stacked, undeclared } from '../rl/stacked'
import { flipBit, scratchFolder } from './scratch'

beforeEach(() => {
  const usual = { ...blockSizes }
  Object.assign(blockSizes, { least: 0, block: 96 })
  return () => void Object.assign(blockSizes, usual)
})

const filesIn = (folder) => readdirSync(join(folder, 'replay')).sort()
const blocksOf = (folder, name) =>
  readFileSync(join(folder, `${name}.safetensors`), 'latin1').match(/[0-9a-f]{32}/g) ?? []
const learned = ({ policy }) => TT.toSafetensors(policy.params)

/** A checkpoint after each iteration, up to a step. */
const record = async (env, last) => {
  const [folder, controller] = [scratchFolder(), new AbortController()]
  const onProgress = ({ steps }) => void (steps >= last && controller.abort())
  const stages = [runFolder(folder, { checkpointSeconds: 0 })]
  return { folder, run: await train(dqn, env, settings, { stages, onProgress, signal: controller.signal }) }
}

describe('a run whose buffer lies in blocks', () => {
  it.each([
    ['frames', stacked],
    ['whole observations', undeclared],
  ])('of %s resumes to the same checkpoint, and keeps only the blocks in use', async (_, env) => {
    const [whole, { folder }] = [await record(env, Infinity), await record(env, 56)]
    expect(learned(await resume(folder, env))).toEqual(learned(whole.run))
    expect(readFileSync(join(folder, 'latest.safetensors'))).toEqual(
      readFileSync(join(whole.folder, 'latest.safetensors')),
    )
    expect(filesIn(folder)).toEqual(
      [...new Set([...blocksOf(folder, 'latest'), ...blocksOf(folder, 'previous')])].sort(),
    )
    expect(learned({ policy: await load(join(folder, 'latest.safetensors')) })).toEqual(learned(whole.run))
  })

  describe('of format 1', () => {
    const stored = fileURLToPath(new URL('../fixtures/blocks-format-1', import.meta.url))
    const copy = () => {
      const folder = scratchFolder()
      cpSync(stored, folder, { recursive: true })
      return folder
    }

    it('goes on from the previous checkpoint if a block of the latest is damaged, to the same end', async () => {
      const [sound, folder, warnings] = [copy(), copy(), []]
      const own = blocksOf(folder, 'latest').find((name) => !blocksOf(folder, 'previous').includes(name))
      flipBit(join(folder, 'replay', own))
      const run = await resume(folder, stacked, { onWarning: (message) => warnings.push(message) })
      expect(warnings).toEqual([expect.stringMatching(`${own}.* is missing or damaged.*Using .*previous`)])
      expect([run.steps, learned(run)]).toEqual([96, learned(await resume(sound, stacked))])
    })

    it('is refused without its blocks', async () => {
      const [folder, tensors] = [copy(), tf.memory().numTensors]
      rmSync(join(folder, 'replay'), { recursive: true })
      await expect(resume(folder, stacked).then()).rejects.toThrow(/a part of its replay buffer, is missing/)
      expect(tf.memory().numTensors).toBe(tensors)
    })
  })
})

describe('the writer of blocks', () => {
  // Four rows to a block.
  const buffer = replayBuffer({ obs: tf.zeros([6]) }, { capacity: 18 })
  const add = TT.jit(buffer.add)
  const adding = (state, first, count) =>
    add(state, { obs: tf.range(6 * first, 6 * (first + count)).reshape([count, 1, 6]) })
  const open = () => {
    const folder = scratchFolder()
    const writer = blockWriter(folder, () => {})
    /** Checks that the checkpoint gives `state` back, and tells whether it has blocks. */
    const check = async (state) => {
      let hasBlocks
      await writer.checkpoint(state, false, async (rest, listing) => {
        const back = listing ? withBlocks(folder, TT.clone(rest), listing) : rest
        expect(T.equals(TT.toArrays(back), TT.toArrays(state))).toBe(true)
        hasBlocks = listing !== undefined
      })
      return hasBlocks
    }
    return { folder, writer, check }
  }

  it('writes full blocks ahead, and never those that did not change', async () => {
    const { folder, writer, check } = open()
    let state = adding(buffer.init(), 0, 9)
    await writer.runAhead(state)
    await writer.close()
    const full = filesIn(folder)
    expect(full).toHaveLength(2)
    await check(state)
    for (const name of full) rmSync(join(folder, 'replay', name))
    await writer.checkpoint((state = adding(state, 9, 5)), false, async () => {})
    expect(filesIn(folder).filter((name) => full.includes(name))).toEqual([])
  })

  it('follows a buffer round, and through more than a lap at once', async () => {
    const { writer, check } = open()
    let [state, count] = [buffer.init(), 0]
    for (const counts of [[], [5], [9, 5], [9, 9, 5], [], [9, 9]]) {
      for (const more of counts) state = adding(state, (count += more), more)
      if (count % 2) await writer.runAhead(state)
      expect(await check(state)).toBe(true)
    }
  })

  it('notices a buffer that was replaced, and observations that were updated', async () => {
    const { check } = open()
    await check(adding(buffer.init(), 0, 5))
    const other = adding(buffer.init(), 100, 9)
    expect(await check(other)).toBe(true)
    expect(await check(buffer.update(other, tf.tensor1d([0], 'int32'), { obs: tf.zeros([1, 6]) }))).toBe(false)
  })

  it('reports a write that failed in the background, and makes no checkpoint', async () => {
    const { folder, writer, check } = open()
    const state = adding(buffer.init(), 0, 9)
    writeFileSync(join(folder, 'replay'), '')
    await writer.runAhead(state)
    await expect(check(state)).rejects.toThrow(/Cannot write .*replay: a file has that name/)
  })
})
