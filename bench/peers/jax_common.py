"""What the JAX scripts share."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.nn.initializers import Initializer
from serve import Tree

# A call then runs in the calling thread.
jax.config.update("jax_cpu_enable_async_dispatch", False)

# The fastest of those tried. By default XLA uses vectors of 256 bits at most.
OPTIONS = {"xla_cpu_prefer_vector_width": 512, "xla_cpu_enable_fast_math": True}


def dense(layer: Tree, x: Array) -> Array:
    return x @ layer["weight"] + layer["bias"]


def mlp(layers: Tree, x: Array, activation: Callable[[Array], Array]) -> Array:
    for i in range(len(layers)):
        x = dense(layers[f"layer{i}"], activation(x) if i else x)
    return x


def init_mlp(key: Array, sizes: list[int], hidden: Initializer, last: Initializer) -> Tree:
    layers = zip(jax.random.split(key, len(sizes) - 1), [hidden] * (len(sizes) - 2) + [last], sizes, sizes[1:])
    return {
        f"layer{i}": {"weight": draw(key, (inputs, outputs)), "bias": jnp.zeros(outputs)}
        for i, (key, draw, inputs, outputs) in enumerate(layers)
    }


def pick(values: Array, index: Array) -> Array:
    """One element of each last axis. A mask fuses with its neighbours, where a gather's gradient is a scatter."""
    return (values * jax.nn.one_hot(index, values.shape[-1])).sum(-1)


def clipped_gain(
    logits: Array, action: Array, old_log_prob: Array, advantage: Array, clip: float
) -> tuple[Array, Array]:
    """PPO's clipped surrogate, and the policy's entropy."""
    logs = jax.nn.log_softmax(logits)
    ratio = jnp.exp(pick(logs, action) - old_log_prob)
    gain = jnp.minimum(ratio * advantage, ratio.clip(1 - clip, 1 + clip) * advantage)
    return gain.mean(), -(jnp.exp(logs) * logs).sum(1).mean()


def norm(tree: Tree) -> Array:
    return jnp.sqrt(sum(jnp.square(leaf).sum() for leaf in jax.tree.leaves(tree)))


class Learner(NamedTuple):
    """Weights, and Adam's state."""

    params: Tree
    mean: Tree
    square: Tree
    updates: Array


def learner(params: Tree) -> Learner:
    return Learner(params, jax.tree.map(jnp.zeros_like, params), jax.tree.map(jnp.zeros_like, params), jnp.zeros(()))


def adam(state: Learner, grads: Tree, rate: Array | float, epsilon: float = 1e-8) -> Learner:
    """Both corrections of bias are folded into scalars, which leaves one division for each weight."""
    updates = state.updates + 1
    root = jnp.sqrt(1 - 0.999**updates)
    rate, floor = rate * root / (1 - 0.9**updates), epsilon * root
    mean = jax.tree.map(lambda m, g: 0.9 * m + 0.1 * g, state.mean, grads)
    square = jax.tree.map(lambda v, g: 0.999 * v + 0.001 * g * g, state.square, grads)
    params = jax.tree.map(lambda p, m, v: p - rate * m / (jnp.sqrt(v) + floor), state.params, mean, square)
    return Learner(params, mean, square, updates)
