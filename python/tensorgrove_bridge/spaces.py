"""Gymnasium's spaces as tensorgrove's, and their values on the wire. Choices are counted from 0, whatever `start` is.

Writers and readers are made once for a space, so that a step does not look at it again.
"""

from __future__ import annotations

import json
import struct
from collections.abc import Callable
from typing import Any

from .transport import ARRAY, NUMBER, Fields, Layout, Packed, Refusal, array_header, byte_array, require, warn

gymnasium = require("gymnasium", "gymnasium")
np = require("numpy", "gymnasium")

Space, Box, Discrete = gymnasium.Space, gymnasium.spaces.Box, gymnasium.spaces.Discrete
MultiDiscrete, MultiBinary = gymnasium.spaces.MultiDiscrete, gymnasium.spaces.MultiBinary

Writer = Callable[[Any], bytes]

pack_number = struct.Struct("<d").pack


def children(space: Space) -> dict[Any, Space] | None:
    """The parts of a Dict or a Tuple by key, or None for any other space."""
    if isinstance(space, gymnasium.spaces.Dict):
        return space.spaces
    if isinstance(space, gymnasium.spaces.Tuple):
        return dict(enumerate(space.spaces))
    return None


def is_usable(space: Space) -> bool:
    parts = children(space)
    if parts is None:
        return isinstance(space, (Box, Discrete, MultiDiscrete, MultiBinary))
    return not parts or any(map(is_usable, parts.values()))


def usable_children(space: Space) -> dict[Any, Space] | None:
    parts = children(space)
    return parts and {key: part for key, part in parts.items() if is_usable(part)}


def is_choice(space: Space) -> bool:
    return isinstance(space, (Discrete, MultiDiscrete))


def bound(values: Any, dtype: str = "float32") -> Any:
    """One limit if all are equal. JSON has no infinity, so that is a string."""
    with np.errstate(over="ignore"):
        limits = np.asarray(values).astype(dtype).ravel()
    if (limits == limits[:1]).all():
        limits = limits[:1]
    written = [float(x) if np.isfinite(x) else json.dumps(float(x)) for x in limits]
    return written[0] if len(written) == 1 else written


def exact_bound(values: Any) -> Any:
    """As `bound`, but in full precision, so that an action at it is inside the space."""
    with np.errstate(over="ignore"):
        rounded = np.asarray(values).astype("float32")
    return bound(np.where(np.isfinite(rounded), values, rounded), "float64")


def describe(space: Space, place: str) -> dict[str, Any]:
    """As `spaceFromJson` reads it. `place` starts with "observation" or "action"."""
    parts, is_observed = children(space), place.startswith("observation")
    if parts is not None:
        kept = usable_children(space) if is_observed and is_usable(space) else parts
        for key in [key for key in parts if key not in kept]:
            warn(f"{place}.{key} is a {type(parts[key]).__name__} space that agents cannot read, so it is left out.")
        return {str(key): describe(part, f"{place}.{key}") for key, part in kept.items()}
    if isinstance(space, Discrete):
        return {"kind": "discrete", "n": int(space.n)}
    if isinstance(space, MultiDiscrete):
        return {"kind": "multiDiscrete", "counts": np.ravel(space.nvec).tolist()}
    if isinstance(space, MultiBinary):
        return {"kind": "multiBinary", "shape": [int(size) for size in space.shape]}
    if isinstance(space, Box):
        shape = [int(size) for size in space.shape]
        box = {"kind": "box", "shape": shape, "low": bound(space.low), "high": bound(space.high)}
        if is_observed:
            return {**box, "bytes": True} if space.dtype in (np.uint8, np.bool_) else box
        if np.dtype(space.dtype).kind != "f":
            return {**box, "integer": True}
        return {**box, "low": exact_bound(space.low), "high": exact_bound(space.high)}
    raise Refusal(
        f"{place} is a {type(space).__name__} space. "
        "Only Box, Discrete, MultiDiscrete, MultiBinary, Dict and Tuple are supported."
    )


def outline(space: Space) -> dict[str, Any]:
    """What a dataset's writer needs beyond `describe`: dtypes, tuples, starts and exact bounds, by Minari's names."""
    kinds = ("Dict", "Tuple", "Box", "Discrete", "MultiDiscrete", "MultiBinary")
    kind = next(kind for kind in kinds if isinstance(space, getattr(gymnasium.spaces, kind)))
    parts = usable_children(space)
    if parts is not None:
        # A tuple with gaps is none.
        kind = kind if len(parts) == len(space.spaces) else "Dict"
        return {"type": kind, "subspaces": {str(key): outline(part) for key, part in parts.items()}}
    fields = {name: np.asarray(getattr(space, name)).tolist() for name in ("start", "nvec") if hasattr(space, name)}
    if kind == "Box":
        fields = {"low": bound(space.low, "float64"), "high": bound(space.high, "float64")}
    return {"type": kind, "dtype": str(space.dtype), **fields}


def fields_of(space: Space) -> Fields:
    """What `writer` writes."""
    parts = usable_children(space)
    if parts is not None:
        return {str(key): fields_of(part) for key, part in parts.items()}
    return NUMBER if isinstance(space, Discrete) else ARRAY


def part_of(value: Any, key: Any, place: str) -> Any:
    try:
        return value[key]
    except (KeyError, IndexError, TypeError):
        raise Refusal(f"{place}.{key} is missing.") from None


def writer(space: Space, place: str = "obs") -> Writer:
    """Checks the shape of an observation, and packs it. An array of uint8 stays bytes."""
    parts = usable_children(space)
    if parts is not None:
        writers = [(key, writer(part, f"{place}.{key}")) for key, part in parts.items()]
        return lambda value: b"".join([write(part_of(value, key, place)) for key, write in writers])

    shape, size = tuple(space.shape), int(np.prod(space.shape))
    single, double = (array_header(dtype, size) for dtype in ("float32", "float64"))
    float32, uint8 = np.dtype("<f4"), np.dtype("uint8")

    def checked(value: Any) -> Any:
        array = np.asarray(value)
        if array.shape != shape or array.dtype.kind not in "biuf":
            raise Refusal(f"{place} must be numbers of shape {shape}, but is {array.dtype} of shape {array.shape}.")
        return array

    def write_box(value: Any) -> bytes:
        array = checked(value)
        if array.dtype == float32:
            return single + array.tobytes()
        if array.dtype == uint8:
            return byte_array(array.tobytes())
        if array.dtype.itemsize >= 4 and np.abs(array).max(initial=0) > 2**24:
            return single + rounded(array, place).tobytes()
        return single + array.astype(float32).tobytes()

    if isinstance(space, Discrete):
        start = int(space.start)
        return lambda value: pack_number(checked(value).item() - start)
    if isinstance(space, MultiDiscrete):
        return lambda value: double + (checked(value) - space.start).astype("<f8").tobytes()
    return write_box


def rounded(array: Any, place: str) -> Any:
    with np.errstate(over="ignore"):
        result = array.astype("<f4")
    large = np.abs(array) > 2**24
    if np.any(result[large].astype("float64") != array[large]):
        warn(
            f"{place} holds numbers beyond 2^24, of which float32 keeps only 7 digits. "
            "If small differences between them matter, subtract an offset in Python."
        )
    return result


def reader(space: Space) -> Callable[[Any], Any]:
    """Makes an action of `space` from its JSON."""
    parts = children(space)
    if parts is not None:
        readers = [(key, str(key), reader(part)) for key, part in parts.items()]
        if isinstance(space, gymnasium.spaces.Tuple):
            return lambda value: tuple(read(value[name]) for _, name, read in readers)
        return lambda value: {key: read(value[name]) for key, name, read in readers}
    if isinstance(space, Discrete):
        start = int(space.start)
        return lambda value: int(value) + start
    shape, dtype = space.shape, np.dtype(space.dtype)
    if dtype.kind == "f":
        return lambda value: np.array(value, dtype).reshape(shape)
    first = space.start if is_choice(space) else 0
    return lambda value: np.rint(np.array(value, "float64").reshape(shape) + first).astype(dtype)


def mask_size(action: Space) -> int:
    return int(np.sum(action.nvec if isinstance(action, MultiDiscrete) else action.n))


def write_mask(mask: Any, size: int) -> bytes:
    """An array field. The mask of a MultiDiscrete may have a part for each choice. Without one, all is allowed."""
    if mask is None:
        return byte_array(b"\1" * size)
    is_flat = isinstance(mask, np.ndarray) and mask.dtype != object
    flags = mask.ravel() if is_flat else np.concatenate([np.ravel(part) for part in mask])
    if flags.size != size or not ((flags == 0) | (flags == 1)).all():
        raise Refusal(f"The action mask must be {size} flags, but is {flags}.")
    return byte_array(flags.astype("uint8").tobytes())


PICTURE = Layout({"height": NUMBER, "width": NUMBER, "data": ARRAY})


def picture(image: Any) -> Packed:
    frame = np.asarray(image)
    if frame.ndim != 3:
        raise Refusal(f"render must return an array of shape (height, width, 3), but its shape is {frame.shape}.")
    return PICTURE, struct.pack("<dd", *frame.shape[:2]) + byte_array(frame.astype("uint8").tobytes())
