import type { Preset } from '../../core/algorithm'
import { teacherOf } from '../../datasets/teachers'

/** A goal for the normalised score in an environment that has one, and the return that it comes to. */
export const scoring = (atLeast: number, env: string): Required<Pick<Preset<object>, 'goal' | 'target'>> => {
  const { random, expert } = teacherOf(env)!.returns
  return { goal: { score: 'score', atLeast }, target: Math.ceil(random + (atLeast / 100) * (expert - random)) }
}
