// The script of a thread that does jobs.
import { workerData } from 'piscina'
import { inThisThread } from '../../rl/core/executor'
import { useDevice } from '../../ttensor/device'
import { sweepRunsIn } from '../sweep/job'
import { answer, failure } from './messages'
import { openRepertoire } from './modules'
import type { ThreadData } from './threads'

// Standard output is for results.
process.stdout.write = process.stderr.write.bind(process.stderr)

type Handler = (request: Uint8Array) => Promise<Uint8Array>

const prepare = async ({ modules, dataset, scratch }: ThreadData): Promise<Handler> => {
  await useDevice('cpu')
  const repertoire = await openRepertoire(modules)
  const kinds = [sweepRunsIn(scratch, dataset), ...repertoire.algorithms.flatMap(({ jobs = [] }) => jobs)]
  const here = inThisThread(repertoire)
  return (request) => answer(request, kinds, here)
}

let prepared: Promise<Handler> | undefined

export const handle: Handler = (request) => (prepared ??= prepare(workerData)).then((work) => work(request), failure)
