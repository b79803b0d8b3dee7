// The data that a run makes for itself when it is given none.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Actor } from '../core/agent'
import type { RawData } from '../datasets/assemble'
import type { Recipe } from '../datasets/recipes'
import type { Teacher } from '../datasets/teachers'
import { logEpisodes, withRandomActions } from './collect'

/** In mixed data, the skill of the episodes that are not the expert's rises evenly from 0. */
export const followRecipe = (teacher: Teacher, { data, dataEpisodes: episodes, seed }: Recipe): Promise<RawData> => {
  const skillOf = (index: number): number =>
    data === 'expert' || index % teacher.expertEvery === 1 ? 1 : index / episodes
  const skills = Array.from({ length: episodes }, (_, index) => skillOf(index))
  const taught: Actor = (_key, _params, obs) => ({ action: teacher.act(obs as Tensor, tf.tensor(skills)) })
  const actor = withRandomActions(taught, teacher.env.spec, skills.map(teacher.epsilon))
  return logEpisodes(teacher.env, { actor }, { episodes, seed, maxLength: Infinity })
}
