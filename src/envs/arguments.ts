import { isNone, tryCatch } from 'fp-ts/lib/Option.js'
import { equals, isNode, leaves, map, paths } from '../tree'
import { ArgumentError, hasMembers, isRecord, requireNumbers, requirement, type Requirement } from '../tree/arguments'
import { listSome } from '../tree/describe'
import { formatPath } from '../tree/path'
import { random, type Key } from '../ttensor'
import { requireKeys, requireTensors, requireTrees } from '../ttensor/arguments'
import { tidy } from '../ttensor/leafwise'
import { isSpace, type SpaceTree } from './spaces'

export const requireEnvs = requirement('an environment', hasMembers('spec', 'reset', 'step'))
export const requireGames = requirement('a game', hasMembers('spec', 'start', 'play', 'standing', 'observe'))
export const requireSpecs = requirement('a record of id, observation and action', hasMembers('observation', 'action'))

export const requireSpaces = requirement('a space, such as discrete(2)', isSpace)
export const requireSpaceTrees = requirement(
  'a space, such as discrete(2), or a record of spaces',
  (value) => isSpace(value) || (isNode(value) && leaves(value).every(isSpace)),
)

/** For a wrapper whose options may all be left out, and which is easily given the environment in their place. */
export const requireWrapperOptions = requirement(
  'a record (the environment goes to the result, as in wrapper()(env))',
  (value) => isRecord(value) && !hasMembers('spec', 'step')(value),
)

/** For an argument that must have the keys of `like()`. If that fails itself, it is not the argument's fault. */
const requireLike =
  (what: string, like: () => unknown): Requirement =>
  (place, values) => {
    const made = tryCatch(() => tidy(() => map(like(), (leaf) => leaf != null)))
    if (isNone(made)) return
    const keys = isNode(made.value) ? `with ${listSome(paths(made.value), formatPath)}` : 'a tensor'
    const holds = (value: unknown): boolean => equals(made.value, value, (needed, leaf) => !needed || leaf != null)
    requirement(`${what}, ${keys}`, holds)(place, values)
  }

/** The arguments of the methods of environments and games. */
export const methodParameters = (actions: SpaceTree, start: (key: Key, n: number) => unknown): Requirements => ({
  key: requireKeys,
  n: requireNumbers,
  state: requireLike("the environment's own", () => start(random.key(0), 1)),
  action: (place, values) =>
    [requireTrees, requireLike('a batch of actions', () => actions)].forEach((check) => check(place, values)),
  player: requireTensors,
})

type Requirements = Readonly<Record<string, Requirement>>

/** An error of ours starts with its place and a colon. One about an argument may be about that of an inner environment. */
const isUnexplained = (error: unknown): boolean =>
  error instanceof ArgumentError || (error instanceof TypeError && !/^[\w-]+: /.test(error.message))

/** `run()`. Only if that throws a `TypeError` are the arguments checked, so that a right call pays nothing. */
export const explained = <Result>(
  method: string,
  parameters: Requirements,
  args: Readonly<Record<string, unknown>>,
  run: () => Result,
): Result => {
  try {
    return run()
  } catch (error) {
    const place = `${method}(${Object.keys(args).join(', ')})`
    if (isUnexplained(error)) for (const name in args) parameters[name](place, { [name]: args[name] })
    throw error
  }
}
