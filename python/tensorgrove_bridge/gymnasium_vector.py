"""The rows of a process as one vector environment.

tensorgrove steps no episode that has ended, and asks for each reset. So where the environment has reset in the same
step, the final observation comes from `info` and the first is kept for that call. Any other reset is a partial one, by
`reset_mask`, which leaves no step of next-step autoreset to be taken for experience.
"""

from __future__ import annotations

import contextlib
from typing import Any

from .gymnasium_envs import RESET, STEP, Codec
from .gymnasium_recipe import Recipe
from .spaces import gymnasium, np
from .steps import expect_tuple
from .transport import Bridge, Packed, Refusal

utils = gymnasium.vector.utils


def info_at(infos: dict[str, Any], i: int) -> dict[str, Any]:
    """One environment's share. `_name` flags those that have `name`."""
    shares = {}
    for name, value in infos.items():
        flags = infos.get(f"_{name}")
        is_flags = str(name).startswith("_") and name[1:] in infos
        if is_flags or name == "env_id" or (flags is not None and not flags[i]):
            continue
        if isinstance(value, dict):
            shares[name] = info_at(value, i)
        elif (isinstance(value, (list, tuple)) or np.ndim(value) > 0) and len(value) > i:
            shares[name] = value[i]
    return shares


class Vector(Bridge):
    def __init__(self, recipe: Recipe, mode: str, mask: str | None) -> None:
        if mask == "method":
            raise Refusal("A vector environment has no method action_masks. Use mask=info, or leave out vector.")
        self.recipe, self.mode, self.mask = recipe, mode, mask
        self.rows: list[int] = []
        self.env: Any = None
        self.codec: Codec | None = None
        # By row: the replies to this message, and the beginnings of episodes that have not been asked for yet.
        self.replies: dict[int, Packed] = {}
        self.begun: dict[int, Packed] = {}
        self.batch: Any = None

    def open(self) -> None:
        self.env = self.recipe.make_vector(self.mode, len(self.rows))
        self.codec = self.codec or Codec(self.env.single_observation_space, self.env.single_action_space, self.mask)
        mode = self.env.metadata.get("autoreset_mode")
        self.resets_in_step = getattr(mode, "value", mode) == "SameStep"

    def split(self, batch: Any) -> list[Any]:
        return list(utils.iterate(self.env.observation_space, batch))

    def prepare(self, calls: list[list[Any]]) -> None:
        steps, resets = ({call[1]: call[3:] for call in calls if call[2] == name} for name in ("step", "reset"))
        if steps and len(steps) < len(self.rows):
            raise Refusal(
                "The copies of a vector environment can only step together, and a wrapper or a shared evaluation "
                "steps some of them alone. Leave out vector."
            )
        if steps:
            self.step_all([self.codec.read(steps[row][0]) for row in self.rows])
        if resets:
            self.reset_some(resets)

    def step_all(self, actions: list[Any]) -> None:
        space = self.env.single_action_space
        batch = utils.concatenate(space, actions, utils.create_empty_array(space, len(actions)))
        self.batch, rewards, terminated, truncated, infos = expect_tuple(self.env.step(batch), "step", STEP)
        self.begun.clear()
        for i, (row, obs) in enumerate(zip(self.rows, self.split(self.batch))):
            info = info_at(infos, i)
            if self.resets_in_step and (terminated[i] or truncated[i]):
                if "final_obs" not in info:
                    raise Refusal('It resets in the same step, but its info has no "final_obs".')
                self.begun[row] = self.codec.reset(None, obs, info, False)
                obs, info = info["final_obs"], info.get("final_info", {})
            self.replies[row] = self.codec.step(None, obs, rewards[i], terminated[i], truncated[i], info)

    def reset_some(self, resets: dict[int, list[Any]]) -> None:
        if self.env is None:
            self.open()
        is_first = len(resets) == len(self.rows) and all(first for _, first in resets.values())
        begun = {} if is_first else {row: self.begun.pop(row) for row in resets if row in self.begun}
        self.replies.update(begun)
        mask = np.array([row in resets and row not in begun for row in self.rows])
        if not mask.any():
            return
        # Only Gymnasium's own classes are sure to take a seed for each copy.
        seeds = [resets[row][0] for row in self.rows] if is_first else None
        seed = seeds[0] % 2**30 if seeds and self.mode == "native" else seeds
        others = self.written(~mask)
        options = None if mask.all() else {"reset_mask": mask.copy()}
        self.batch, infos = expect_tuple(self.env.reset(seed=seed, options=options), "reset", RESET)
        if self.written(~mask) != others:
            raise Refusal(
                'Its vector environment ignores options={"reset_mask": ...}, so one copy cannot begin an episode '
                "without the others. Leave out vector=native."
            )
        for i, (row, obs) in enumerate(zip(self.rows, self.split(self.batch))):
            if mask[i]:
                self.replies[row] = self.codec.reset(None, obs, info_at(infos, i), is_first)

    def written(self, mask: Any) -> list[bytes]:
        """The latest observations of these copies."""
        return [self.codec.write(obs) for obs, flag in zip(self.split(self.batch), mask) if flag] if mask.any() else []

    def describe(self, row: int) -> dict[str, Any]:
        self.create(row)
        self.open()
        is_stack = self.recipe.preprocesses and not self.recipe.wrappers
        spec = gymnasium.registry.get(self.recipe.name.rpartition(":")[2])
        about = self.codec.description(spec, self.recipe, self.env.single_observation_space.shape[0] if is_stack else 0)
        is_bare = not (self.recipe.kwargs or self.recipe.wrappers)
        return {**about, "unlimited": about["unlimited"] and is_bare}

    def create(self, row: int) -> None:
        self.shut_down()
        self.rows = sorted({*self.rows, row})

    def reset(self, row: int, *_: Any) -> Packed:
        return self.replies.pop(row)

    step = reset

    def render(self, row: int) -> None:
        return None

    def close(self, row: int) -> None:
        self.rows.remove(row)
        self.shut_down()

    def shut_down(self) -> None:
        env, self.env = self.env, None
        self.begun.clear()
        if env is not None:
            with contextlib.suppress(Exception):
                env.close()
