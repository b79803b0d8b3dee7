"""The real `imitation.data`, which saves and loads trajectories.

It imports PyTorch and Stable-Baselines3, and uses neither to save or load. Where they are not installed, stand-ins take
their place for the time of the import, which spares a download of gigabytes.
"""

import importlib.util
import sys
from unittest.mock import MagicMock

import datasets  # noqa: F401 (it looks for PyTorch when it is imported, and must not find the stand-in)

NEEDED = ["torch", "torch.utils", "stable_baselines3", "stable_baselines3.common", "stable_baselines3.common.vec_env"]
stand_ins = {name: MagicMock() for name in NEEDED if importlib.util.find_spec(name.split(".")[0]) is None}
if "torch" in stand_ins:
    # A base class.
    stand_ins["torch.utils"].data.Dataset = type("Dataset", (), {})
sys.modules.update(stand_ins)

from imitation.data import serialize, types  # noqa: E402

for name in stand_ins:
    del sys.modules[name]

__all__ = ["serialize", "types"]
