"""A PettingZoo environment, parallel or turn-based, as one Gymnasium environment with the spaces of a team.

It observes {"agents", "actionMask"?, "state"?, "active", "rewards"}, and takes an action for every agent. Those of
agents that are not active, because they wait for their turn or are gone, are ignored. "active" and "rewards" are
arrays, in the order of the agents' sorted names.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from .spaces import Space, gymnasium, is_choice, mask_size, np
from .steps import expect_tuple
from .transport import Refusal, warn

spaces = gymnasium.spaces

MASK = "action_mask"

ByAgent = Mapping[Hashable, Any]


@dataclass
class Moment:
    """Where an episode stands. Once it is over, `active` are those who would go on but for a time limit."""

    observations: ByAgent
    rewards: ByAgent
    infos: ByAgent
    active: list[Hashable]
    over: bool = False


class Simultaneous:
    """The parallel API."""

    def __init__(self, env: Any) -> None:
        self.env = env

    def reset(self, seed: int | None) -> Moment:
        observations, infos = expect_tuple(self.env.reset(seed=seed), "reset", ("observations", "infos"))
        return Moment(observations, {}, infos, list(self.env.agents))

    def step(self, actions: ByAgent) -> Moment:
        fields = ("observations", "rewards", "terminations", "truncations", "infos")
        observations, rewards, terminations, truncations, infos = expect_tuple(self.env.step(actions), "step", fields)
        cut = [agent for agent, truncated in truncations.items() if truncated and not terminations.get(agent)]
        # An environment of one's own often forgets to remove the agents that are done.
        going = [agent for agent in self.env.agents if not (terminations.get(agent) or truncations.get(agent))]
        return Moment(observations, rewards, infos, going or cut, not going)


class InTurns:
    """The AEC API. A step is one agent's move."""

    def __init__(self, env: Any) -> None:
        self.env = env

    def reset(self, seed: int | None) -> Moment:
        self.env.reset(seed=seed)
        return self.next_turn({})

    def step(self, actions: ByAgent) -> Moment:
        self.env.step(actions[self.env.agent_selection])
        return self.next_turn(dict(self.env.rewards))

    def next_turn(self, rewards: dict[Hashable, float]) -> Moment:
        """An agent that is done has a last turn without an action, which is no step of ours."""
        env, observations, infos, cut = self.env, {}, dict(self.env.infos), []
        while env.agents and (env.terminations[agent := env.agent_selection] or env.truncations[agent]):
            observations[agent] = env.observe(agent)
            if not env.terminations[agent]:
                cut.append(agent)
            env.step(None)
            for other, reward in env.rewards.items():
                rewards[other] = rewards.get(other, 0) + reward
        observations.update({agent: env.observe(agent) for agent in env.agents})
        active = [env.agent_selection] if env.agents else cut[:1]
        return Moment(observations, rewards, {**infos, **env.infos}, active, not env.agents)


def blank(space: Space) -> Any:
    """What an agent that is gone observes: zeros, or what is nearest to them."""
    if isinstance(space, spaces.Dict):
        return {key: blank(part) for key, part in space.spaces.items()}
    if isinstance(space, spaces.Tuple):
        return tuple(blank(part) for part in space.spaces)
    if isinstance(space, spaces.Box):
        return np.clip(np.zeros(space.shape), space.low, space.high).astype(space.dtype)
    if isinstance(space, spaces.MultiBinary):
        return np.zeros(space.shape, space.dtype)
    return space.start if hasattr(space, "start") else space.sample()


class Member:
    """One agent, whose action mask is taken out of its observation or its info."""

    def __init__(self, agent: Hashable, env: Any, first: Moment) -> None:
        self.agent, self.name = agent, str(agent)
        self.action, self.observation = env.action_space(agent), env.observation_space(agent)
        parts = self.observation.spaces if isinstance(self.observation, spaces.Dict) else {}
        self.observes_mask = MASK in parts
        self.keys = [key for key in parts if key != MASK]
        if self.observes_mask:
            self.observation = self.unmasked(parts, spaces.Dict)
        # In turns, only the agent to move may have one in its info.
        is_masked = self.observes_mask or any(MASK in info for info in first.infos.values() if isinstance(info, dict))
        if self.observes_mask and not is_choice(self.action):
            raise Refusal(f"{agent} has an {MASK}, which needs a Discrete or MultiDiscrete action, not {self.action}.")
        self.options = mask_size(self.action) if is_masked and is_choice(self.action) else 0
        self.blank = blank(self.observation)

    def unmasked(self, parts: Mapping[str, Any], record: type) -> Any:
        return parts["observation"] if self.keys == ["observation"] else record({key: parts[key] for key in self.keys})

    def observe(self, moment: Moment) -> Any:
        if self.agent not in moment.observations:
            if self.agent in moment.active and not moment.over:
                raise Refusal(f"{self.agent} is to act, but has no observation.")
            return self.blank
        seen = moment.observations[self.agent]
        return self.unmasked(seen, dict) if self.observes_mask else seen

    def mask(self, moment: Moment) -> np.ndarray:
        """Everything is allowed to an agent whose action is ignored, or who is given no mask."""
        source = (moment.observations if self.observes_mask else moment.infos).get(self.agent) or {}
        if self.agent not in moment.active or MASK not in source:
            return np.ones(self.options, np.uint8)
        found = source[MASK]
        flags = np.concatenate(found, axis=None) if isinstance(found, tuple) else np.ravel(found)
        if flags.size != self.options or not (flags.any() or moment.over):
            raise Refusal(f"The {MASK} of {self.agent} must be {self.options} flags, not all 0, but is {flags}.")
        return (flags != 0 if flags.any() else np.ones(self.options)).astype(np.uint8)


def state_space(env: Any) -> Space | None:
    """That of the global state, if there is one. It takes an environment that was reset."""
    try:
        state = env.state()
    except (NotImplementedError, AttributeError):
        return None
    declared = getattr(env, "state_space", None)
    if declared is None and isinstance(state, np.ndarray):
        return spaces.Box(-np.inf, np.inf, state.shape, np.float32)
    return declared


class Team(gymnasium.Env):
    def __init__(self, env: Any, state: bool) -> None:
        if not getattr(env, "possible_agents", None):
            raise Refusal("It has no possible_agents, and a team needs to know all its agents beforehand.")
        self.env, self.metadata = env, dict(getattr(env, "metadata", {}))
        self.render_mode = getattr(env, "render_mode", None)
        self.game = InTurns(env) if hasattr(env, "agent_iter") else Simultaneous(env)
        self.moment = self.game.reset(0)
        self.members = sorted((Member(agent, env, self.moment) for agent in env.possible_agents), key=lambda m: m.name)
        self.masked = [member for member in self.members if member.options]
        self.state_space = state_space(env) if state else None
        parts = {
            "agents": spaces.Dict({member.name: member.observation for member in self.members}),
            "active": spaces.MultiBinary(len(self.members)),
            "rewards": spaces.Box(-np.inf, np.inf, (len(self.members),), np.float32),
        }
        if self.masked:
            parts["actionMask"] = spaces.Dict(
                {member.name: spaces.MultiBinary(member.options) for member in self.masked}
            )
        if self.state_space is not None:
            parts["state"] = self.state_space
        self.observation_space = spaces.Dict(parts)
        self.action_space = spaces.Dict({member.name: member.action for member in self.members})

    def observe(self) -> dict[str, Any]:
        moment = self.moment
        for member in self.members:
            info = moment.infos.get(member.agent)
            if not member.options and isinstance(info, dict) and MASK in info:
                warn(
                    f"The {MASK} in the info of {member.name} is ignored. It takes a choice, and a mask from reset on."
                )
        seen = {
            "agents": {member.name: member.observe(moment) for member in self.members},
            "active": np.array([member.agent in moment.active for member in self.members], np.uint8),
            "rewards": np.array([float(moment.rewards.get(member.agent, 0)) for member in self.members], np.float32),
        }
        if self.masked:
            seen["actionMask"] = {member.name: member.mask(moment) for member in self.masked}
        if self.state_space is not None:
            seen["state"] = self.env.state()
        return seen

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        self.moment = self.game.reset(seed)
        return self.observe(), {}

    def step(self, action: Mapping[str, Any]) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """The episode ends with its last agent. It counts as truncated if one of those who were left was."""
        stranger = next((agent for agent in self.moment.active if str(agent) not in action), None)
        if stranger is not None:
            raise Refusal(f"{stranger} has come into play, but is not among the possible_agents.")
        self.moment = moment = self.game.step({agent: action[str(agent)] for agent in self.moment.active})
        seen, infos = self.observe(), {str(agent): info for agent, info in moment.infos.items() if info}
        return (
            seen,
            float(seen["rewards"].mean()),
            moment.over and not moment.active,
            moment.over and bool(moment.active),
            infos,
        )

    def render(self) -> Any:
        return self.env.render()

    def close(self) -> None:
        self.env.close()
