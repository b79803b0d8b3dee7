"""PPO on CartPole-v1 in JAX."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax_common import Learner, adam, clipped_gain, init_mlp, learner, mlp, norm, pick
from jax_envs import CART_POLE, Episode, begin, first_states, step, tally
from serve import Tree


def train(config: Tree, key: Array) -> Array:
    """The tally of each iteration."""
    length, count, epochs, minibatches = (config[name] for name in ("rolloutLength", "envs", "epochs", "minibatches"))
    size = length * count
    iterations = config["steps"] // size

    def network(key: Array, outputs: int, gain: float) -> Tree:
        orthogonal = jax.nn.initializers.orthogonal
        return init_mlp(key, [4, *config["hidden"], outputs], orthogonal(math.sqrt(2)), orthogonal(gain))

    def value_of(params: Tree, obs: Array) -> Array:
        return mlp(params["critic"], obs.reshape(-1, 4), jnp.tanh).reshape(obs.shape[:-1])

    def collect(params: Tree, episode: Episode, key: Array) -> tuple[Episode, Array, Array]:
        """A sample is one row, so a minibatch is one gather. Random numbers are drawn outside the loop of steps."""

        def act(episode: Episode, draws: Tree) -> tuple[Episode, Tree]:
            gumbel, fresh = draws
            logits = mlp(params["actor"], episode.state, jnp.tanh)
            noisy = logits + gumbel
            action = (noisy[:, 1] > noisy[:, 0]).astype(float)
            after, outcome = step(CART_POLE, episode, action, fresh)
            return after, (episode.state, logits, action, outcome)

        def accumulate(later: Array, terms: Tree) -> tuple[Array, Array]:
            advantage = terms[0] + terms[1] * later
            return advantage, advantage

        keys = jax.random.split(key)
        draws = jax.random.gumbel(keys[0], (length, count, 2)), first_states(CART_POLE, keys[1], (length, count))
        episode, (obs, logits, action, outcome) = lax.scan(act, episode, draws)
        value, next_value = value_of(params, obs), value_of(params, outcome.next_obs)
        error = outcome.reward + config["gamma"] * next_value * ~outcome.terminated - value
        trace = config["gamma"] * config["lambda"] * ~outcome.ended
        _, advantage = lax.scan(accumulate, jnp.zeros(count), (error, trace), reverse=True)
        columns = jnp.stack([action, pick(jax.nn.log_softmax(logits), action.astype(int)), value, advantage], -1)
        return episode, jnp.concatenate([obs, columns], -1).reshape(size, -1), tally(outcome)

    def loss(params: Tree, rows: Array) -> Array:
        obs, (action, old_log_prob, old_value, advantage) = rows[:, :4], rows[:, 4:].T
        standard = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
        logits = mlp(params["actor"], obs, jnp.tanh)
        gain, entropy = clipped_gain(logits, action.astype(int), old_log_prob, standard, config["clip"])
        change = value_of(params, obs) - old_value
        clipped = change.clip(-config["valueClip"], config["valueClip"])
        value_error = jnp.maximum(jnp.square(change - advantage), jnp.square(clipped - advantage)).mean()
        return 0.5 * config["valueWeight"] * value_error - gain - config["entropyWeight"] * entropy

    def update(state: Learner, rows: Array) -> tuple[Learner, None]:
        grads = jax.grad(loss)(state.params, rows)
        scale = jnp.minimum(1, config["maxGradNorm"] / (norm(grads) + 1e-6))
        rate = config["learningRate"] * (1 - state.updates / (iterations * epochs * minibatches))
        return adam(state, jax.tree.map(lambda grad: scale * grad, grads), rate, 1e-5), None

    def iterate(carry: tuple[Learner, Episode], key: Array) -> tuple[Tree, Array]:
        (state, episode), keys = carry, jax.random.split(key)
        episode, samples, scores = collect(state.params, episode, keys[0])
        # Each index rides in the low bits of its random key, since XLA sorts one array faster than a pair.
        shift = (size - 1).bit_length()
        tagged = jax.random.bits(keys[1], (epochs, size)) << shift | jnp.arange(size, dtype=jnp.uint32)
        order = jnp.sort(tagged, stable=False) & (2**shift - 1)
        state, _ = lax.scan(update, state, samples[order.reshape(epochs * minibatches, -1)])
        return (state, episode), scores

    keys = jax.random.split(key, 4)
    params = {"actor": network(keys[0], 2, 0.01), "critic": network(keys[1], 1, 1.0)}
    first = learner(params), begin(CART_POLE, keys[2], (count,))
    return lax.scan(iterate, first, jax.random.split(keys[3], iterations))[1]
