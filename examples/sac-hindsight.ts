import * as rl from 'tensorgrove/rl'

/** -1 a step, until each coordinate is within 0.1 of the goal's. */
const untilNear: rl.GoalReward = (achieved, desired) => {
  const reached = achieved.sub(desired).abs().max(1).less(0.1)
  return { reached, reward: reached.toFloat().sub(1) }
}

/** SAC with hindsight replay, for observations with an `achievedGoal` and a `desiredGoal`. */
export default rl.variant(rl.sac, {
  id: 'sac-hindsight',
  settings: { hindsight: { ...rl.sac.settings.hindsight, default: 0.8 } },
  learn: (pipeline, parts) => pipeline.replace('hindsight', rl.steps.hindsight(parts, untilNear)),
})
