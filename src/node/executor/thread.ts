// The script of a thread that does jobs.
import { workerData } from 'piscina'
import { inThisThread } from '../../rl/core/executor'
import { useCpu } from '../../ttensor/device'
import { askedTier } from '../../ttensor/tiers'
import { sweepRunsIn } from '../sweep/job'
import { answer, failure, type JobDevice } from './messages'
import { openRepertoire } from './modules'
import type { ThreadData } from './threads'

// Standard output is for results.
process.stdout.write = process.stderr.write.bind(process.stderr)

type Handler = (request: Uint8Array) => Promise<Uint8Array>

const prepare = async ({ modules, dataset, scratch, device, threads }: ThreadData): Promise<Handler> => {
  await useCpu('cpu')
  const repertoire = await openRepertoire(modules)
  const kinds = [sweepRunsIn(scratch, dataset), ...repertoire.algorithms.flatMap(({ jobs = [] }) => jobs)]
  const here = inThisThread(repertoire)
  const useDevice = async (asked: JobDevice): Promise<unknown> =>
    askedTier() === (device ?? asked) || useCpu(device ?? asked, threads)
  return (request) => answer(request, kinds, here, useDevice)
}

let prepared: Promise<Handler> | undefined

export const handle: Handler = (request) => (prepared ??= prepare(workerData)).then((work) => work(request), failure)
