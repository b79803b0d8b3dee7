"""Gymnasium's own vector environment, on random actions that are drawn beforehand."""

import gymnasium as gym
import numpy as np
from serve import Entrant, Tree, serve, stopwatch


def start(problem: Tree) -> Entrant:
    config = problem["config"]
    envs = gym.make_vec(problem["task"], config["envs"], "sync")

    def turn(seed: int) -> Tree:
        envs.reset(seed=seed)
        envs.action_space.seed(seed)
        actions = [envs.action_space.sample() for _ in range(config["steps"] // config["envs"])]
        elapsed = stopwatch()
        flags = [envs.step(action)[2:4] for action in actions]
        times = elapsed()
        # The call after an episode's last step only resets that copy.
        return {**times, "count": len(actions) * config["envs"] - int(np.any(flags[:-1], axis=1).sum())}

    return [], turn


if __name__ == "__main__":
    serve(start)
