"""PPO on CartPole-v1 in PyTorch and NumPy: the loop that `tensorgrove train ppo` runs, written to be lean."""

import math

import numpy as np
import torch
import torch.nn.functional as F
from serve import Run, Tree
from torch import Tensor, nn


class CartPoles:
    """A batch of CartPole-v1 that resets itself."""

    def __init__(self, count: int) -> None:
        self.state = self.fresh(count)
        self.age = np.zeros(count, int)
        self.returns: list[float] = []

    def fresh(self, count: int) -> np.ndarray:
        return np.random.uniform(-0.05, 0.05, (count, 4)).astype(np.float32)

    def step(self, action: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The observation before any reset, where the pole fell, and where the episode ended. Each reward is 1."""
        _, speed, angle, spin = self.state.T
        cos, sin = np.cos(angle), np.sin(angle)
        push = (20.0 * action - 10.0 + 0.05 * spin * spin * sin) / 1.1
        torque = (9.8 * sin - cos * push) / (2 / 3 - 0.05 / 1.1 * cos * cos)
        rates = np.array([speed, push - 0.05 / 1.1 * torque * cos, spin, torque], np.float32).T
        self.state = reached = self.state + 0.02 * rates
        self.age += 1
        fell = (np.abs(reached[:, 0]) > 2.4) | (np.abs(reached[:, 2]) > math.radians(12))
        ended = fell | (self.age >= 500)
        if ended.any():
            self.returns += self.age[ended].tolist()
            self.age[ended] = 0
            self.state = reached.copy()
            self.state[ended] = self.fresh(ended.sum())
        return reached, fell, ended


def mlp(hidden: list[int], outputs: int, last_gain: float) -> nn.Module:
    def linear(inputs: int, outputs: int, gain: float) -> nn.Module:
        layer = nn.Linear(inputs, outputs)
        nn.init.orthogonal_(layer.weight, gain)
        nn.init.zeros_(layer.bias)
        return layer

    body = [part for sizes in zip([4, *hidden], hidden) for part in (linear(*sizes, math.sqrt(2)), nn.Tanh())]
    return nn.Sequential(*body, linear(hidden[-1], outputs, last_gain))


@torch.no_grad()
def collect(envs: CartPoles, actor: nn.Module, critic: nn.Module, config: Tree) -> tuple[Tensor, ...]:
    """One rollout, flattened. As in ours, the critic sees all its steps at once."""
    length, count = config["rolloutLength"], config["envs"]
    gumbel = np.random.gumbel(size=(length, count, 2))
    steps = []
    for t in range(length):
        obs = envs.state
        logits = actor(torch.from_numpy(obs)).numpy()
        action = (logits + gumbel[t]).argmax(1)
        steps.append((obs, logits, action, *envs.step(action)))
    obs, logits, action, reached, fell, ended = map(np.stack, zip(*steps))

    value = critic(torch.from_numpy(obs)).squeeze(2).numpy()
    next_value, unknown = np.roll(value, -1, 0), ended & ~fell
    unknown[-1] = True
    next_value[unknown] = critic(torch.from_numpy(reached[unknown])).squeeze(1).numpy()
    advantage = 1 + config["gamma"] * next_value * ~fell - value
    trace = config["gamma"] * config["lambda"] * ~ended
    for t in reversed(range(length - 1)):
        advantage[t] += trace[t] * advantage[t + 1]

    arrays = (obs, logits, action[..., None], value, advantage)
    obs, logits, action, value, advantage = (torch.from_numpy(x).flatten(0, 1) for x in arrays)
    return obs, action, F.log_softmax(logits, 1).gather(1, action).squeeze(1), value, advantage


def ppo_loss(actor: nn.Module, critic: nn.Module, config: Tree, batch: list[Tensor]) -> Tensor:
    obs, action, old_log_prob, old_value, advantage = batch
    value_target = old_value + advantage
    advantage = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
    logs = F.log_softmax(actor(obs), 1)
    ratio = (logs.gather(1, action).squeeze(1) - old_log_prob).exp()
    gain = torch.min(ratio * advantage, ratio.clamp(1 - config["clip"], 1 + config["clip"]) * advantage).mean()
    value = critic(obs).squeeze(1)
    clipped = old_value + (value - old_value).clamp(-config["valueClip"], config["valueClip"])
    value_error = torch.max((value - value_target).square(), (clipped - value_target).square()).mean()
    entropy = -(logs.exp() * logs).sum(1).mean()
    return 0.5 * config["valueWeight"] * value_error - gain - config["entropyWeight"] * entropy


def prepare(config: Tree) -> Run:
    envs = CartPoles(config["envs"])
    actor, critic = mlp(config["hidden"], 2, 0.01), mlp(config["hidden"], 1, 1.0)
    weights = [*actor.parameters(), *critic.parameters()]
    adam = torch.optim.Adam(weights, config["learningRate"], eps=1e-5, fused=True)
    size = config["envs"] * config["rolloutLength"]

    def run() -> Run:
        for step in range(0, config["steps"], size):
            adam.param_groups[0]["lr"] = config["learningRate"] * (1 - step / config["steps"])
            samples = collect(envs, actor, critic, config)
            for _ in range(config["epochs"]):
                for rows in torch.randperm(size).chunk(config["minibatches"]):
                    for weight in weights:
                        weight.grad = None
                    ppo_loss(actor, critic, config, [x[rows] for x in samples]).backward()
                    nn.utils.clip_grad_norm_(weights, config["maxGradNorm"], foreach=True)
                    adam.step()
            while envs.returns:
                yield step + size, envs.returns.pop()

    return run()
