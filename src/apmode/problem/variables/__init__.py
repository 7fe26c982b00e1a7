"""The kinds of variable. Each value is held as one float: the number itself, or an option's position."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from apmode.problem.variables.catalogue import Catalogue
from apmode.problem.variables.choice import Choice, option_from_data
from apmode.problem.variables.fidelity import Fidelity
from apmode.problem.variables.permutation import Permutation
from apmode.problem.variables.ranges import Integer, Real

__all__ = [
    "Catalogue",
    "Choice",
    "Fidelity",
    "Integer",
    "Permutation",
    "Real",
    "Scalar",
    "Variable",
    "variable_from_data",
]

Scalar: TypeAlias = Real | Integer | Choice  # What one column holds.
Variable: TypeAlias = Scalar | Permutation


def variable_from_data(data: Mapping[str, Any]) -> Variable:
    kinds: dict[str, type[Variable]] = {"real": Real, "integer": Integer, "choice": Choice, "permutation": Permutation}
    settings = {key: value for key, value in data.items() if key != "type"}
    listed = {key: option_from_data(settings[key]) for key in ("options", "items") if key in settings}
    if data["type"] == "catalogue":
        return Catalogue.from_data(**settings | listed)
    return (kinds | {"fidelity": Fidelity})[data["type"]](**settings | listed)
