"""The mean returns of random play and of a scripted controller in MPE's spread, between which `mappo` is judged.

Usage: python bench/spread_baselines.py [EPISODES] [FIRST_SEED]. It needs mpe2. A return is the mean over the agents.
"""

import itertools
import json
import sys
from collections.abc import Callable

import numpy as np
from mpe2 import simple_spread_v4

AGENTS = 3
DT, KEPT_SPEED, PUSH, TOUCHING = 0.1, 0.75, 0.5, 0.3
# What each action adds to an agent's velocity, and all the team's choices together: [125, 3].
PUSHES = PUSH * np.array([[0, 0], [-1, 0], [1, 0], [0, -1], [0, 1]])
JOINT = np.array(list(itertools.product(range(len(PUSHES)), repeat=AGENTS)))
ASSIGNMENTS = np.array(list(itertools.permutations(range(AGENTS))))
LOOKAHEAD, COLLISION_COST = 3, 0.1

Policy = Callable[[np.ndarray], np.ndarray]


def scripted(obs: np.ndarray) -> np.ndarray:
    """Tries each joint action, followed by coasting. The best ends nearest to one landmark each, and avoids collisions.

    `obs` is [3, 18]: for each agent its velocity, its position, and then the landmarks as seen from there.
    """
    velocity, position = obs[:, 0:2], obs[:, 2:4]
    landmarks = position[0] + obs[0, 4 : 4 + 2 * AGENTS].reshape(AGENTS, 2)
    start, pushed = position + DT * velocity, KEPT_SPEED * velocity + PUSHES[JOINT]

    def after(steps: float) -> np.ndarray:
        return start + pushed * DT * (1 - KEPT_SPEED**steps) / (1 - KEPT_SPEED)

    cost = np.linalg.norm(after(np.inf)[:, None] - landmarks[ASSIGNMENTS], axis=-1).sum(-1).min(-1)
    for steps in range(1, LOOKAHEAD + 1):
        places = after(steps)
        cost += COLLISION_COST * (np.linalg.norm(places - np.roll(places, 1, axis=1), axis=-1) < TOUCHING).sum(-1)
    return JOINT[cost.argmin()]


def returns(policy: Policy, seeds: range) -> np.ndarray:
    env, totals = simple_spread_v4.parallel_env(N=AGENTS), np.zeros(len(seeds))
    for episode, seed in enumerate(seeds):
        obs, _ = env.reset(seed=seed)
        while env.agents:
            actions = policy(np.stack([obs[agent] for agent in env.agents]))
            obs, rewards, *_ = env.step(dict(zip(env.agents, actions.tolist(), strict=True)))
            totals[episode] += np.mean(list(rewards.values()))
    return totals


def main(episodes: int = 1000, first_seed: int = 100) -> None:
    generator, seeds = np.random.default_rng(first_seed), range(first_seed, first_seed + episodes)
    policies: dict[str, Policy] = {
        "random": lambda _: generator.integers(len(PUSHES), size=AGENTS),
        "scripted": scripted,
    }
    played = {name: returns(policy, seeds) for name, policy in policies.items()}
    report = {
        name: {"mean": each.mean(), "standardError": each.std() / np.sqrt(episodes)} for name, each in played.items()
    }
    print(json.dumps({**report, "halfway": np.mean(list(played.values()))}, indent=2))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
