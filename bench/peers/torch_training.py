"""Training in PyTorch, with the environment in NumPy or in plain floats."""

import random

import numpy as np
import torch
import torch_off_policy
import torch_ppo
from serve import Entrant, Tree, serve, stopwatch


def start(problem: Tree) -> Entrant:
    torch.set_flush_denormal(True)
    config = problem["config"]
    prepare = {"ppo": torch_ppo.prepare, "dqn": torch_off_policy.dqn, "sac": torch_off_policy.sac}[problem["algorithm"]]

    def turn(seed: int) -> Tree:
        for set_seed in (random.seed, np.random.seed, torch.manual_seed):
            set_seed(seed)
        run, elapsed = prepare(config), stopwatch()
        ends = list(run)
        times = elapsed()
        late = [total for step, total in ends if step > 0.8 * config["steps"]]
        count = config["steps"] - config.get("warmup", 0)
        return {**times, "count": count, "episodeReturn": sum(late) / len(late) if late else None}

    return [], turn


if __name__ == "__main__":
    serve(start)
