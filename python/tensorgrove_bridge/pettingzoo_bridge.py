"""`--env pettingzoo:<name>`: one of PettingZoo's registry, a module with `parallel_env` or `env`, or `module:maker`."""

from __future__ import annotations

import importlib
import importlib.util
import re
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from .transport import Bridge, Refusal, require

pettingzoo = require("pettingzoo", "pettingzoo")

from .gymnasium_envs import Copies  # noqa: E402 (Without PettingZoo, that is what to install, and it brings Gymnasium.)
from .literals import literal  # noqa: E402
from .pettingzoo_team import Team  # noqa: E402

# By API, of which the first is preferred.
Makers = dict[str, Callable[..., Any]]

FAMILIES = ("atari", "butterfly", "classic", "mpe", "sisl")
NAME = re.compile(r"(?:pettingzoo\.)?(?:(?P<family>[\w-]+)[./])?(?P<name>[\w-]+?)(?:[_-]v(?P<version>\d+))?")


def registered(given: str) -> tuple[str, Makers] | None:
    """`mpe2.simple_spread_v4`, `mpe/simple_spread-v4` and `simple_spread` are all `simple_spread_v4`."""
    parts = NAME.fullmatch(given)
    if not parts or not hasattr(pettingzoo, "aec_registry"):
        return None
    family = "mpe" if parts["family"] == "mpe2" else parts["family"]
    if family == "mpe":
        require("mpe2", "mpe2")
    elif family is None and importlib.util.find_spec("mpe2"):
        importlib.import_module("mpe2")
    registries = {"parallel": pettingzoo.parallel_registry, "aec": pettingzoo.aec_registry}
    specs = [spec for registry in registries.values() for spec in registry.values()]
    named = [spec for spec in specs if spec.name == parts["name"] and family in (None, spec.namespace)]
    if not named and (family in FAMILIES or (family is None and not importlib.util.find_spec(given))):
        known = sorted({f"{spec.name}_v{spec.version}" for spec in specs if family in (None, spec.namespace)})
        advice = "" if "mpe2" in sys.modules or family else " Those of MPE need `pip install mpe2`."
        raise Refusal(f"There is no such environment or module. PettingZoo has: {', '.join(known)}.{advice}")
    if not named:
        return None
    fitting = [spec for spec in named if parts["version"] in (None, str(spec.version))]
    spec = max(fitting or named, key=lambda spec: spec.version or 0)
    name = spec.name if spec.version is None else f"{spec.name}_v{spec.version}"
    if not fitting:
        raise Refusal(f"The installed version is {name}. Name that, or {spec.name} for the latest.")
    return name, {api: partial(pettingzoo.make, api, spec.id) for api in registries if spec.id in registries[api]}


def imported(given: str) -> Makers:
    name, _, maker = given.partition(":")
    module = importlib.import_module(name)
    if maker:
        if not callable(getattr(module, maker, None)):
            raise Refusal(f"{name} has no class or function {maker}.")
        return {"own": getattr(module, maker)}
    found = {"parallel": getattr(module, "parallel_env", None), "aec": getattr(module, "env", None)}
    if not any(map(callable, found.values())):
        raise Refusal(f"{name} has no function parallel_env or env. Name what makes the environment, as {name}:Name.")
    return {api: make for api, make in found.items() if callable(make)}


class Recipe:
    """What `Copies` asks of one."""

    preprocesses = False

    def __init__(self, makers: Makers, api: str | None, state: bool, kwargs: list[list[str]]) -> None:
        if api and api not in makers:
            raise Refusal(f"It is not offered with api={api}. Leave that out.")
        self.maker, self.state = makers[api or next(iter(makers))], state
        self.kwargs = {key: literal(key, text) for key, text in kwargs}

    def make(self, **more: Any) -> Team:
        return Team(self.maker(**{**self.kwargs, **more}), self.state)


class Teams(Copies):
    def __init__(self, name: str, recipe: Recipe, render: bool) -> None:
        super().__init__(recipe, render, None)
        self.name = name

    def describe(self, row: int) -> dict[str, Any]:
        described = super().describe(row)
        return {**described, "name": self.name, "order": [member.name for member in self.envs[row].members]}


def open_bridge(
    name: str,
    render: bool,
    kwargs: list[list[str]],
    folder: str | None = None,
    api: str | None = None,
    state: str | None = None,
) -> Bridge:
    """`folder` is where to import a module of one's own from. The rest are the options of an id."""
    if folder:
        sys.path.insert(0, folder)
    name, makers = (None if folder else registered(name)) or (name, imported(name))
    return Teams(name, Recipe(makers, api, state != "off", kwargs), render)
