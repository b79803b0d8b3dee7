import { show } from '../tree'
import { toHtml, type HtmlOptions } from './html'

interface Output {
  html(content: string): void
}

interface Kernel {
  require(id: 'tslab'): { readonly display: Output; newDisplay(): Output }
}

/** The kernel's own `require` finds tslab even when it is installed globally. */
const tslab = (): ReturnType<Kernel['require']> | undefined =>
  (globalThis as { __tslab__?: Kernel }).__tslab__?.require('tslab')

/** The output of the running tslab cell. */
const cellOutput = (): Output | undefined => tslab()?.display

/** nbconvert's HTML export strips every shape from an SVG output. */
const asImage = (svg: string): string =>
  `<img alt="figure" style="max-width:100%" src="data:image/svg+xml,${encodeURIComponent(svg)}">`

/** Shows a tree: as `toHtml` in a tslab notebook, and elsewhere as text on the console. */
export const display = (tree: unknown, options?: HtmlOptions): void => {
  const output = cellOutput()
  if (output) output.html(toHtml(tree, options))
  else console.log(show(tree))
}

/** Shows the result of `toSvg` or `linePlot` in a tslab notebook. */
export const displaySvg = (svg: string): void => {
  if (typeof svg !== 'string') throw new TypeError('displaySvg needs a string: await toSvg or linePlot first')
  const output = cellOutput()
  if (!output) throw new Error('displaySvg needs a tslab notebook. Elsewhere, save the string as an .svg file.')
  output.html(asImage(svg))
}

/** One place in the running tslab cell, in which each figure replaces the last. */
export const updatableSvg = (caller: string): ((svg: string) => void) => {
  const output = tslab()?.newDisplay()
  if (!output) throw new Error(`${caller} needs a tslab notebook. Elsewhere, use watch from tensorgrove/node.`)
  return (svg) => output.html(asImage(svg))
}
