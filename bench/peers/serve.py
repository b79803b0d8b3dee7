"""A side's end of a contest. serve.ts has the protocol."""

import base64
import json
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

# Nested dictionaries and tuples, of JSON or of arrays.
Tree = Any
# The first results, and the function that takes a turn.
Entrant = tuple[list[float], Callable[[Any], Tree]]
# A training run. It yields the step at which each episode ends, and its return.
Run = Iterator[tuple[int, float]]


def revive(tree: Tree, make: Callable[[np.ndarray], Any]) -> Tree:
    if "base64" in tree:
        return make(np.frombuffer(base64.b64decode(tree["base64"]), tree["dtype"]).reshape(tree["shape"]))
    return {key: revive(child, make) for key, child in tree.items()}


def stopwatch() -> Callable[[], dict[str, float]]:
    began, used = time.perf_counter(), time.process_time()
    return lambda: {"seconds": time.perf_counter() - began, "processorSeconds": time.process_time() - used}


def time_calls(call: Callable[[], object], seconds: float, repeats: int = 1) -> Tree:
    """Calls `call`, which does `repeats` units of work, for at least `seconds`."""
    elapsed, end, count = stopwatch(), time.perf_counter() + seconds, 0
    while time.perf_counter() < end:
        call()
        count += repeats
    return {**elapsed(), "count": count}


def answer(message: Tree) -> None:
    """Answers once this process's threads have gone idle, so that none runs into another side's turn."""
    for _ in range(500):
        elapsed = stopwatch()
        time.sleep(0.02)
        if elapsed()["processorSeconds"] < 0.002:
            return print(json.dumps(message), flush=True)
    raise RuntimeError("A thread keeps running between turns.")


def serve(start: Callable[[Tree], Entrant]) -> None:
    figures, turn = start(json.loads(sys.stdin.readline()))
    answer({"figures": figures})
    for line in sys.stdin:
        answer(turn(json.loads(line)))
