"""DQN on CartPole-v1 and SAC on Pendulum-v1 in JAX, each on one environment."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax_common import Learner, adam, init_mlp, learner, mlp, pick
from jax_envs import Env, Episode, begin, first_states, step, tally
from serve import Tree


class Batch(NamedTuple):
    obs: Array
    action: Array
    reward: Array
    discount: Array
    next_obs: Array


class Agent(NamedTuple):
    params: Tree
    target: Tree
    # Drawn for the whole run at once: what `act` takes at each step, and what `update` takes in each iteration.
    act_draws: Tree
    update_draws: Tree
    act: Callable[[Tree, Array, Tree], Array]
    update: Callable[[Learner, Tree, Batch, Tree], tuple[Learner, Tree]]


def network(key: Array, sizes: list[int]) -> Tree:
    uniform = jax.nn.initializers.variance_scaling(1 / 3, "fan_in", "uniform")
    return init_mlp(key, sizes, uniform, uniform)


def relu_mlp(layers: Tree, x: Array) -> Array:
    return mlp(layers, x, jax.nn.relu)


def dqn(config: Tree, key: Array) -> Agent:
    def act(params: Tree, obs: Array, draws: Tree) -> Array:
        """The network runs only for a greedy action."""

        def greedy() -> Array:
            q = relu_mlp(params, obs)
            return (q[1] > q[0]).astype(float)

        explores, random_action = draws
        return lax.cond(explores, lambda: random_action, greedy)

    def update(state: Learner, target: Tree, batch: Batch, _: None) -> tuple[Learner, Tree]:
        wanted = batch.reward + batch.discount * relu_mlp(target, batch.next_obs).max(1)

        def loss(params: Tree) -> Array:
            return jnp.square(pick(relu_mlp(params, batch.obs), batch.action.astype(int)) - wanted).mean() / 2

        state = adam(state, jax.grad(loss)(state.params), config["learningRate"])
        due = state.updates % config["targetEvery"] == 0
        return state, jax.tree.map(lambda new, old: jnp.where(due, new, old), state.params, target)

    keys, steps = jax.random.split(key, 3), config["steps"]
    progress = jnp.minimum(1, jnp.arange(steps) / (config["explorationShare"] * steps))
    explores = jax.random.bernoulli(keys[0], 1 + progress * (config["epsilon"] - 1))
    params = network(keys[1], [4, *config["hidden"], 2])
    return Agent(
        params, params, (explores, jax.random.bernoulli(keys[2], shape=(steps,)).astype(float)), None, act, update
    )


def sac(config: Tree, key: Array) -> Agent:
    """As in ours, one step of Adam serves the three losses, and the actor's gives the critics' weights no gradient."""

    def sample(actor: Tree, obs: Array, noise: Array) -> tuple[Array, Array]:
        mean, spread = relu_mlp(actor, obs).T
        log_std = 7 * jax.nn.sigmoid(spread) - 5
        raw = mean + jnp.exp(log_std) * noise
        log_slope = 2 * (math.log(2) - raw - jax.nn.softplus(-2 * raw))
        return jnp.tanh(raw), -0.5 * noise**2 - math.log(math.tau) / 2 - log_std - log_slope

    def values(critics: Tree, obs: Array, action: Array) -> list[Array]:
        return [relu_mlp(critic, jnp.column_stack([obs, action]))[:, 0] for critic in critics]

    def update(state: Learner, target: Tree, batch: Batch, noise: Array) -> tuple[Learner, Tree]:
        fixed = state.params
        temperature = jnp.exp(fixed["logTemperature"])
        next_action, log_prob = sample(fixed["actor"], batch.next_obs, noise[0])
        later = jnp.minimum(*values(target, batch.next_obs, next_action)) - temperature * log_prob
        wanted = batch.reward + batch.discount * later

        def loss(params: Tree) -> Array:
            error = sum(jnp.square(q - wanted) for q in values(params["critics"], batch.obs, batch.action)) / 2
            fresh, log_prob = sample(params["actor"], batch.obs, noise[1])
            regret = temperature * log_prob - jnp.minimum(*values(fixed["critics"], batch.obs, fresh))
            return (error + regret - params["logTemperature"] * (lax.stop_gradient(log_prob) - 1)).mean()

        state = adam(state, jax.grad(loss)(fixed), config["learningRate"])
        return state, jax.tree.map(lambda new, old: old + config["tau"] * (new - old), state.params["critics"], target)

    keys, steps = jax.random.split(key, 5), config["steps"]
    critics = [network(key, [4, *config["hidden"], 1]) for key in keys[:2]]
    actor = network(keys[2], [3, *config["hidden"], 2])
    params = {"actor": actor, "critics": critics, "logTemperature": jnp.log(jnp.float32(config["temperature"]))}
    act_noise = jax.random.normal(keys[3], (steps,))
    update_noise = jax.random.normal(keys[4], (steps // config["rolloutLength"], 2, config["batchSize"]))
    return Agent(params, critics, act_noise, update_noise, lambda p, *rest: sample(p["actor"], *rest)[0], update)


def train(env: Env, make: Callable[[Tree, Array], Agent], config: Tree, key: Array) -> Array:
    """The tally of each iteration after the warm-up. A transition is one row, so a batch is one gather."""
    length, capacity, keys = config["rolloutLength"], config["capacity"], jax.random.split(key, 4)
    iterations, idle = config["steps"] // length, config["warmup"] // length - 1
    agent, episode = make(config, keys[0]), begin(env, keys[1], ())
    width = len(env.observe(episode.state))

    def collect(params: Tree, episode: Episode, draws: Tree) -> tuple[Episode, Tree]:
        def act(episode: Episode, draws: Tree) -> tuple[Episode, Tree]:
            obs = env.observe(episode.state)
            action = agent.act(params, obs, draws[0])
            after, outcome = step(env, episode, action, draws[1])
            numbers = jnp.stack([action, outcome.reward, config["gamma"] * ~outcome.terminated])
            return after, (jnp.concatenate([obs, numbers, outcome.next_obs]), outcome)

        return lax.scan(act, episode, draws)

    def iterate(carry: Tree, inputs: Tree) -> tuple[Tree, Array]:
        (state, target, episode, replay), (index, step_draws, picks, update_draws) = carry, inputs
        episode, (rows, outcomes) = collect(state.params, episode, step_draws)
        replay = lax.dynamic_update_slice(replay, rows, (index * length % capacity, 0))
        rows = replay[picks]
        batch = Batch(rows[:, :width], *rows[:, width:-width].T, rows[:, -width:])
        return (*agent.update(state, target, batch, update_draws), episode, replay), tally(outcomes)

    step_draws = agent.act_draws, first_states(env, keys[2], (config["steps"],))
    episode, (rows, _) = collect(agent.params, episode, jax.tree.map(lambda x: x[: idle * length], step_draws))
    replay = jnp.zeros((capacity, rows.shape[1])).at[: len(rows)].set(rows)
    index = jnp.arange(iterations)
    held = jnp.minimum((index[:, None] + 1) * length, capacity)
    picks = (jax.random.uniform(keys[3], (iterations, config["batchSize"])) * held).astype(int)
    by_iteration = jax.tree.map(lambda x: x.reshape(iterations, length, *x.shape[1:]), step_draws)
    inputs = jax.tree.map(lambda x: x[idle:], (index, by_iteration, picks, agent.update_draws))
    return lax.scan(iterate, (learner(agent.params), agent.target, episode, replay), inputs)[1]
