"""Algorithms by name, and their settings and state as data."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

from apmode.algorithms.ap_mode import APMODE
from apmode.algorithms.base import Algorithm, Population, State
from apmode.algorithms.de import DE
from apmode.algorithms.mode import MODE
from apmode.algorithms.nsga2 import NSGA2
from apmode.algorithms.plus.algorithm import APMODEPlus
from apmode.arrays import Ints
from apmode.errors import InputError, unknown

ALGORITHMS: dict[str, type[Algorithm]] = {kind.name: kind for kind in (APMODEPlus, APMODE, MODE, NSGA2, DE)}
DEFAULT = APMODEPlus.name


def resolve(algorithm: str | Algorithm | None) -> Algorithm:
    """The settings object for a name; the default algorithm for None."""
    if isinstance(algorithm, Algorithm):
        return algorithm
    if isinstance(algorithm, str | None):
        return from_data({"name": DEFAULT if algorithm is None else algorithm})
    raise InputError(f"algorithm must be a name or a settings object such as apmode.APMODE(), not {algorithm!r}.")


def from_data(data: Mapping[str, Any]) -> Algorithm:
    """The inverse of `Algorithm.to_data`."""
    if data["name"] not in ALGORITHMS:
        raise InputError(unknown("algorithm", data["name"], ALGORITHMS))
    return ALGORITHMS[data["name"]](**{key: value for key, value in data.items() if key != "name"})


def state_to_data(state: State) -> dict[str, Any]:
    """A flat dict of arrays and JSON's types. A population is saved as its ids: the run keeps the designs."""
    values = {field.name: getattr(state, field.name) for field in fields(state)}
    return {name: value.ids if isinstance(value, Population) else value for name, value in values.items()}


def state_from_data(algorithm: Algorithm, data: Mapping[str, Any], recall: Callable[[Ints], Population]) -> State:
    """The inverse of `state_to_data`. `recall` turns ids into a population."""
    kind = algorithm.state_type
    return kind(**{f.name: recall(data[f.name]) if f.type is Population else data[f.name] for f in fields(kind)})
