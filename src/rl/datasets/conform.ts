import type { SpaceTree, Spec } from '../../envs'
import { elementOf, perElement } from '../../envs/spaces'
import { partAt } from '../../envs/spaces-mask'
import { entries, leaves, map } from '../../tree'
import { InputError } from '../core/input-error'
import { describeSpec } from '../core/needs'
import { byStep, type RawData } from './assemble'
import { column, type Column, type Columns } from './columns'
import { inSpaces } from './spaces'

const boundsOf = (spaces: SpaceTree): string =>
  entries(spaces)
    .map(([, space]) => elementOf(space))
    .map(({ low, high, size }) => [low, high].map((bound) => perElement(bound, size).map((x) => +x.toPrecision(6))))
    .map(([low, high]) => `[${low}] to [${high}]`)
    .join(', ')

/** Loggers often record an action from before its environment clipped it. If most are like that, the units differ. */
const withinBounds = (action: Columns, spaces: SpaceTree): Columns =>
  map(spaces, (space, path) => {
    const leaf = partAt(action, path) as Column
    const { size, low, high } = elementOf(space)
    const [lows, highs] = [low, high].map((bound) => perElement(bound, size).map(Math.fround))
    const clip = (x: number, at: number): number => Math.min(Math.max(x, lows[at % size]), highs[at % size])
    let outside = 0
    leaf.values.forEach((x, at) => (outside += Number(clip(x, at) !== x)))
    if (outside === 0) return leaf
    if (outside <= leaf.values.length / 2) return column(leaf.values.map(clip), leaf.shape)
    throw new InputError(`most values of ${['action', ...path].join('.')} lie outside its bounds, ${boundsOf(space)}.`)
  }) as Columns

/** The data in the spaces of `spec`, with its actions clipped to their bounds. Throws unless the two agree. */
export const conform = ({ spec: own, steps, missing }: RawData, spec: Spec): RawData => {
  const refuse = (reason: string): never => {
    throw new InputError(`The dataset does not fit ${spec.id}: ${reason}`)
  }
  if (!missing.includes('spaces')) {
    if (describeSpec(own) !== describeSpec(spec))
      refuse(`it has ${describeSpec(own)}, but the environment has ${describeSpec(spec)}.`)
    const isBounded = !missing.includes('bounds') && leaves(spec.action).some(({ kind }) => kind === 'box')
    const [logged, offered] = [boundsOf(own.action), boundsOf(spec.action)]
    if (isBounded && logged !== offered) refuse(`its actions range from ${logged}, but the environment's ${offered}.`)
  }
  try {
    const [obs, nextObs] = (['obs', 'nextObs'] as const).map((name) =>
      inSpaces(name, steps[name], spec.observation, byStep),
    )
    const action = withinBounds(inSpaces('action', steps.action, spec.action, byStep), spec.action)
    return { spec, steps: { ...steps, obs, nextObs, action }, missing }
  } catch (error) {
    return refuse((error as Error).message)
  }
}
