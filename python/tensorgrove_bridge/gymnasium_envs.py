"""Gymnasium 1.x environments, one for each row."""

from __future__ import annotations

import contextlib
import json
from typing import Any

from .gymnasium_recipe import Recipe
from .spaces import (
    Space,
    children,
    describe,
    fields_of,
    gymnasium,
    is_choice,
    mask_size,
    outline,
    picture,
    reader,
    write_mask,
    writer,
)
from .steps import Steps, expect_tuple
from .transport import ARRAY, Bridge, Packed, Refusal, warn

RESET, STEP = ("obs", "info"), ("obs", "reward", "terminated", "truncated", "info")


def mask_method(env: Any) -> Any:
    """The `action_masks` that sb3-contrib asks for, on any of the wrappers."""
    while env is not None and not callable(getattr(env, "action_masks", None)):
        env = vars(env).get("env")
    return env and env.action_masks


class Codec:
    """The values of one pair of spaces. With `mask`, "info" or "method", the action mask found there is observed."""

    def __init__(self, observation: Space, action: Space, mask: str | None) -> None:
        self.spaces, self.mask = {"observation": observation, "action": action}, mask
        self.described = {name: describe(space, name) for name, space in self.spaces.items()}
        self.write, self.read = writer(observation), reader(action)
        fields = fields_of(observation)
        self.steps = Steps({"obs": fields, "actionMask": ARRAY} if mask else fields)

    def description(self, spec: Any, recipe: Recipe, frames: int | None) -> dict[str, Any]:
        origin = {name: outline(space) for name, space in self.spaces.items()}
        # An entry point that is a function has no JSON.
        with contextlib.suppress(AttributeError, TypeError, ValueError):
            origin["envSpec"] = spec.to_json()
        # Atari counts its frames itself.
        unlimited = spec is not None and not (spec.max_episode_steps or spec.kwargs.get("max_num_frames_per_episode"))
        seen = self.described["observation"]
        if frames and seen.get("bytes") is True:
            seen = {**seen, "frames": {"count": frames, "axis": 0}}
        about = {"origin": json.dumps(origin), "unlimited": unlimited, "clipsRewards": recipe.preprocesses}
        return {**self.described, "observation": seen, **about}

    def find_mask(self, env: Any, info: Any, ended: bool) -> bytes:
        """After the last step there need be no mask."""
        method = self.mask == "method" and mask_method(env)
        found = info.get("action_mask") if self.mask == "info" else method() if method else None
        if found is None and not ended:
            raise Refusal('info has no "action_mask".' if self.mask == "info" else "It has no method action_masks.")
        return write_mask(found, mask_size(self.spaces["action"]))

    def note_unused_mask(self, env: Any, info: Any) -> None:
        parts = children(self.spaces["observation"]) or {}
        if "action_mask" in parts or "actionMask" in parts or not is_choice(self.spaces["action"]):
            return
        advice = "which agents will not keep to. To observe it as actionMask, put ?mask={} after the id."
        if isinstance(info, dict) and "action_mask" in info:
            warn(f"Its info has an action_mask, {advice.format('info')}")
        elif mask_method(env):
            warn(f"It has a method action_masks, {advice.format('method')}")

    def reset(self, env: Any, obs: Any, info: Any, first: bool) -> Packed:
        if first and not self.mask:
            self.note_unused_mask(env, info)
        return self.steps.reset(self.write(obs) + (self.find_mask(env, info, False) if self.mask else b""))

    def step(self, env: Any, obs: Any, reward: Any, terminated: Any, truncated: Any, info: Any) -> Packed:
        seen = self.write(obs)
        if self.mask:
            seen += self.find_mask(env, info, terminated or truncated)
        return self.steps.step(seen, reward, terminated, truncated, info)


class Copies(Bridge):
    def __init__(self, recipe: Recipe, render: bool, mask: str | None) -> None:
        self.recipe, self.renders, self.mask = recipe, render, mask
        self.envs: dict[int, gymnasium.Env] = {}
        self.codec: Codec | None = None

    def create(self, row: int) -> None:
        env = self.recipe.make()
        # An environment that cannot draw may not take `render_mode` at all.
        self.renders = self.renders and "rgb_array" in env.metadata.get("render_modes", ())
        if self.renders:
            env.close()
            env = self.recipe.make(render_mode="rgb_array")
        self.envs[row] = env
        self.codec = self.codec or Codec(env.observation_space, env.action_space, self.mask)

    def describe(self, row: int) -> dict[str, Any]:
        self.create(row)
        env = self.envs[row]
        frames = env.stack_size if isinstance(env, gymnasium.wrappers.FrameStackObservation) else None
        return self.codec.description(getattr(env, "spec", None), self.recipe, frames)

    def reset(self, row: int, seed: int, first: bool) -> Packed:
        """Gymnasium asks for a seed once, after which the environment's generator runs on."""
        env = self.envs[row]
        return self.codec.reset(env, *expect_tuple(env.reset(seed=seed if first else None), "reset", RESET), first)

    def step(self, row: int, action: Any) -> Packed:
        env, codec = self.envs[row], self.codec
        return codec.step(env, *expect_tuple(env.step(codec.read(action)), "step", STEP))

    def render(self, row: int) -> Packed | None:
        return picture(self.envs[row].render()) if self.renders else None

    def close(self, row: int) -> None:
        self.envs.pop(row).close()

    def shut_down(self) -> None:
        for row in list(self.envs):
            with contextlib.suppress(Exception):
                self.close(row)
