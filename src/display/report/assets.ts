// The style sheet and the scripts of a report. None holds anything of the user's.

export const STYLE = `
:root { color-scheme: light dark; font: 15px/1.45 system-ui, sans-serif }
body { max-width: 1180px; margin: 0 auto; padding: 8px 20px 48px; overflow-wrap: anywhere }
header { display: flex; gap: 20px; justify-content: space-between; align-items: baseline }
[role=status] { white-space: nowrap; opacity: 0.7 }
h1 { font-size: 1.1rem; font-weight: 500; opacity: 0.7 }
h2 { font-size: 1.6rem; margin: 12px 0 8px }
h3 { font-size: 1.1rem; margin: 28px 0 8px }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
.facts th, .facts td { padding: 3px 24px 3px 0; text-align: left; border-bottom: 1px solid #8883; overflow-wrap: normal }
.facts .varies { font-weight: 600; background: #f28e2b22 }
.ranking tr:nth-child(2) { font-weight: 600 }
.ranking td:not(:nth-child(2)), .trials td:not(.note td) { white-space: nowrap }
.trials { font-size: 13px }
.trials th, .trials td { padding-right: 14px; vertical-align: top }
.strip { position: relative; display: block; width: 260px; height: 14px }
.strip i { position: absolute; background: currentColor }
.strip .interval { top: 2px; bottom: 2px; opacity: 0.3 }
.strip .seed { top: 5px; width: 4px; height: 4px; margin-left: -2px; border-radius: 50% }
.strip .iqm { top: -1px; bottom: -1px; width: 2px; margin-left: -1px }
details { margin: 8px 0 }
summary { cursor: pointer; font-weight: 600 }
.legend button { margin: 0 18px 0 0; padding: 2px 0; border: 0; background: none; font: inherit; cursor: pointer }
.legend [aria-pressed=false] { opacity: 0.35 }
.dot { display: inline-block; width: 0.7em; height: 0.7em; margin-right: 0.5em; border-radius: 50% }
.note { opacity: 0.7 }
.charts { display: grid; grid-template-columns: repeat(6, minmax(0, 1fr)); gap: 20px }
.chart { grid-column: span 2; position: relative }
.chart:nth-child(-n + 2) { grid-column: span 3 }
@media (max-width: 800px) { .charts .chart { grid-column: span 6 } }
figure { margin: 0 }
.chart figcaption { font-weight: 600 }
.episodes { display: flex; overflow-x: auto; gap: 20px }
.episodes figure { flex: none; width: 280px }
.episodes img { box-sizing: border-box; width: 100%; image-rendering: pixelated; border: 1px solid #8885 }
.payoffs { margin: 8px 0 20px; font-size: 11px; white-space: nowrap; text-align: right }
.payoffs th, .payoffs td { padding: 2px 5px }
.payoffs thead tr:first-child th { vertical-align: bottom }
.payoffs thead span { writing-mode: vertical-rl }
.readout { position: absolute; right: 0; bottom: calc(100% - 28px); z-index: 1; padding: 4px 8px; font-size: 12px; background: Canvas; border: 1px solid #8885; pointer-events: none }
.readout:empty { display: none }
.u-select { background: #8883 }
`

/** Draws each `.chart` from the JSON in `#charts`. `draw` may be called again, and keeps zooms and hidden groups. */
export const SCRIPT = `
const short = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 4 })
const show = (value) => value == null ? '' : value !== 0 && Math.abs(value) < 1e-3 ? value.toExponential(1) : short.format(value)
const axis = { stroke: '#888', grid: { stroke: '#8882', width: 1 }, ticks: { show: false }, values: (_, at) => at.map(show) }
const all = (selector) => [...document.querySelectorAll(selector)]
const element = (tag, properties, ...children) => {
  const made = Object.assign(document.createElement(tag), properties)
  made.append(...children)
  return made
}
const sizeOf = (figure) => ({ width: figure.clientWidth, height: figure.matches(':nth-child(-n + 2)') ? 300 : 190 })
const [plots, hidden] = [new Map(), new Set()]
let charts = JSON.parse(document.getElementById('charts').textContent)

// Under the pointer: the step, and the mean of each group that has a point there.
const readOut = (readout, series) => ({ cursor: { idx }, data }) => readout.replaceChildren(...(idx == null ? [] : [
  'step ' + data[0][idx].toLocaleString('en'),
  ...series.flatMap(({ label, stroke, alpha }, i) => alpha || data[i + 1][idx] == null ? [] :
    element('div', {}, element('span', { className: 'dot', style: 'background:' + stroke }), label + ': ' + show(data[i + 1][idx]))),
]))

const drawChart = (figure, { groups }) => {
  const lines = groups.filter(({ label }) => !hidden.has(label)).flatMap(({ label, colour, seeds, mean }) =>
    [...seeds, mean].map((curve) => ({ curve, style: {
      label, stroke: colour, spanGaps: true, points: { show: curve.x.length === 1 },
      ...(curve === mean ? { width: 2 } : { width: 1, alpha: 0.35 }),
    } })))
  const series = lines.map(({ style }) => style)
  const data = lines.length ? uPlot.join(lines.map(({ curve }) => [curve.x, curve.y])) : [[]]
  const [old, kind] = [plots.get(figure), JSON.stringify(series)]
  if (old?.kind === kind) {
    const { scales: { x }, data: [steps] } = old.plot
    const isZoomed = x.min > steps[0] || x.max < steps.at(-1)
    old.plot.setData(data, !isZoomed)
    return isZoomed && old.plot.redraw()
  }
  old?.plot.destroy()
  const readout = figure.querySelector('.readout') ?? figure.appendChild(element('div', { className: 'readout' }))
  const options = {
    ...sizeOf(figure), scales: { x: { time: false } }, axes: [{ ...axis, size: 30 }, { ...axis, size: 58 }],
    series: [{}, ...series], legend: { show: false }, hooks: { setCursor: [readOut(readout, series)] },
  }
  plots.set(figure, { kind, plot: new uPlot(options, data, figure) })
}

const draw = () => {
  for (const [figure, { plot }] of plots) if (!figure.isConnected) plots.delete(figure), plot.destroy()
  all('.chart').forEach((figure, index) => drawChart(figure, charts[index]))
  for (const key of all('.legend button')) {
    key.setAttribute('aria-pressed', !hidden.has(key.dataset.group))
    key.onclick = () => (hidden.delete(key.dataset.group) || hidden.add(key.dataset.group), draw())
  }
}
addEventListener('resize', () => plots.forEach(({ plot }, figure) => plot.setSize(sizeOf(figure))))
draw()
`

/** Follows `SCRIPT`. While the page is in view, it asks for the content every second. */
export const LIVE_SCRIPT = `
const [main, state] = [all('main')[0], all('[role=status]')[0]]
let [shown, version] = [[], null]

const update = ({ title, blocks, ...content }) => {
  document.title = all('h1')[0].textContent = title
  blocks.forEach((html, i) => {
    if (html === shown[i]) return
    const block = main.children[i] ?? main.appendChild(element('div'))
    const [wasOpen, left] = [block.querySelector('details')?.open, block.querySelector('.scroll, .episodes')?.scrollLeft]
    block.innerHTML = html
    if (wasOpen !== undefined) block.querySelector('details')?.toggleAttribute('open', wasOpen)
    if (left) block.querySelector('.scroll, .episodes')?.scrollTo(left, 0)
  })
  while (main.children.length > blocks.length) main.lastElementChild.remove()
  ;[shown, charts] = [blocks, content.charts]
  draw()
}

const poll = async () => {
  try {
    if (document.hidden) return
    const response = await fetch('content.json')
    if (!response.ok) throw new Error(await response.text())
    const [content, latest] = [await response.json(), response.headers.get('ETag')]
    if (latest !== version) update(content)
    ;[version, state.textContent] = [latest, content.status]
  } catch (error) {
    state.textContent = error instanceof TypeError ? 'Not updating: the server has stopped' : error.message
  } finally {
    setTimeout(poll, 1000)
  }
}
poll()
`
