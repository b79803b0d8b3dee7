"""Checks ONNX models, and runs them in ONNX Runtime. Reads jobs as JSON, and prints each step's outputs.

A job is a model's path and its episodes: lists of steps, which map the names of inputs to their bytes in base64.
An input that a step does not give is a memory, which is zeros and then its `next_` output.
"""

import base64
import json
import sys

import numpy as np
import onnx
import onnxruntime

DTYPES = {"tensor(float)": np.float32, "tensor(int32)": np.int32, "tensor(bool)": np.bool_}


def run(path: str, episodes: list[list[dict[str, str]]]) -> list[dict[str, str]]:
    onnx.checker.check_model(path, full_check=True)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.log_severity_level = 3
    session = onnxruntime.InferenceSession(path, options)
    names = [output.name for output in session.get_outputs()]
    results = []
    for steps in episodes:
        outputs: dict[str, np.ndarray] = {}
        for step in steps:
            feed = {}
            for given in session.get_inputs():
                dtype = DTYPES[given.type]
                if given.name.startswith("memory"):
                    feed[given.name] = outputs.get(f"next_{given.name}", np.zeros(given.shape, dtype))
                else:
                    feed[given.name] = np.frombuffer(base64.b64decode(step[given.name]), dtype).reshape(given.shape)
            outputs = dict(zip(names, session.run(None, feed), strict=True))
            shown = {name: value for name, value in outputs.items() if not name.startswith("next_")}
            results.append({name: base64.b64encode(value.tobytes()).decode() for name, value in shown.items()})
    return results


def attempt(path: str, episodes: list[list[dict[str, str]]]) -> list[dict[str, str]] | str:
    try:
        return run(path, episodes)
    except Exception as error:  # noqa: BLE001
        return f"{type(error).__name__}: {error}"


if __name__ == "__main__":
    json.dump([attempt(job["path"], job["episodes"]) for job in json.load(sys.stdin)], sys.stdout)
