import { show } from '../tree'
import { toHtml, type HtmlOptions } from './html'

interface Output {
  html(content: string): void
}

interface Kernel {
  require(id: 'tslab'): { readonly display: Output }
}

/** The output of the running tslab cell. The kernel's own `require` finds tslab even when it is installed globally. */
const cellOutput = (): Output | undefined => (globalThis as { __tslab__?: Kernel }).__tslab__?.require('tslab').display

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
  // As an image: nbconvert's HTML export strips every shape from an SVG output.
  output.html(`<img alt="figure" style="max-width:100%" src="data:image/svg+xml,${encodeURIComponent(svg)}">`)
}
