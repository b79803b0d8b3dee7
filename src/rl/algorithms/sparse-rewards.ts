import { bonusSettings } from '../learning/bonuses'
import { hindsightSettings } from '../learning/hindsight'

/** Those of the steps `hindsight` and `explorationBonus`, with which an off-policy update begins. */
export const sparseRewardSettings = { ...hindsightSettings, ...bonusSettings }
