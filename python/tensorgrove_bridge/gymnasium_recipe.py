"""How an environment is made: its id, its keyword arguments, Atari's preprocessing, and its wrappers."""

from __future__ import annotations

import importlib
import importlib.util
from typing import Any

from .literals import call, literal
from .spaces import gymnasium
from .transport import Refusal, require, warn

STACKED_FRAMES = 4

# Machado et al. (2018): a lost life ends no episode, and nothing is pressed for the agent.
ATARI_VECTOR = {"episodic_life": False, "reward_clipping": False, "use_fire_reset": False, "stack_num": STACKED_FRAMES}


def find_wrapper(name: str) -> type:
    module, _, last = name.rpartition(".")
    found = getattr(importlib.import_module(module) if module else gymnasium.wrappers, last, None)
    if not (isinstance(found, type) and issubclass(found, gymnasium.Wrapper)):
        raise Refusal(f"{name} is no wrapper. Name one of gymnasium.wrappers, or a gymnasium.Wrapper as module.Name.")
    if issubclass(found, (gymnasium.wrappers.NormalizeObservation, gymnasium.wrappers.NormalizeReward)):
        warn(
            f"{last} keeps statistics in each copy, which no checkpoint holds and evaluation begins anew. "
            "Use tensorgrove's own normalisation."
        )
    return found


def is_atari(name: str) -> bool:
    """Imports what registers the id: its module if it names one, and otherwise ALE if nothing else has it."""
    module, _, plain = name.rpartition(":")
    if module:
        importlib.import_module(module)
    elif plain.startswith("ALE/"):
        require("ale_py", "'gymnasium[atari]' opencv-python-headless")
    elif not any(known.startswith(plain) for known in gymnasium.registry) and importlib.util.find_spec("ale_py"):
        importlib.import_module("ale_py")
    spec = gymnasium.registry.get(plain)
    return plain.startswith("ALE/") or str(spec and spec.entry_point).startswith("ale_py")


class Recipe:
    """`atari` is "standard" or "raw". By default a game is preprocessed unless its id names the module too."""

    def __init__(self, name: str, kwargs: list[list[str]], wrappers: list[str], atari: str | None) -> None:
        self.name, is_game = name, is_atari(name)
        self.kwargs = {key: literal(key, text) for key, text in kwargs}
        self.wrappers = [(find_wrapper(name), args, words) for name, args, words in map(call, wrappers)]
        if atari and not is_game:
            raise Refusal(f"atari={atari} is for the games of ALE.")
        is_own = any(wrapper is gymnasium.wrappers.AtariPreprocessing for wrapper, _, _ in self.wrappers)
        is_plain = is_game and not is_own and self.kwargs.get("obs_type") != "ram"
        self.preprocesses = atari == "standard" or (atari is None and is_plain and ":" not in name)
        if is_plain and atari is None and name.startswith("ale_py:"):
            warn("It is played as ALE registers it. For the standard preprocessing, leave ale_py: out of the id.")

    def make(self, **more: Any) -> gymnasium.Env:
        kwargs = {**self.kwargs, **more}
        if not self.preprocesses:
            return self.wrap(gymnasium.make(self.name, **kwargs))
        require("cv2", "opencv-python-headless")
        skip = kwargs.pop("frameskip", 4)
        # The wrapper reads the screen itself, so the game's own observation should cost little.
        game = gymnasium.make(self.name, **{"obs_type": "grayscale", **kwargs, "frameskip": 1})
        frames = gymnasium.wrappers.AtariPreprocessing(game, frame_skip=skip)
        return self.wrap(gymnasium.wrappers.FrameStackObservation(frames, STACKED_FRAMES))

    def wrap(self, env: gymnasium.Env) -> gymnasium.Env:
        for wrapper, args, kwargs in self.wrappers:
            env = wrapper(env, *args, **kwargs)
        return env

    def make_vector(self, mode: str, count: int) -> gymnasium.vector.VectorEnv:
        if mode != "native":
            vector = gymnasium.vector.SyncVectorEnv if mode == "sync" else gymnasium.vector.AsyncVectorEnv
            return vector([self.make] * count, autoreset_mode=gymnasium.vector.AutoresetMode.DISABLED)
        if self.wrappers:
            raise Refusal("A native vector environment takes no wrappers. Leave out vector=native.")
        if is_atari(self.name) and not self.preprocesses:
            raise Refusal("ALE's vector environment always preprocesses. Add atari=standard, or drop vector=native.")
        kwargs = {**(ATARI_VECTOR if self.preprocesses else {}), **self.kwargs}
        return gymnasium.make_vec(self.name, count, "vector_entry_point", **kwargs)
