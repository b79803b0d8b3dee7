"""CartPole-v1 and Pendulum-v1 in JAX, for one environment or a batch."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array


class Env(NamedTuple):
    limit: int
    # A first state is uniform within these bounds, either side of 0.
    spread: tuple[float, ...]
    observe: Callable[[Array], Array]
    # The next state, the reward, and whether that is terminal.
    move: Callable[[Array, Array], tuple[Array, Array, Array]]


def push_cart(state: Array, action: Array) -> tuple[Array, Array, Array]:
    _, speed, angle, spin = jnp.unstack(state, axis=-1)
    cos, sin = jnp.cos(angle), jnp.sin(angle)
    push = (20.0 * action - 10.0 + 0.05 * spin * spin * sin) / 1.1
    torque = (9.8 * sin - cos * push) / (2 / 3 - 0.05 / 1.1 * cos * cos)
    state += 0.02 * jnp.stack([speed, push - 0.05 / 1.1 * torque * cos, spin, torque], -1)
    return state, jnp.ones_like(speed), (jnp.abs(state[..., 0]) > 2.4) | (jnp.abs(state[..., 2]) > math.radians(12))


def swing(state: Array, action: Array) -> tuple[Array, Array, Array]:
    """Its actions lie in [-1, 1]."""
    (angle, spin), torque = jnp.unstack(state, axis=-1), 2 * action
    cost = ((angle + math.pi) % math.tau - math.pi) ** 2 + 0.1 * spin**2 + 0.001 * torque**2
    spin = (spin + 0.05 * (15 * jnp.sin(angle) + 3 * torque)).clip(-8, 8)
    return jnp.stack([angle + 0.05 * spin, spin], -1), -cost, jnp.zeros_like(cost, bool)


CART_POLE = Env(500, (0.05,) * 4, lambda state: state, push_cart)
PENDULUM = Env(200, (math.pi, 1), lambda s: jnp.stack([jnp.cos(s[..., 0]), jnp.sin(s[..., 0]), s[..., 1]], -1), swing)


class Episode(NamedTuple):
    state: Array
    age: Array
    total: Array


class Outcome(NamedTuple):
    # Before any reset.
    next_obs: Array
    reward: Array
    terminated: Array
    ended: Array
    # The return of an episode that ended here, and otherwise 0.
    score: Array


def first_states(env: Env, key: Array, shape: tuple[int, ...]) -> Array:
    return jnp.array(env.spread) * jax.random.uniform(key, (*shape, len(env.spread)), minval=-1)


def begin(env: Env, key: Array, shape: tuple[int, ...]) -> Episode:
    return Episode(first_states(env, key, shape), jnp.zeros(shape, int), jnp.zeros(shape))


def step(env: Env, episode: Episode, action: Array, fresh: Array) -> tuple[Episode, Outcome]:
    """An episode that ends starts again from `fresh`."""
    state, reward, terminated = env.move(episode.state, action)
    age, total = episode.age + 1, episode.total + reward
    ended = terminated | (age >= env.limit)
    after = Episode(jnp.where(ended[..., None], fresh, state), jnp.where(ended, 0, age), jnp.where(ended, 0, total))
    return after, Outcome(env.observe(state), reward, terminated, ended, jnp.where(ended, total, 0))


def tally(outcomes: Outcome) -> Array:
    """The summed returns of the episodes that ended, and their number."""
    return jnp.stack([outcomes.score.sum(), outcomes.ended.sum()])
