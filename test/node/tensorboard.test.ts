import { expect, it } from 'vitest'
import { scalarsRecord, versionRecord } from '../../src/node/folder/tensorboard'
import reference from '../fixtures/tensorboard.json'

it("opens an event file with the bytes of TensorBoard's own writer", () => {
  expect(versionRecord(reference.version.time).toString('hex')).toBe(reference.version.hex)
})

it.each(reference.scalars)("writes the scalars of step $step as TensorBoard's own writer does", (event) => {
  expect(scalarsRecord(event.time, event.step, event.scalars as never).toString('hex')).toBe(event.hex)
})
