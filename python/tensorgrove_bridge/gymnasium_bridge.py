"""`--env gymnasium:<id>`."""

from __future__ import annotations

import sys

from .gymnasium_envs import Copies
from .gymnasium_recipe import Recipe
from .gymnasium_vector import Vector
from .transport import Bridge


def open_bridge(
    name: str,
    render: bool,
    kwargs: list[list[str]],
    wrappers: list[str],
    folder: str | None = None,
    mask: str | None = None,
    atari: str | None = None,
    vector: str | None = None,
) -> Bridge:
    """`name` is what `gymnasium.make` takes, and `folder` where to import from. The rest are the options of an id."""
    if folder:
        sys.path.insert(0, folder)
    recipe = Recipe(name, kwargs, wrappers, atari)
    # A recording is of one episode, for which a single environment does, if there is one.
    is_drawn_alone = render and (vector != "native" or not kwargs)
    return Vector(recipe, vector, mask) if vector and not is_drawn_alone else Copies(recipe, render, mask)
