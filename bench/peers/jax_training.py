"""Training in JAX. A whole run, with its environment, is one compiled call."""

from functools import partial

import jax
import jax_off_policy
import jax_ppo
import numpy as np
from jax_common import OPTIONS
from jax_envs import CART_POLE, PENDULUM
from serve import Entrant, Tree, serve, stopwatch

LOOPS = {
    "ppo": jax_ppo.train,
    "dqn": partial(jax_off_policy.train, CART_POLE, jax_off_policy.dqn),
    "sac": partial(jax_off_policy.train, PENDULUM, jax_off_policy.sac),
}


def start(problem: Tree) -> Entrant:
    config, train = problem["config"], LOOPS[problem["algorithm"]]
    # These keys compile faster than the default ones.
    whole = jax.jit(lambda seed: train(config, jax.random.key(seed, impl="unsafe_rbg")), compiler_options=OPTIONS)
    run = whole.lower(0).compile()
    steps = config["steps"] - config["steps"] % (config["envs"] * config["rolloutLength"])

    def turn(seed: int) -> Tree:
        elapsed = stopwatch()
        tallies = np.asarray(run(seed))
        times = elapsed()
        total, episodes = tallies[len(tallies) * 4 // 5 :].sum(0).tolist()
        return {
            **times,
            "count": steps - config.get("warmup", 0),
            "episodeReturn": total / episodes if episodes else None,
        }

    return [], turn


if __name__ == "__main__":
    serve(start)
