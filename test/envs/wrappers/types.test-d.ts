import type { Tensor } from '@tensorflow/tfjs'
import { pipe } from 'fp-ts/lib/function.js'
import * as envs from 'tensorgrove/envs'
import type { Box, Env, MultiBinary, MultiDiscrete, Statistics } from 'tensorgrove/envs'
import type { Key } from 'tensorgrove/ttensor'
import { expectTypeOf } from 'vitest'

declare const key: Key
declare const masked: Env<{ speed: Box; gear: envs.Discrete; actionMask: MultiBinary }, envs.Discrete, Tensor>

expectTypeOf(pipe(masked, envs.frameStack(2)).spec.observation.gear).toEqualTypeOf<MultiDiscrete>()
expectTypeOf(pipe(masked, envs.flattenObservations).spec.observation.features).toEqualTypeOf<Box>()
expectTypeOf(pipe(envs.cartPole, envs.flattenObservations).spec.observation).toEqualTypeOf<Box>()
expectTypeOf(pipe(masked, envs.withPreviousStep).reset(key, 1).obs.actionMask).toEqualTypeOf<Tensor>()
expectTypeOf(pipe(masked, envs.normalizeObservations()).reset(key, 1).state.lasting.speed).toEqualTypeOf<Statistics>()

// A callback learns its types from the environment before it in the pipe, and the result is still an `Env`.
export const wrapped: Env = pipe(
  masked,
  envs.episodicLife(({ obs }) => obs.gear),
  envs.repeatAction(2),
  envs.mapObservation({ fast: envs.multiBinary([1]) }, ({ speed }) => ({ fast: speed.greater(1) })),
  envs.mapAction({ pick: envs.discrete(2) }, ({ pick }) => pick),
  envs.withPreviousStep,
  envs.normalizeObservations(),
  envs.normalizeRewards(),
  envs.frameStack(2),
)

pipe(
  envs.cartPole,
  // @ts-expect-error A discrete observation is no record.
  envs.mapObservation(envs.discrete(2), (obs) => ({ obs })),
)
