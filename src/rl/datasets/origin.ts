// What a source declared that our spaces do not hold, kept so that a dataset is written as it was meant.
import * as t from 'io-ts'
import type { Spec } from '../../envs'

export const StoredOrigin = t.partial({
  /** Gymnasium's spaces as Minari serialises them, with dtypes, tuples and starts. A bound may be one number for all. */
  observation: t.unknown,
  action: t.unknown,
  /** `EnvSpec.to_json()`. */
  envSpec: t.string,
  /** The action space as JSON, before the data's extremes stood in for the bounds that it lacks. */
  unbounded: t.unknown,
})

export type Origin = t.TypeOf<typeof StoredOrigin>

const ORIGIN = Symbol.for('tensorgrove.origin')

/** It is not enumerable, so a spec that a wrapper derives from this one has none. */
export const withOrigin = <S extends Partial<Spec>>(spec: S, origin: Origin | undefined): S =>
  origin ? Object.defineProperty({ ...spec }, ORIGIN, { value: origin }) : spec

export const originOf = (spec: Partial<Spec>): Origin | undefined => (spec as { [ORIGIN]?: Origin })[ORIGIN]
