"""The update workloads in JAX: each is one compiled call, with its state donated."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax_common import OPTIONS, Learner, adam, clipped_gain, dense, learner, mlp, norm, pick
from serve import Entrant, Tree, revive, serve, time_calls


def clipped_loss(logits: Array, values: Array, batch: Tree) -> Array:
    gain, entropy = clipped_gain(logits, batch["action"], batch["logProb"], batch["advantage"], 0.2)
    return 0.25 * jnp.square(values[:, 0] - batch["valueTarget"]).mean() - gain - 0.01 * entropy


def ppo(params: Tree, batch: Tree) -> Array:
    return clipped_loss(*(mlp(params[name], batch["obs"], jnp.tanh) for name in ("actor", "critic")), batch)


def conv_net(params: Tree, x: Array, geometry: list[tuple[int, int]]) -> Array:
    for i, (stride, padding) in enumerate(geometry):
        layer, layout = params[f"conv{i}"], ("NHWC", "HWIO", "NHWC")
        x = lax.conv_general_dilated(x, layer["weight"], [stride] * 2, [(padding,) * 2] * 2, dimension_numbers=layout)
        x = jax.nn.relu(x + layer["bias"])
    return jax.nn.relu(dense(params["dense"], x.reshape(len(x), -1)))


def cnn(params: Tree, batch: Tree) -> Array:
    features = conv_net(params["body"], batch["obs"], [(4, 0), (2, 0), (1, 0)])
    return clipped_loss(dense(params["actor"], features), dense(params["critic"], features), batch)


def dqn(params: Tree, batch: Tree) -> Array:
    def q(params: Tree, obs: Array) -> Array:
        return dense(params["head"], conv_net(params["body"], obs, [(2, 1), (2, 1), (1, 0)]))

    wanted = batch["reward"] + 0.99 * q(batch["target"], batch["nextObs"]).max(1)
    return jnp.square(pick(q(params, batch["obs"]), batch["action"]) - wanted).mean()


def lstm(params: Tree, batch: Tree) -> Array:
    def step(carry: Tree, x: Array) -> tuple[Tree, Array]:
        hidden, cell = carry
        i, f, g, o = jnp.split(x + hidden @ params["hidden"]["weight"], 4, 1)
        cell = jax.nn.sigmoid(f) * cell + jax.nn.sigmoid(i) * jnp.tanh(g)
        hidden = jax.nn.sigmoid(o) * jnp.tanh(cell)
        return (hidden, cell), hidden

    # The inputs of all steps go through their layer in one product.
    length, size, width = batch["xs"].shape
    inputs = dense(params["input"], batch["xs"].reshape(-1, width)).reshape(length, size, -1)
    zeros = jnp.zeros((size, width))
    return jnp.square(lax.scan(step, (zeros, zeros), inputs)[1]).mean()


def transformer(params: Tree, batch: Tree) -> Array:
    size, length = batch["text"].shape

    def layer_norm(params: Tree, x: Array) -> Array:
        centred = x - x.mean(1, keepdims=True)
        return centred * lax.rsqrt(jnp.square(centred).mean(1, keepdims=True) + 1e-5) * params["scale"] + params["bias"]

    def attention(params: Tree, x: Array) -> Array:
        parts = (dense(params[name], x) for name in ("query", "key", "value"))
        query, key, value = (part.reshape(size, length, 4, -1).swapaxes(1, 2) for part in parts)
        scores = jnp.where(jnp.tri(length, dtype=bool), query @ key.mT / query.shape[-1] ** 0.5, -1e30)
        return dense(params["output"], (jax.nn.softmax(scores) @ value).swapaxes(1, 2).reshape(x.shape))

    # Tokens are the rows of one matrix, [B * T, width].
    x = (params["tokens"]["table"][batch["text"]] + params["positions"]["table"]).reshape(size * length, -1)
    for block in (params["block0"], params["block1"]):
        x += attention(block["attention"], layer_norm(block["attentionNorm"], x))
        x += mlp(block["mlp"], layer_norm(block["mlpNorm"], x), lambda x: x * (0.5 + 0.5 * lax.erf(x * 0.5**0.5)))
    logits = dense(params["head"], layer_norm(params["norm"], x))
    return -pick(jax.nn.log_softmax(logits), batch["next"].ravel()).mean()


def start(problem: Tree) -> Entrant:
    loss = {"ppo": ppo, "cnn": cnn, "dqn": dqn, "lstm": lstm, "transformer": transformer}[problem["kind"]]
    first, batch = revive(problem["params"], jnp.asarray), revive(problem["batch"], jnp.asarray)
    gradient, repeats = jax.value_and_grad(loss), problem["repeats"]

    if "learningRate" not in problem:
        passes = jax.jit(gradient, compiler_options=OPTIONS)
        value, grads = passes(first, batch)
        return [value.item(), norm(grads).item()], lambda seconds: time_calls(
            lambda: passes(first, batch)[0].item(), seconds
        )

    def updates(state: Learner, batch: Tree) -> tuple[Learner, Array]:
        def step(state: Learner, _: None = None) -> tuple[Learner, Array]:
            value, grads = gradient(state.params, batch)
            return adam(state, grads, problem["learningRate"]), value

        state, values = lax.scan(step, state, length=repeats) if repeats > 1 else step(state)
        return state, values.ravel()[-1]

    compiled, fresh = jax.jit(updates, donate_argnums=0, compiler_options=OPTIONS), jax.jit(learner)
    state = fresh(first)

    def update() -> float:
        nonlocal state
        state, value = compiled(state, batch)
        return value.item()

    def turn(seconds: float) -> Tree:
        nonlocal state
        state = fresh(first)
        return time_calls(update, seconds, repeats)

    return [update(), update()], turn


if __name__ == "__main__":
    serve(start)
