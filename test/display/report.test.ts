import { expect, it } from 'vitest'
import { curveOf, meanCurve } from '../../src/display/report/curves'
import { chartsOf, groupRuns } from '../../src/display/report/groups'
import { reportContent, reportPage } from '../../src/display/report/page'
import { estimateOf, ranked } from '../../src/display/report/ranking'

const pageOf = async (findings, record?) => reportPage(await reportContent(findings, record), { script: '', style: '' })
const wordsOf = (html) =>
  html
    .split(/<[^>]*>/)
    .filter(Boolean)
    .join(' ')

const run = (config, rows = [], rest = {}) => ({ name: 'run', algorithm: 'ppo', env: 'Env', config, rows, ...rest })

it('averages curves where all of them exist, between their points too', () => {
  const curves = [
    { x: [0, 10, 20], y: [0, 10, 0] },
    { x: [5, 15], y: [1, 3] },
  ]
  expect(meanCurve(curves)).toEqual({ x: [5, 10, 15], y: [3, 6, 4] })
})

it('thins a long curve to means, and keeps its end', () => {
  const { x, y } = curveOf(
    Array.from({ length: 1001 }, (_, steps) => ({ steps, loss: steps })),
    'loss',
  )
  expect([x.length, x[0], y[0], x.at(-1), y.at(-1)]).toEqual([334, 2, 1, 1000, 999.5])
})

it('groups the runs that differ only in seed, and names what tells the groups apart', () => {
  const groups = groupRuns([
    run({ seed: 1, gamma: 0.9, clip: 1 }, [{ steps: 1, loss: 2, episodeReturn: 1 }]),
    run({ seed: 1, gamma: 0.5, clip: 1 }),
    run({ seed: 2, gamma: 0.9, clip: 1 }, [{ steps: 1, loss: 4 }]),
    run({ seed: 1, tau: 1 }, [], { algorithm: 'sac' }),
  ])
  expect(groups.map(({ label, runs }) => `${label}: ${runs.length}`)).toEqual([
    'ppo gamma=0.9: 2',
    'ppo gamma=0.5: 1',
    'sac: 1',
  ])
  expect(chartsOf(groups)).toMatchObject([
    { metric: 'episodeReturn' },
    { metric: 'loss', groups: [{ mean: { y: [3] } }] },
  ])
})

it("keeps users' text out of the markup", async () => {
  const evil = '"></script><b>'
  const runs = [1, 2].map((n) =>
    run({ seed: evil, [evil]: evil + n }, [{ steps: 1, [evil]: 1 }], { name: evil, algorithm: evil, env: evil }),
  )
  const record = async (asked) => (asked === runs[0] ? { missing: evil } : { src: evil, return: 1, length: 1 })
  const trials = [{ label: evil, settings: { [evil]: evil }, returns: [evil] }]
  const searches = [{ name: evil, env: evil, rungs: [1], ranges: { [evil]: evil }, trials }]
  runs.push(run({}, [], { env: evil, label: evil, final: evil }), run({}, [], { env: evil, label: evil, final: 1 }))
  const page = await pageOf({ runs, searches, problems: [evil] }, record)
  expect([page.includes('<b>'), page.split('</script>').length - 1]).toEqual([false, 3])
})

it('shows the payoff table of a pool, with its mixtures, and exploitability first', async () => {
  const population = {
    names: ['initial', '<b>'],
    payoffs: [
      [0, -0.5],
      [0.25, 0],
    ],
    mixtures: [
      [0, 1],
      [0.4, 0.6],
    ],
  }
  const rows = [{ steps: 1, episodeReturn: 0, nashConv: 0.5 }]
  const page = await pageOf({ runs: [run({ seed: 1 }, rows, { population })] })
  const [table] = page.match(/<table class="payoffs">.*?<\/table>/)
  expect(wordsOf(table)).toBe('initial &#60;b&#62; 40% 60% initial 0.00 -0.50 &#60;b&#62; 100% 0.25 0.00')
  expect(page).toContain('<div class="charts"><figure class="chart"><figcaption>nashConv')
})

it('takes the interquartile mean, and bootstraps it', () => {
  expect(
    [[7], [1, 2, 6], [100, 1, 2, 6, -50], [8, 1, 2, 3, 4, 5, 6, 99]].map((values) => estimateOf(values).iqm),
  ).toEqual([7, 3, 3, 4.5])
  expect(estimateOf([7]).interval).toBeUndefined()
  // A resample of two is all one value a quarter of the time.
  expect(estimateOf([1, 3]).interval).toEqual([1, 3])
  // For U(0, 1), n times the variance of the IQM tends to that of the winsorised values over 1/4, which is 1/6.
  const [low, high] = estimateOf(Array.from({ length: 200 }, (_, i) => (i + 0.5) / 200)).interval
  const half = 1.96 * Math.sqrt(1 / 6 / 200)
  expect([low, high]).toEqual([expect.closeTo(0.5 - half, 2), expect.closeTo(0.5 + half, 2)])
})

it('ranks by failures, then by the interquartile mean, then by the mean', () => {
  const samples = {
    empty: { returns: [], failed: 0 },
    broken: { returns: [9], failed: 1 },
    lucky: { returns: [1, 1, 1, 99], failed: 0 },
    shaky: { returns: [-9, 2, 2, 2], failed: 0 },
    steady: { returns: [2, 2, 2, 2], failed: 0 },
  }
  expect(ranked(Object.keys(samples), (name) => samples[name]).join(' ')).toBe('steady shaky lucky broken empty')
})

it('opens with the ranking, by the final evaluation where there is one, and says so', async () => {
  const runs = [10, 30].flatMap((clip) =>
    [1, 2].map((seed) => run({ seed, clip }, [{ steps: 1, evalReturn: 50 - clip }], { final: clip + seed })),
  )
  const opening = async (shown) => wordsOf((await pageOf({ runs: shown })).split('</h2>')[1]).trim()
  expect(await opening(runs)).toMatch(
    /^Ranking .*? 1 ppo clip=30 2 31.5 31.0 to 32.0 2 ppo clip=10 .*?run's final evaluation/,
  )
  expect(await opening(runs.map((each) => ({ ...each, final: undefined })))).toMatch(
    /^Ranking .*? 1 ppo clip=10 2 40.0 .*?run's last periodic evaluation/,
  )
})
