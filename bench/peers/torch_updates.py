"""The update workloads in PyTorch."""

from collections.abc import Callable

import numpy as np
import torch
import torch.nn.functional as F
from serve import Entrant, Tree, revive, serve, time_calls
from torch import Tensor, nn

# The weights, and the loss on the batch.
Model = tuple[nn.Module, Callable[[], Tensor]]


def load(module: nn.Module, **values: Tensor) -> nn.Module:
    for name, value in values.items():
        getattr(module, name).data.copy_(value)
    return module


def linear(params: Tree) -> nn.Module:
    return load(nn.Linear(*params["weight"].shape), weight=params["weight"].T, bias=params["bias"])


def clipped_loss(logits: Tensor, values: Tensor, batch: Tree) -> Tensor:
    logs, advantage = F.log_softmax(logits, 1), batch["advantage"]
    ratio = (logs.gather(1, batch["action"][:, None]).squeeze(1) - batch["logProb"]).exp()
    gain = torch.min(ratio * advantage, ratio.clamp(0.8, 1.2) * advantage).mean()
    entropy = -(logs.exp() * logs).sum(1).mean()
    return 0.25 * F.mse_loss(values.squeeze(1), batch["valueTarget"]) - gain - 0.01 * entropy


def ppo(params: Tree, batch: Tree) -> Model:
    def mlp(layers: Tree) -> nn.Module:
        first, second, last = map(linear, layers.values())
        return nn.Sequential(first, nn.Tanh(), second, nn.Tanh(), last)

    actor, critic = mlp(params["actor"]), mlp(params["critic"])
    return nn.ModuleList([actor, critic]), lambda: clipped_loss(actor(batch["obs"]), critic(batch["obs"]), batch)


class ConvNet(nn.Module):
    """Images [B, H, W, C] to features. In the channels-last format, neither of its permutations copies."""

    def __init__(self, params: Tree, geometry: list[tuple[int, int]]) -> None:
        super().__init__()
        self.convolutions, self.dense = nn.Sequential(), linear(params["dense"])
        for i, (stride, padding) in enumerate(geometry):
            weight, bias = params[f"conv{i}"]["weight"], params[f"conv{i}"]["bias"]
            kernel, _, inputs, outputs = weight.shape
            layer = nn.Conv2d(inputs, outputs, kernel, stride, padding)
            self.convolutions.extend([load(layer, weight=weight.permute(3, 2, 0, 1), bias=bias), nn.ReLU(True)])
        self.to(memory_format=torch.channels_last)

    def forward(self, images: Tensor) -> Tensor:
        return self.dense(self.convolutions(images.permute(0, 3, 1, 2)).permute(0, 2, 3, 1).flatten(1)).relu_()


def cnn(params: Tree, batch: Tree) -> Model:
    body = ConvNet(params["body"], [(4, 0), (2, 0), (1, 0)])
    actor, critic = linear(params["actor"]), linear(params["critic"])

    def loss() -> Tensor:
        features = body(batch["obs"])
        return clipped_loss(actor(features), critic(features), batch)

    return nn.ModuleList([body, actor, critic]), loss


def dqn(params: Tree, batch: Tree) -> Model:
    def network(params: Tree) -> nn.Module:
        return nn.Sequential(ConvNet(params["body"], [(2, 1), (2, 1), (1, 0)]), linear(params["head"]))

    online, target = network(params), network(batch["target"])

    def loss() -> Tensor:
        with torch.no_grad():
            wanted = batch["reward"] + 0.99 * target(batch["nextObs"]).amax(1)
        return F.mse_loss(online(batch["obs"]).gather(1, batch["action"][:, None]).squeeze(1), wanted)

    return online, loss


def lstm(params: Tree, batch: Tree) -> Model:
    core = load(
        nn.LSTM(64, 64),
        weight_ih_l0=params["input"]["weight"].T,
        weight_hh_l0=params["hidden"]["weight"].T,
        bias_ih_l0=params["input"]["bias"],
        bias_hh_l0=torch.zeros(256),
    )
    core.bias_hh_l0.requires_grad_(False)  # Ours has one bias.
    return core, lambda: core(batch["xs"])[0].square().mean()


def transformer(params: Tree, batch: Tree) -> Model:
    def norm(params: Tree) -> nn.Module:
        return load(nn.LayerNorm(64), weight=params["scale"], bias=params["bias"])

    def block(params: Tree) -> nn.Module:
        layer = nn.TransformerEncoderLayer(64, 4, 256, dropout=0.0, activation="gelu", norm_first=True)
        parts = [params["attention"][name] for name in ("query", "key", "value")]
        weight, bias = torch.cat([part["weight"].T for part in parts]), torch.cat([part["bias"] for part in parts])
        load(layer.self_attn, in_proj_weight=weight, in_proj_bias=bias)
        layer.self_attn.out_proj = linear(params["attention"]["output"])
        layer.linear1, layer.linear2 = map(linear, params["mlp"].values())
        layer.norm1, layer.norm2 = norm(params["attentionNorm"]), norm(params["mlpNorm"])
        return layer

    tokens, positions = (
        nn.Embedding.from_pretrained(params[name]["table"].clone(), freeze=False) for name in ("tokens", "positions")
    )
    first, second = block(params["block0"]), block(params["block1"])
    head = nn.Sequential(norm(params["norm"]), linear(params["head"]))
    # Time-major is the layout that PyTorch's attention computes in.
    text, following = batch["text"].T.contiguous(), batch["next"].T.flatten()
    future = nn.Transformer.generate_square_subsequent_mask(len(text))

    def loss() -> Tensor:
        x = tokens(text) + positions.weight[:, None]
        return F.cross_entropy(
            head(second(first(x, future, is_causal=True), future, is_causal=True)).flatten(0, 1), following
        )

    return nn.ModuleList([tokens, positions, first, second, head]), loss


def tensor(array: np.ndarray) -> Tensor:
    return torch.tensor(array, dtype=torch.int64 if array.dtype == np.int32 else torch.float32)


def start(problem: Tree) -> Entrant:
    torch.set_flush_denormal(True)
    build = {"ppo": ppo, "cnn": cnn, "dqn": dqn, "lstm": lstm, "transformer": transformer}[problem["kind"]]
    model, loss = build(revive(problem["params"], tensor), revive(problem["batch"], tensor))
    weights = [weight for weight in model.parameters() if weight.requires_grad]
    first = [weight.detach().clone() for weight in weights]
    adam = "learningRate" in problem and torch.optim.Adam(weights, problem["learningRate"], fused=True)

    def update() -> float:
        for _ in range(problem["repeats"]):
            for weight in weights:
                weight.grad = None
            value = loss()
            value.backward()
            if adam:
                adam.step()
        return value.item()

    def turn(seconds: float) -> Tree:
        for weight, value in zip(weights, first):
            weight.data.copy_(value)
            for moment in adam.state[weight].values() if adam else ():
                moment.zero_()
        return time_calls(update, seconds, problem["repeats"])

    return [update(), update() if adam else torch.cat([w.grad.flatten() for w in weights]).norm().item()], turn


if __name__ == "__main__":
    serve(start)
