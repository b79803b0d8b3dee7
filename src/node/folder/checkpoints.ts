import { existsSync } from 'node:fs'
import { join } from 'node:path'
import * as t from 'io-ts'
import type { Progress, Snapshot } from '../../rl'
import { InputError } from '../../rl/core/input-error'
import { decodeFields, reading } from '../../rl/api/stored/manifest'
import { sealPolicy } from '../../rl/api/stored/policy-file'
import { readLabel, seal } from '../../rl/api/stored/sealed'
import type { Warn } from '../../rl/run/warnings'
import type { Parts } from '../../ttensor/safetensors/parts'
import { writeAtomically } from '../files'
import type { BlockWriter } from './block-writer'
import { FILES } from './layout'
import { readTensorFile, writeTensorFile } from './tensor-files'

const Totals = t.intersection([
  t.type({ episodes: t.number, totalReturn: t.number }),
  t.partial({ info: t.record(t.string, t.type({ sum: t.number, count: t.number })) }),
])

/** Nothing in it depends on the clock, so equal runs have equal checkpoints. */
const Details = t.intersection([
  t.type({ kind: t.literal('checkpoint'), steps: t.number, logged: Totals }),
  Totals,
  t.partial({ episodeReturn: t.number, stopped: t.string, blocks: t.UnknownRecord }),
])

export type Totals = t.TypeOf<typeof Totals>
type Details = t.TypeOf<typeof Details>

export interface Sound {
  readonly path: string
  readonly file: Parts
  readonly label: ReturnType<typeof readLabel>
}

export const readSound = async (path: string): Promise<Sound> => {
  const file = readTensorFile(path)
  return { path, file, label: reading(path, () => readLabel(file)) }
}

/** What `read` makes of the first of these files that is there and undamaged, if any. It warns of those it skips. */
export const firstRead = async <A>(
  folder: string,
  names: readonly string[],
  warn: Warn,
  read: (path: string) => Promise<A>,
): Promise<A | undefined> => {
  const problems: string[] = []
  for (const path of names.map((name) => join(folder, name)).filter((path) => existsSync(path))) {
    const sound = await read(path).catch((error: Error) => void problems.push(error.message))
    if (sound === undefined) continue
    if (problems.length > 0) warn(`${problems.join(' ')} Using ${path} instead.`)
    return sound
  }
  if (problems.length > 0) throw new InputError(problems.join(' '))
  return undefined
}

export const firstSound = (folder: string, names: readonly string[], warn: Warn): Promise<Sound | undefined> =>
  firstRead(folder, names, warn, readSound)

export const checkpointDetails = ({ path, label }: Sound): Details =>
  reading(path, () => decodeFields(Details, label.details))

/**
 * Writes the whole state, and the policy once it has learned anything. With `keep`, the checkpoint that was the latest becomes the previous one.
 * `logged` are the totals at the last line of the metrics.
 */
export const writeCheckpoint = async (
  folder: string,
  { steps, episodes, totalReturn, episodeReturn, stopped, info }: Progress,
  { state, policy }: Snapshot,
  { logged, keep, writer }: { logged: Totals; keep: boolean; writer: BlockWriter },
): Promise<void> => {
  const details: Details = { kind: 'checkpoint', steps, episodes, totalReturn, episodeReturn, stopped, logged, info }
  const [latest, previous] = [join(folder, FILES.latest), join(folder, FILES.previous)]
  // The policy goes first: once a checkpoint says that the run has ended, nothing more is written.
  if (steps > 0) writeAtomically(join(folder, FILES.policy), await sealPolicy(policy, { steps }))
  await writer.checkpoint(state, keep, async (tree, blocks) => {
    const file = await seal({ tree, manifest: policy, details: { ...details, blocks } })
    writeTensorFile(latest, file, keep ? previous : undefined)
  })
}

/** What makes a policy the best: a low `validationLoss` where there is one, and otherwise a high `evalReturn`. */
export const meritOf = ({ evalReturn, validationLoss }: Partial<Progress['scores']>): number | undefined =>
  validationLoss === undefined ? evalReturn : -validationLoss

/** The merit of the best policy so far. A damaged one counts as none. */
export const bestScore = async (folder: string): Promise<number> => {
  const best = await firstSound(folder, [FILES.best], () => undefined).catch(() => undefined)
  const details = best?.label.details
  const isScored = t.partial({ evalReturn: t.number, validationLoss: t.number }).is(details)
  return (isScored ? meritOf(details) : undefined) ?? -Infinity
}

export const writeBest = async (folder: string, { steps, scores }: Progress, { policy }: Snapshot): Promise<void> => {
  const { evalReturn, validationLoss } = scores
  writeAtomically(join(folder, FILES.best), await sealPolicy(policy, { steps, evalReturn, validationLoss }))
}
