// A pipeline sees all that it learns as `state.params`, while a policy keeps only what acting needs. So between
// iterations, and in checkpoints, some parts of a state lie elsewhere.
import { partAt } from '../../envs/spaces-mask'
import type { Path } from '../../tree'
import type { Learning } from './pipeline'

/** `tree` with `part` at `path`. Without a part the path goes, and so does each node that this leaves empty. */
export const withPart = <Tree>(tree: Tree, [key, ...below]: Path, part?: unknown): Tree => {
  const { [key]: old, ...others } = (tree ?? {}) as Record<string, unknown>
  const child = below.length > 0 ? withPart(old, below, part) : part
  if (child !== undefined) return { ...others, [key]: child } as Tree
  return (Object.keys(others).length > 0 ? others : undefined) as Tree
}

const moved = <State>(state: State, moves: readonly (readonly Path[])[]): State => {
  const rest = moves.reduce((tree, [from]) => withPart(tree, from), state)
  return moves.reduce((tree, [from, to]) => withPart(tree, to, partAt(state, from)), rest)
}

/** `learning`, on states in which the part at each dotted path among the keys of `places` lies at that key's value. */
export const storedAs = (places: Readonly<Record<string, string>>, { init, learn }: Learning): Learning => {
  const out = Object.entries(places).map((pair) => pair.map((path) => path.split('.')))
  const back = out.map((pair) => pair.toReversed())
  return {
    init: (key, params) => moved(init(key, params), out),
    learn: (key, state, batch, data) => {
      const [after, metrics] = learn(key, moved(state, back), batch, data)
      return [moved(after, out), metrics]
    },
  }
}
