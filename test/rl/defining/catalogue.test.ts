import { readdirSync, readFileSync } from 'node:fs'
import { algorithms } from 'tensorgrove/rl'
import { expect, it } from 'vitest'

it('has a test whose title begins with the id of each algorithm', () => {
  const folder = new URL('.', import.meta.url)
  const sources = readdirSync(folder).map((file) => readFileSync(new URL(file, folder), 'utf8'))
  const isTested = (id) => sources.some((source) => new RegExp(`\\(['"]${id}:`).test(source))
  expect(algorithms.map(({ id }) => id).filter((id) => !isTested(id))).toEqual([])
})
