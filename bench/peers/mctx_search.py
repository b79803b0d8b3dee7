"""The search of workloads/search.ts in mctx, whole under jit."""

import jax
import jax.numpy as jnp
import mctx
from jax import Array
from jax_common import OPTIONS, dense
from serve import Entrant, Tree, revive, serve, time_calls

ACTIONS, DISCOUNT = 9, 0.997


def step(params: Tree, _key: Array, action: Array, embedding: Array) -> tuple[mctx.RecurrentFnOutput, Array]:
    x = jnp.concatenate([embedding, jax.nn.one_hot(action, ACTIONS)], 1)
    embedding = jax.nn.relu(dense(params["second"], jax.nn.relu(dense(params["first"], x))))
    head = dense(params["head"], embedding)
    logits, value, reward = head[:, :ACTIONS], head[:, ACTIONS], head[:, ACTIONS + 1]
    discount = jnp.full_like(reward, DISCOUNT)
    return mctx.RecurrentFnOutput(reward=reward, discount=discount, prior_logits=logits, value=value), embedding


def start(problem: Tree) -> Entrant:
    def search(key: Array, params: Tree, latent: Array, noise: Array) -> tuple[Array, Array, Array]:
        head = dense(params["head"], latent)
        root = mctx.RootFnOutput(prior_logits=head[:, :ACTIONS], value=head[:, ACTIONS], embedding=latent)
        found = mctx.muzero_policy(params, key, root, step, problem["simulations"], dirichlet_fraction=noise)
        return found.action, found.action_weights, found.search_tree.summary().value

    compiled = jax.jit(search, compiler_options=OPTIONS)
    args = jax.random.key(0), revive(problem["params"], jnp.asarray), revive(problem["batch"], jnp.asarray)["latent"]
    _, weights, value = jax.device_get(compiled(*args, jnp.float32(0)))
    noise = jnp.float32(0.25)

    def turn(seconds: float) -> Tree:
        return time_calls(lambda: jax.block_until_ready(compiled(*args, noise)), seconds)

    return [value.mean().item(), weights.max(1).mean().item()], turn


if __name__ == "__main__":
    serve(start)
