"""DQN on CartPole-v1 and SAC on Pendulum-v1 in PyTorch and NumPy: the loops that `tensorgrove train` runs, kept lean.

There is one environment, in plain floats, which is faster than a NumPy batch of one.
"""

import copy
import math
import random

import numpy as np
import torch
import torch.nn.functional as F
from serve import Run, Tree
from torch import Tensor, nn


class CartPole:
    limit, observation_size, action_size = 500, 4, 1

    def reset(self) -> list[float]:
        self.state = [random.uniform(-0.05, 0.05) for _ in range(4)]
        return self.state

    def step(self, action: float) -> tuple[list[float], float, bool]:
        x, speed, angle, spin = self.state
        cos, sin = math.cos(angle), math.sin(angle)
        push = (20.0 * action - 10.0 + 0.05 * spin * spin * sin) / 1.1
        torque = (9.8 * sin - cos * push) / (2 / 3 - 0.05 / 1.1 * cos * cos)
        force = push - 0.05 / 1.1 * torque * cos
        self.state = [x + 0.02 * speed, speed + 0.02 * force, angle + 0.02 * spin, spin + 0.02 * torque]
        return self.state, 1.0, abs(self.state[0]) > 2.4 or abs(self.state[2]) > math.radians(12)


class Pendulum:
    """Its actions lie in [-1, 1]."""

    limit, observation_size, action_size = 200, 3, 1

    def reset(self) -> list[float]:
        self.angle, self.spin = random.uniform(-math.pi, math.pi), random.uniform(-1, 1)
        return [math.cos(self.angle), math.sin(self.angle), self.spin]

    def step(self, action: float) -> tuple[list[float], float, bool]:
        torque = 2 * action
        cost = math.remainder(self.angle, math.tau) ** 2 + 0.1 * self.spin**2 + 0.001 * torque**2
        self.spin = max(-8.0, min(8.0, self.spin + 0.05 * (15 * math.sin(self.angle) + 3 * torque)))
        self.angle += 0.05 * self.spin
        return [math.cos(self.angle), math.sin(self.angle), self.spin], -cost, False


def mlp(inputs: int, hidden: list[int], outputs: int) -> nn.Module:
    body = [part for sizes in zip([inputs, *hidden], hidden) for part in (nn.Linear(*sizes), nn.ReLU(True))]
    return nn.Sequential(*body, nn.Linear(hidden[-1], outputs))


def descend(adam: torch.optim.Adam, loss: Tensor) -> None:
    weights = adam.param_groups[0]["params"]
    for weight, grad in zip(weights, torch.autograd.grad(loss, weights)):
        weight.grad = grad
    adam.step()


class Dqn:
    def __init__(self, config: Tree) -> None:
        self.config, self.updates = config, 0
        self.q = mlp(4, config["hidden"], 2)
        self.target = copy.deepcopy(self.q).requires_grad_(False)
        self.adam = torch.optim.Adam(self.q.parameters(), config["learningRate"], fused=True)

    def act(self, obs: list[float], step: int) -> float:
        """The network runs only for a greedy action."""
        config = self.config
        progress = min(1.0, step / (config["explorationShare"] * config["steps"]))
        if random.random() < 1 + progress * (config["epsilon"] - 1):
            return random.randrange(2)
        with torch.inference_mode():
            return self.q(torch.tensor(obs)).argmax().item()

    def update(self, obs: Tensor, action: Tensor, reward: Tensor, discount: Tensor, next_obs: Tensor) -> None:
        wanted = torch.addcmul(reward, discount, self.target(next_obs).amax(1, True))
        descend(self.adam, F.mse_loss(self.q(obs).gather(1, action.long()), wanted) / 2)
        self.updates += 1
        if self.updates % self.config["targetEvery"] == 0:
            self.target.load_state_dict(self.q.state_dict())


class Sac:
    """As in ours, one step of Adam serves the three losses, and the actor's gives the critics' weights no gradient."""

    def __init__(self, config: Tree) -> None:
        self.config = config
        self.actor = mlp(3, config["hidden"], 2)
        self.critics = nn.ModuleList(mlp(4, config["hidden"], 1) for _ in range(2))
        self.targets = copy.deepcopy(self.critics).requires_grad_(False)
        self.log_temperature = torch.tensor(math.log(config["temperature"]), requires_grad=True)
        self.online, self.lagging = list(self.critics.parameters()), list(self.targets.parameters())
        weights = [*self.actor.parameters(), *self.online, self.log_temperature]
        self.adam = torch.optim.Adam(weights, config["learningRate"], fused=True)

    def draw(self, obs: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        mean, spread = self.actor(obs).chunk(2, -1)
        log_std, noise = 7 * spread.sigmoid() - 5, torch.randn_like(mean)
        return torch.addcmul(mean, log_std.exp(), noise), log_std, noise

    def sample(self, obs: Tensor) -> tuple[Tensor, Tensor]:
        raw, log_std, noise = self.draw(obs)
        log_slope = 2 * (math.log(2) - raw - F.softplus(-2 * raw))
        return raw.tanh(), (-0.5 * noise.square() - math.log(math.tau) / 2 - log_std - log_slope).sum(1, True)

    def act(self, obs: list[float], _step: int) -> float:
        with torch.inference_mode():
            return math.tanh(self.draw(torch.tensor(obs))[0].item())

    def update(self, obs: Tensor, action: Tensor, reward: Tensor, discount: Tensor, next_obs: Tensor) -> None:
        def values(critics: nn.ModuleList, obs: Tensor, action: Tensor) -> list[Tensor]:
            inputs = torch.cat([obs, action], 1)
            return [critic(inputs) for critic in critics]

        temperature = self.log_temperature.detach().exp()
        with torch.no_grad():
            next_action, log_prob = self.sample(next_obs)
            later = torch.min(*values(self.targets, next_obs, next_action)) - temperature * log_prob
            wanted = torch.addcmul(reward, discount, later)
        loss = sum(F.mse_loss(value, wanted) for value in values(self.critics, obs, action)) / 2

        fresh, log_prob = self.sample(obs)
        for weight in self.online:
            weight.requires_grad = False
        loss = loss + (temperature * log_prob - torch.min(*values(self.critics, obs, fresh))).mean()
        for weight in self.online:
            weight.requires_grad = True
        descend(self.adam, loss - self.log_temperature * (log_prob.detach().mean() - 1))
        with torch.no_grad():
            torch._foreach_lerp_(self.lagging, self.online, self.config["tau"])


def train(env: CartPole | Pendulum, agent: Dqn | Sac, config: Tree) -> Run:
    """A transition is one row, so a batch is one gather."""
    widths = [env.observation_size, env.action_size, 1, 1, env.observation_size]
    replay = np.zeros((config["capacity"], sum(widths)), np.float32)
    obs, age, total = env.reset(), 0, 0.0
    for step in range(1, config["steps"] + 1):
        action = agent.act(obs, step)
        next_obs, reward, terminated = env.step(action)
        replay[(step - 1) % len(replay)] = [*obs, action, reward, 0.0 if terminated else config["gamma"], *next_obs]
        obs, age, total = next_obs, age + 1, total + reward
        if terminated or age == env.limit:
            yield step, total
            obs, age, total = env.reset(), 0, 0.0
        if step % config["rolloutLength"] == 0 and step >= config["warmup"]:
            for _ in range(config["updates"]):
                rows = np.random.randint(min(step, len(replay)), size=config["batchSize"])
                agent.update(*torch.from_numpy(replay[rows]).split(widths, 1))


def dqn(config: Tree) -> Run:
    return train(CartPole(), Dqn(config), config)


def sac(config: Tree) -> Run:
    return train(Pendulum(), Sac(config), config)
