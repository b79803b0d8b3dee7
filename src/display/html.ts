import { flatten, isNode, type Structure } from '../tree'
import { describe } from '../tree/describe'
import { formatKey } from '../tree/path'
import { isTensor, preview } from './preview'
import { escapeMarkup } from './text'

export interface HtmlOptions {
  /** The name of the root. Default `tree`. */
  readonly title?: string
  /** How many levels of nodes start open. Default 3. */
  readonly open?: number
}

// Inline, as notebooks strip style sheets. The colours read on light and on dark pages.
const STYLES = {
  root: 'font:13px/1.6 ui-monospace,Menlo,Consolas,monospace;text-align:left',
  summary: 'display:list-item;cursor:pointer',
  children: 'margin-left:0.3em;padding-left:1.2em;border-left:1px solid #8886',
  row: 'padding-left:1.06em',
  key: 'font-weight:600',
  value: 'color:#2f80d0',
  note: 'opacity:0.65',
  values: 'font:inherit;margin:0;padding:0;background:none;overflow-x:auto;white-space:pre',
}

const span = (style: string, text: string): string => `<span style="${style}">${escapeMarkup(text)}</span>`

const collapsible = (heading: string, body: string, open: boolean): string =>
  `<details${open ? ' open' : ''}><summary style="${STYLES.summary}">${heading}</summary>` +
  `<div style="${STYLES.children}">${body}</div></details>`

/** A line that does not open, indented as far as the marker of one that does. */
const row = (heading: string): string => `<div style="${STYLES.row}">${heading}</div>`

const leafHtml = (name: string, leaf: unknown): string => {
  const { line, rows } = isTensor(leaf) ? preview(leaf) : { line: '', rows: undefined }
  const heading = `${name} ${span(STYLES.value, describe(leaf))}${line && ` ${span(STYLES.note, line)}`}`
  return rows ? collapsible(heading, `<pre style="${STYLES.values}">${escapeMarkup(rows)}</pre>`, false) : row(heading)
}

/**
 * A tree as an HTML fragment whose nodes fold, with no script and no style sheet. A tensor shows its dtype, its shape
 * and a summary of its values, and opens to print them.
 */
export const toHtml = (tree: unknown, options?: HtmlOptions): string => {
  const { title = 'tree', open = 3 } = options ?? {}
  const render = (label: string, value: unknown, { keys, children, size }: Structure, depth: number): string => {
    const name = span(STYLES.key, label)
    if (!isNode(value) || keys === null) return leafHtml(name, value)
    if (keys.length === 0) return row(`${name} ${span(STYLES.note, '{}')}`)
    const body = keys.map((key, i) => render(formatKey(key), value[key], children[i], depth + 1)).join('')
    return collapsible(`${name} ${span(STYLES.note, size === 1 ? '1 leaf' : `${size} leaves`)}`, body, depth < open)
  }
  return `<div style="${STYLES.root}">${render(title, tree, flatten(tree).structure, 0)}</div>`
}
