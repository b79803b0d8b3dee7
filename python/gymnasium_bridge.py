"""Runs Gymnasium 1.x environments for tensorgrove, which starts this script.

The argument is JSON: {"name": what gymnasium.make takes, "folder": where to import from, "render": bool,
"mask": "info" or "method" to observe the action mask that is found there}.
Each line of input is a list of calls, [id, row, method, *arguments]. It is answered by one line: MARK, and then a list
of {"id", "value"} or {"id", "error"}, with "warnings" if there are any.
The script ends when its input does.
"""

import base64
import json
import os
import queue
import signal
import sys
import threading
import time
import traceback

MARK = "\x1etensorgrove:"
GRACE_SECONDS = 3


class Refusal(Exception):
    """A problem that needs no traceback."""


warnings: list[str] = []


def take_over_streams():
    """Keeps input and output for messages. Whatever an environment prints, even from C, goes to stderr."""
    calls, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return calls, replies


def import_gymnasium():
    global gymnasium, np
    try:
        import gymnasium
        import numpy as np
    except ModuleNotFoundError as error:
        if error.name not in ("gymnasium", "numpy"):
            raise
        raise Refusal(
            f"{sys.executable} has no {error.name}. Run `{sys.executable} -m pip install gymnasium`, "
            "or name another Python with --python."
        ) from None


def pack(values, dtype):
    return [dtype, base64.b64encode(np.asarray(values).astype(dtype).tobytes()).decode()]


def bound(values, dtype="float32"):
    """One limit if all are equal. JSON has no infinity, so that is a string."""
    with np.errstate(over="ignore"):
        limits = np.asarray(values).astype(dtype).ravel()
    written = [float(x) if np.isfinite(x) else json.dumps(float(x)) for x in limits]
    return written[0] if len(set(written)) == 1 else written


def exact_bound(values: "np.ndarray") -> object:
    """As `bound`, but in full precision, so that an action at it is inside the space."""
    with np.errstate(over="ignore"):
        rounded = np.asarray(values).astype("float32")
    return bound(np.where(np.isfinite(rounded), values, rounded), "float64")


def children(space):
    """The parts of a Dict or a Tuple by key, or None for any other space."""
    if isinstance(space, gymnasium.spaces.Dict):
        return space.spaces
    if isinstance(space, gymnasium.spaces.Tuple):
        return dict(enumerate(space.spaces))
    return None


def describe(space, place):
    spaces, parts = gymnasium.spaces, children(space)
    if parts is not None:
        return {str(key): describe(part, f"{place}.{key}") for key, part in parts.items()}
    if isinstance(space, spaces.Discrete):
        return {"kind": "discrete", "n": int(space.n)}
    if isinstance(space, spaces.MultiDiscrete):
        return {"kind": "multiDiscrete", "counts": np.ravel(space.nvec).tolist()}
    if isinstance(space, spaces.MultiBinary):
        return {"kind": "multiBinary", "shape": [int(size) for size in space.shape]}
    if isinstance(space, spaces.Box):
        shape = [int(size) for size in space.shape]
        box = {"kind": "box", "shape": shape, "low": bound(space.low), "high": bound(space.high)}
        if place.startswith("observation"):
            return {**box, "bytes": True} if space.dtype in (np.uint8, np.bool_) else box
        if np.dtype(space.dtype).kind != "f":
            return {**box, "integer": True}
        return {**box, "low": exact_bound(space.low), "high": exact_bound(space.high)}
    raise Refusal(
        f"{place} is a {type(space).__name__} space. "
        "Only Box, Discrete, MultiDiscrete, MultiBinary, Dict and Tuple are supported."
    )


def outline(space: "gymnasium.Space") -> dict:
    """What a dataset's writer needs beyond `describe`: dtypes, tuples, starts and exact bounds, under Minari's names."""
    kinds = ("Dict", "Tuple", "Box", "Discrete", "MultiDiscrete", "MultiBinary")
    kind = next(kind for kind in kinds if isinstance(space, getattr(gymnasium.spaces, kind)))
    if kind in ("Dict", "Tuple"):
        return {"type": kind, "subspaces": {str(key): outline(part) for key, part in children(space).items()}}
    fields = {name: np.asarray(getattr(space, name)).tolist() for name in ("start", "nvec") if hasattr(space, name)}
    if kind == "Box":
        fields = {"low": bound(space.low, "float64"), "high": bound(space.high, "float64")}
    return {"type": kind, "dtype": str(space.dtype), **fields}


def origin(env: "gymnasium.Env") -> dict:
    spaces = {"observation": outline(env.observation_space), "action": outline(env.action_space)}
    try:
        return {**spaces, "envSpec": env.spec.to_json()}
    except (AttributeError, TypeError, ValueError):
        # An entry point that is a function has no JSON.
        return spaces


def is_choice(space):
    return isinstance(space, (gymnasium.spaces.Discrete, gymnasium.spaces.MultiDiscrete))


def write_observation(space, value, place="obs"):
    """Choices are counted from 0, whatever their `start`."""
    parts = children(space)
    if parts is not None:
        return {
            str(key): write_observation(part, part_of(value, key, place), f"{place}.{key}")
            for key, part in parts.items()
        }
    array = np.asarray(value)
    if array.dtype.kind not in "biuf" or array.shape != tuple(space.shape):
        found = f"{array.dtype} of shape {array.shape}"
        raise Refusal(f"{place} must be numbers of shape {tuple(space.shape)}, but is {found}.")
    if isinstance(space, gymnasium.spaces.Discrete):
        return ["number", json.dumps(float(array - space.start))]
    if is_choice(space):
        return pack(array - space.start, "float64")
    if array.dtype.itemsize >= 4 and array.dtype != np.float32:
        note_rounding(array, place)
    return pack(array, "uint8" if array.dtype == np.uint8 else "float32")


def note_rounding(array: "np.ndarray", place: str) -> None:
    large = array[np.abs(array) > 2**24]
    with np.errstate(over="ignore"):
        if np.any(large.astype("float32").astype("float64") != large):
            warnings.append(
                f"{place} holds numbers beyond 2^24, of which float32 keeps only 7 digits. "
                "If small differences between them matter, subtract an offset in Python."
            )


def part_of(value, key, place):
    try:
        return value[key]
    except (KeyError, IndexError, TypeError):
        raise Refusal(f"{place}.{key} is missing.") from None


def read_action(space, value):
    parts = children(space)
    if parts is not None:
        action = {key: read_action(part, value[str(key)]) for key, part in parts.items()}
        return tuple(action.values()) if isinstance(space, gymnasium.spaces.Tuple) else action
    if isinstance(space, gymnasium.spaces.Discrete):
        return int(value + space.start)
    array = np.array(value, "float64").reshape(space.shape)
    if is_choice(space):
        array = array + space.start
    elif isinstance(space, gymnasium.spaces.Box):
        array = within_bounds(space, array)
    return (array if np.dtype(space.dtype).kind == "f" else np.rint(array)).astype(space.dtype)


def within_bounds(space: "gymnasium.spaces.Box", array: "np.ndarray") -> "np.ndarray":
    """Actions are clipped in float32, which may round a bound outwards. This takes back that much, and no more."""
    with np.errstate(over="ignore"):
        low, high = (np.asarray(limit).astype("float32") for limit in (space.low, space.high))
    return np.where((array >= low) & (array <= high), np.clip(array, space.low, space.high), array)


def mask_method(env: "gymnasium.Env") -> object:
    """The `action_masks` that sb3-contrib asks for, on any of the wrappers."""
    while env is not None and not callable(getattr(env, "action_masks", None)):
        env = vars(env).get("env")
    return env and env.action_masks


def mask_size(space: "gymnasium.Space") -> int:
    return int(np.sum(space.nvec if hasattr(space, "nvec") else space.n))


def write_mask(env: "gymnasium.Env", source: str, info: dict, ended: bool) -> list:
    """After the last step there need be no mask."""
    size, method = mask_size(env.action_space), mask_method(env)
    found = info.get("action_mask") if source == "info" else method and method()
    if found is None and not ended:
        raise Refusal('info has no "action_mask".' if source == "info" else "It has no method action_masks.")
    flags = np.ones(size) if found is None else np.concatenate([np.ravel(part) for part in found])
    if flags.size != size or not np.isin(flags, (0, 1)).all():
        raise Refusal(f"The action mask must be {size} flags, but is {flags}.")
    return pack(flags, "uint8")


def note_unused_mask(env: "gymnasium.Env", info: object) -> None:
    parts = children(env.observation_space) or {}
    if "action_mask" in parts or "actionMask" in parts or not is_choice(env.action_space):
        return
    advice = "which agents will not keep to. To observe it as actionMask, put ?mask={} after the id."
    if isinstance(info, dict) and "action_mask" in info:
        warnings.append(f"Its info has an action_mask, {advice.format('info')}")
    elif mask_method(env):
        warnings.append(f"It has a method action_masks, {advice.format('method')}")


def expect_tuple(result, method, fields):
    if not isinstance(result, tuple) or len(result) != len(fields):
        raise Refusal(f"{method} must return ({', '.join(fields)}), as in Gymnasium 1.x.")
    return result


class Bridge:
    """Its methods are those of the calls."""

    def __init__(self, name, render, folder=None, mask=None):
        self.mask = mask
        self.name, self.options, self.envs = name, {"render_mode": "rgb_array"} if render else {}, {}
        if folder:
            sys.path.insert(0, folder)

    def create(self, row):
        import_gymnasium()
        if self.options:
            # An environment that cannot draw may not take `render_mode` at all.
            plain = gymnasium.make(self.name)
            if "rgb_array" not in plain.metadata.get("render_modes", ()):
                self.envs[row], self.options = plain, {}
                return
            plain.close()
        self.envs[row] = gymnasium.make(self.name, **self.options)

    def describe(self, row):
        self.create(row)
        env = self.envs[row]
        spaces = {name: describe(getattr(env, f"{name}_space"), name) for name in ("observation", "action")}
        spec = getattr(env, "spec", None)
        # Atari counts its frames itself.
        unlimited = spec is not None and not (spec.max_episode_steps or spec.kwargs.get("max_num_frames_per_episode"))
        return {**spaces, "origin": json.dumps(origin(env)), "unlimited": unlimited}

    def observe(self, env: "gymnasium.Env", obs: object, info: dict, ended: bool = False) -> object:
        written = write_observation(env.observation_space, obs)
        return {"obs": written, "actionMask": write_mask(env, self.mask, info, ended)} if self.mask else written

    def reset(self, row, seed, first):
        """Gymnasium asks for a seed once, after which the environment's generator runs on."""
        env = self.envs[row]
        obs, info = expect_tuple(env.reset(seed=seed if first else None), "reset", ("obs", "info"))
        if first and not self.mask:
            note_unused_mask(env, info)
        return self.observe(env, obs, info)

    def step(self, row, action):
        env = self.envs[row]
        result = env.step(read_action(env.action_space, action))
        fields = ("obs", "reward", "terminated", "truncated", "info")
        obs, reward, terminated, truncated, info = expect_tuple(result, "step", fields)
        return {
            "obs": self.observe(env, obs, info, terminated or truncated),
            "reward": ["number", json.dumps(float(np.asarray(reward, "float64").item()))],
            "terminated": bool(terminated),
            "truncated": bool(truncated),
        }

    def render(self, row):
        if not self.options:
            return None
        frame = np.asarray(self.envs[row].render())
        if frame.ndim != 3:
            raise Refusal(f"render must return an array of shape (height, width, 3), but its shape is {frame.shape}.")
        return {"height": frame.shape[0], "width": frame.shape[1], "data": pack(frame, "uint8")}

    def close(self, row):
        self.envs.pop(row).close()


def explain(error):
    """Python's own traceback, without the frames of this script."""
    if isinstance(error, Refusal):
        return str(error)
    frames = error.__traceback__
    while frames and frames.tb_frame.f_code.co_filename == __file__:
        frames = frames.tb_next
    headline = traceback.format_exception_only(type(error), error)[-1].strip()
    trace = "".join(traceback.format_exception(type(error), error, frames)).strip()
    return f"{headline}\n{trace}" if frames else headline


def answer(bridge, call_id, row, method, *arguments):
    try:
        value = getattr(bridge, method)(row, *arguments)
        reply = {"id": call_id} if value is None else {"id": call_id, "value": value}
        return {**reply, "warnings": list(warnings)} if warnings else reply
    except Exception as error:
        return {"id": call_id, "error": explain(error)}
    finally:
        warnings.clear()


def listen(calls, lines):
    """Runs in a thread, so that the process follows a parent that is gone even if an environment is stuck."""
    for line in calls:
        lines.put(line)
    lines.put(None)
    time.sleep(GRACE_SECONDS)
    os._exit(1)


def main():
    # Ctrl-C reaches the whole process group. The parent finishes its iteration and saves, and still needs us for that.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    calls, replies = take_over_streams()
    bridge, lines = Bridge(**json.loads(sys.argv[1])), queue.SimpleQueue()
    threading.Thread(target=listen, args=(calls, lines), daemon=True).start()
    try:
        for line in iter(lines.get, None):
            answers = [answer(bridge, *call) for call in json.loads(line)]
            replies.write(f"{MARK}{json.dumps(answers)}\n".encode())
            replies.flush()
    except BrokenPipeError:
        pass
    finally:
        for row in list(bridge.envs):
            answer(bridge, None, row, "close")


if __name__ == "__main__":
    main()
