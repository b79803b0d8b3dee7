// The settings of the data that a run makes for itself when it is given none.
import type { ConfigOf } from '../core/algorithm'
import { setting } from '../core/setting'

export const recipeSettings = {
  data: setting.oneOf(
    ['mixed', 'expert'],
    'Without a dataset, the episodes that the run makes: graded from random to expert, or all expert.',
  ),
  dataEpisodes: setting.integer(1, 10_000)(200, 'How many it makes.'),
}

export type Recipe = Omit<ConfigOf<typeof recipeSettings>, 'steps'>
