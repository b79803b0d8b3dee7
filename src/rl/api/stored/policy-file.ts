import * as t from 'io-ts'
import type { SpaceTree } from '../../../envs'
import type { WrapperStatistics } from '../../../envs/wrappers/statistics'
import { isNode } from '../../../tree'
import { requireRecords } from '../../../tree/arguments'
import { clone, type Key, type TensorTree } from '../../../ttensor'
import { tidy } from '../../../ttensor/leafwise'
import { splitFile, type Parts } from '../../../ttensor/safetensors/parts'
import { joined } from '../../../ttensor/safetensors/writing'
import { avoidingWebGL } from '../../../ttensor/tiers'
import type { Surroundings } from '../../core/algorithm'
import { awaitableTask, type AwaitableTask } from '../../core/awaitable'
import { InputError, show } from '../../core/input-error'
import { describeSpec } from '../../core/needs'
import { fromSeed } from '../../core/outline'
import { storedStatistics } from '../../run/as-trained'
import type { TrainingState } from '../../run/online'
import { policies, requirePolicies, type Policy } from '../../run/policy'
import { builtInEnvironments } from '../environments'
import { decodeFields, reading, recipeOf, type LoadOptions } from './manifest'
import { refuseMisfit, seal, unseal, type Sealed } from './sealed'

export const sealPolicy = (policy: Policy, details: object = {}): Promise<Uint8Array> =>
  seal({
    tree: policy.params,
    manifest: policy,
    details: { kind: 'policy', ...details, statistics: policy.statistics },
  }).then(joined)

/** A policy as one safetensors file, which holds its algorithm, settings and spaces too. */
export const policyToBytes = (policy: Policy): AwaitableTask<Uint8Array> =>
  awaitableTask(async () => {
    requirePolicies('policyToBytes', { policy })
    return sealPolicy(policy)
  })

type Recipe = ReturnType<typeof recipeOf> & Surroundings & Pick<Policy, 'spec' | 'statistics'>

/** The policy that has these parameters, if they fit. Without an `env`, its agent gets the built-in one of that id. */
export const rebuiltPolicy = ({ algorithm, config, spec, env, statistics }: Recipe, params: TensorTree): Policy => {
  const agent = algorithm.agent(spec, config, {
    env: env ?? builtInEnvironments.find((own) => own.spec.id === spec.id),
  })
  const fresh = (key: Key): TensorTree => agent.init(key).params
  tidy(() => refuseMisfit(params, fromSeed(0, fresh)))
  return policies(algorithm, agent, { config, spec })(params, statistics)
}

const Measured = t.array(t.UnknownRecord)
const Details = t.partial({ statistics: t.type({ observations: Measured, rewards: Measured }) })

/** The policy in a policy file or in a checkpoint. Errors call the file `name`. */
export const policyFromBytes = <O extends SpaceTree, A extends SpaceTree>(
  file: Uint8Array | Parts,
  name: string,
  options: LoadOptions<O, A>,
): Policy<O, A> => {
  const open = ({ tree, manifest, details }: Sealed): Policy => {
    const [found, expected] = [manifest.spec, options.spec ?? manifest.spec].map(describeSpec)
    if (found !== expected) throw new InputError(`it is for ${found}, and not for ${expected}`)
    const isCheckpoint = isNode(details) && details.kind === 'checkpoint'
    const params: TensorTree = isCheckpoint ? (tree as TrainingState).agent.params : tree
    const statistics = isCheckpoint
      ? storedStatistics(tree as TrainingState)
      : (decodeFields(Details, details).statistics as WrapperStatistics | undefined)
    return rebuiltPolicy(
      { ...recipeOf(manifest, options), spec: manifest.spec, env: options.env, statistics },
      clone(params),
    )
  }
  let policy: Policy | undefined
  // Of all the tensors in the file, only the parameters outlive this scope.
  const read = (): Policy => reading(name, () => unseal(ArrayBuffer.isView(file) ? splitFile(file) : file, open))
  avoidingWebGL(() => tidy(() => (policy = read()).params))
  return policy as unknown as Policy<O, A>
}

const download = async (url: string | URL): Promise<ArrayBuffer> => {
  const response = await fetch(url).catch((cause: Error) => {
    throw new Error(`Cannot fetch ${url}: ${cause.message}. To read a file in Node, use load from tensorgrove/node.`, {
      cause,
    })
  })
  if (!response.ok) throw new InputError(`Cannot fetch ${url}: the server answered ${response.status}.`)
  return response.arrayBuffer()
}

/** Reads a policy file from a URL, or from its bytes. It works in a browser as in Node. */
export const loadPolicy = <O extends SpaceTree = SpaceTree, A extends SpaceTree = SpaceTree>(
  source: string | URL | Uint8Array | ArrayBuffer | Blob,
  options: LoadOptions<O, A> = {},
): AwaitableTask<Policy<O, A>> =>
  awaitableTask(async () => {
    requireRecords('loadPolicy', { options })
    if (typeof source === 'string' || source instanceof URL) {
      return policyFromBytes(new Uint8Array(await download(source)), String(source), options)
    }
    const bytes = source instanceof Blob ? await source.arrayBuffer() : source
    if (bytes?.byteLength === undefined) throw new InputError(`loadPolicy takes a URL or bytes, not ${show(source)}.`)
    return policyFromBytes(ArrayBuffer.isView(bytes) ? bytes : new Uint8Array(bytes), 'the policy', options)
  })
