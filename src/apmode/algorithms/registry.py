"""Algorithms by name, and their settings and state as data."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from typing import Any, cast

from apmode.algorithms.ap_mode import APMODE
from apmode.algorithms.base import Algorithm, State
from apmode.algorithms.de import DE
from apmode.algorithms.mode import MODE
from apmode.algorithms.nsga2 import NSGA2
from apmode.algorithms.plus.algorithm import APMODEPlus
from apmode.arrays import Ints
from apmode.data.population import Population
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
    return ALGORITHMS[data["name"]].from_data({key: value for key, value in data.items() if key != "name"})


def state_to_data(state: State) -> dict[str, Any]:
    """A flat dict of arrays and JSON's types, by the names of the fields, such as "proposers.cmaes.sigma".

    A population is saved as its ids: the run keeps the designs.
    """

    def parts(name: str, value: object) -> Iterator[tuple[str, object]]:
        if isinstance(value, tuple) and not isinstance(value, Population):
            for field, part in cast(Any, value)._asdict().items():
                yield from parts(f"{name}.{field}", part)
        else:
            yield name, value.ids if isinstance(value, Population) else value

    return dict(part for name, value in vars(state).items() for part in parts(name, value))


def state_from_data(algorithm: Algorithm, data: Mapping[str, Any], recall: Callable[[Ints], Population]) -> State:
    """The inverse of `state_to_data`. `recall` turns ids into a population. Raises `KeyError` for a missing part."""

    def read(name: str, kind: Any) -> Any:
        if kind is Population:
            return recall(data[name])
        if isinstance(kind, type) and issubclass(kind, tuple):
            return kind(*(read(f"{name}.{field}", part) for field, part in kind.__annotations__.items()))
        return data[name]

    return algorithm.state_type(**{field.name: read(field.name, field.type) for field in fields(algorithm.state_type)})
