"""The update workloads in PyTorch, behind the protocol of serve.ts."""

import json
import sys
import time

import torch
import torch.nn.functional as F
from torch import nn

torch.set_num_threads(1)


def revive(tree):
    if isinstance(tree.get("values"), list):
        dtype = torch.int64 if tree["dtype"] == "int32" else torch.float32
        return torch.tensor(tree["values"], dtype=dtype).reshape(tree["shape"])
    return {key: revive(child) for key, child in tree.items()}


def load(module, **values):
    for name, value in values.items():
        getattr(module, name).data.copy_(value)
    return module


def linear(params):
    return load(nn.Linear(*params["weight"].shape), weight=params["weight"].T, bias=params["bias"])


def ppo(params, batch):
    def mlp(layers):
        first, second, last = map(linear, layers.values())
        return nn.Sequential(first, nn.Tanh(), second, nn.Tanh(), last)

    actor, critic = mlp(params["actor"]), mlp(params["critic"])
    obs, action, advantage = batch["obs"], batch["action"][:, None], batch["advantage"]

    def loss():
        logs = F.log_softmax(actor(obs), 1)
        ratio = (logs.gather(1, action).squeeze(1) - batch["logProb"]).exp()
        gain = torch.min(ratio * advantage, ratio.clamp(0.8, 1.2) * advantage).mean()
        value_error = F.mse_loss(critic(obs).squeeze(1), batch["valueTarget"])
        entropy = -(logs.exp() * logs).sum(1).mean()
        return 0.25 * value_error - gain - 0.01 * entropy

    return nn.ModuleList([actor, critic]), loss


class FlattenChannelsLast(nn.Module):
    """Flattens in our order, [H, W, C], which in this memory format needs no copy."""

    def forward(self, x):
        return x.permute(0, 2, 3, 1).flatten(1)


def dqn(params, batch):
    def conv(params, stride, padding):
        kernel, _, inputs, outputs = params["weight"].shape
        layer = nn.Conv2d(inputs, outputs, kernel, stride, padding)
        return load(layer, weight=params["weight"].permute(3, 2, 0, 1), bias=params["bias"])

    def network(params):
        body = params["body"]
        return nn.Sequential(
            conv(body["conv0"], 2, 1),
            nn.ReLU(True),
            conv(body["conv1"], 2, 1),
            nn.ReLU(True),
            conv(body["conv2"], 1, 0),
            nn.ReLU(True),
            FlattenChannelsLast(),
            linear(body["dense"]),
            nn.ReLU(True),
            linear(params["head"]),
        ).to(memory_format=torch.channels_last)

    online, target = network(params), network(batch["target"])
    obs, next_obs = (batch[name].permute(0, 3, 1, 2) for name in ("obs", "nextObs"))

    def loss():
        with torch.no_grad():
            wanted = batch["reward"] + 0.99 * target(next_obs).amax(1)
        return F.mse_loss(online(obs).gather(1, batch["action"][:, None]).squeeze(1), wanted)

    return online, loss


def lstm(params, batch):
    core = load(
        nn.LSTM(64, 64),
        weight_ih_l0=params["input"]["weight"].T,
        weight_hh_l0=params["hidden"]["weight"].T,
        bias_ih_l0=params["input"]["bias"],
        bias_hh_l0=torch.zeros(256),
    )
    core.bias_hh_l0.requires_grad_(False)  # Ours has one bias.
    return core, lambda: core(batch["xs"])[0].square().mean()


def transformer(params, batch):
    def norm(params):
        return load(nn.LayerNorm(64), weight=params["scale"], bias=params["bias"])

    def block(params):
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

    def loss():
        x = tokens(text) + positions.weight[:, None]
        return F.cross_entropy(head(second(first(x, future), future)).flatten(0, 1), following)

    return nn.ModuleList([tokens, positions, first, second, head]), loss


def start(problem):
    """A fresh model, as its weights and a function that makes one update and reads the loss."""
    build = {"ppo": ppo, "dqn": dqn, "lstm": lstm, "transformer": transformer}[problem["kind"]]
    model, loss = build(problem["params"], problem["batch"])
    weights = [weight for weight in model.parameters() if weight.requires_grad]
    adam = "learningRate" in problem and torch.optim.Adam(weights, problem["learningRate"])

    def update():
        for weight in weights:
            weight.grad = None
        value = loss()
        value.backward()
        if adam:
            adam.step()
        return value.item()

    return weights, update


def serve():
    problem = json.loads(sys.stdin.readline())
    problem.update(params=revive(problem["params"]), batch=revive(problem["batch"]))
    weights, update = start(problem)
    first = update()
    second = update() if "learningRate" in problem else torch.cat([w.grad.flatten() for w in weights]).norm().item()
    print(json.dumps([first, second]), flush=True)
    for line in sys.stdin:
        _, update = start(problem)
        update()  # Allocates Adam's state.
        began, updates = time.perf_counter(), 0
        while time.perf_counter() - began < float(line) / 1000:
            update()
            updates += 1
        print(1000 * (time.perf_counter() - began) / updates, flush=True)


if __name__ == "__main__":
    serve()
