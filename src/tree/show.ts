import { requireFunctions } from './arguments'
import { describe } from './describe'
import { guardDepth, isNode, sortedKeys } from './node'
import { formatKey } from './path'
import type { LeafOf, Node, Path } from './types'

/**
 * Draws a tree with box-drawing lines. By default a tensor reads `float32[2, 3]` and long leaves are cut short.
 * ```text
 * tree
 * ├── a: 1
 * └── x
 *     └── c: float32[2, 3]
 * ```
 */
export const show = <T>(t: T, showLeaf: (leaf: LeafOf<T>, path: Path) => string = describe): string => {
  requireFunctions('show', { showLeaf })
  if (!isNode(t)) return showLeaf(t as LeafOf<T>, [])
  const lines = ['tree']
  const draw = (node: Node, path: Path, margin: string): void => {
    guardDepth(t, path)
    sortedKeys(node).forEach((key, i, keys) => {
      const [branch, trunk] = i === keys.length - 1 ? ['└── ', '    '] : ['├── ', '│   ']
      const [child, label] = [node[key], formatKey(key)]
      if (isNode(child)) {
        lines.push(margin + branch + label + (Object.keys(child).length === 0 ? ': {}' : ''))
        return draw(child, [...path, key], margin + trunk)
      }
      const hanging = `\n${margin}${trunk}${' '.repeat(label.length + 2)}`
      lines.push(
        `${margin}${branch}${label}: ${showLeaf(child as LeafOf<T>, [...path, key])
          .split('\n')
          .join(hanging)}`,
      )
    })
  }
  draw(t, [], '')
  return lines.length === 1 ? 'tree: {}' : lines.join('\n')
}
