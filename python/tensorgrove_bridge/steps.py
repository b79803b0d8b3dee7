"""The replies to `reset` and `step`."""

import math
import struct
from collections.abc import Iterator
from typing import Any

from .spaces import np
from .transport import FLAG, NUMBER, Fields, Layout, Packed, Refusal

MOST_NAMES, MOST_DEPTH = 64, 4
NUMBERS = (float, int, np.floating, np.integer, np.bool_)

pack_outcome = struct.Struct("<dII").pack


def numbers_in(info: dict[Any, Any], prefix: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Those of a nested dictionary are named `outer.inner`."""
    for key, value in info.items():
        if isinstance(value, NUMBERS):
            yield f"{prefix}{key}", value
        elif isinstance(value, np.ndarray) and value.shape == () and value.dtype.kind in "biuf":
            yield f"{prefix}{key}", value.item()
        elif isinstance(value, dict) and depth < MOST_DEPTH:
            yield from numbers_in(value, f"{prefix}{key}.", depth + 1)


class Steps:
    """Packs the replies of environments that observe `obs`. `info` has a field for each name seen so far, or NaN."""

    def __init__(self, obs: Fields) -> None:
        self.fields = {"reward": NUMBER, "terminated": FLAG, "truncated": FLAG, "obs": obs}
        self.observation, self.plain = Layout(obs), Layout(self.fields)
        self.names: dict[str, int] = {}
        self.with_info = self.plain

    def reset(self, obs: bytes) -> Packed:
        return self.observation, obs

    def step(self, obs: bytes, reward: Any, terminated: Any, truncated: Any, info: Any) -> Packed:
        if not isinstance(reward, float):
            reward = np.asarray(reward, "float64").item()
        data = pack_outcome(reward, bool(terminated), bool(truncated)) + obs
        if not isinstance(info, dict) or not info:
            return self.plain, data
        names = self.names
        values = [math.nan] * len(names)
        for name, value in numbers_in(info):
            if name in names:
                values[names[name]] = value
            elif len(names) < MOST_NAMES:
                names[name] = len(names)
                values.append(value)
                self.with_info = Layout({**self.fields, "info": dict.fromkeys(names, NUMBER)})
        return self.with_info, data + struct.pack(f"<{len(values)}d", *values)


def expect_tuple(result: Any, method: str, fields: tuple[str, ...]) -> tuple[Any, ...]:
    if not isinstance(result, tuple) or len(result) != len(fields):
        raise Refusal(f"{method} must return ({', '.join(fields)}), as in Gymnasium 1.x.")
    return result
