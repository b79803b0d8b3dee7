export { toDot, toSvg, type GraphOptions } from './graph'
export { toHtml, type HtmlOptions } from './html'
export { display, displaySvg } from './notebook'
export { linePlot, type Line, type PlotOptions } from './plot'
