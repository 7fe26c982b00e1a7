"""Modules that have moved. Pickles and programs from earlier releases still name them by their old places."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# An entry for a package also holds for the modules in it that have no entry of their own.
NEW_PLACES = {
    "apmode.algorithms.mutation": "apmode.algorithms.variation",
    "apmode.algorithms.plus.filling": "apmode.moved",
    "apmode.algorithms.plus.state": "apmode.moved",
    "apmode.algorithms.plus.strategy": "apmode.moved",
    "apmode.analysis.explaining.what_if": "apmode.analysis.explaining.prediction",
    "apmode.evaluation.models.source_function": "apmode.evaluation.models.function",
    "apmode.evaluation.program": "apmode.evaluation.models.program",
    "apmode.files": "apmode.io",
    "apmode.integrations.optuna_session": "apmode.integrations.optuna",
    "apmode.problem.rules.clauses": "apmode.problem.rules.limits",
    "apmode.problem.rules.quantities": "apmode.problem.rules.limits",
    "apmode.problem.variables.options": "apmode.problem.variables.choice",
    "apmode.record": "apmode.data.record",
    "apmode.results": "apmode.analysis",
    "apmode.results.indicators": "apmode.pareto.indicators",
    "apmode.results.record": "apmode.data.record",
    "apmode.run.ledger": "apmode.data.ledger",
    "apmode.run.search": "apmode.run.generations",
    "apmode.search": "apmode.run",
    "apmode.search.ledger": "apmode.data.ledger",
    "apmode.study.scoring": "apmode.study.outcome",
    "apmode.surrogates": "apmode.models",
}


class Gone:
    """Stands in for a part of an earlier release's search in a pickled optimizer, which founds its state anew."""

    def __new__(cls, *fields: object) -> "Gone":
        return super().__new__(cls)


Filling = PlusState = Visit = Gone


def new_place(name: str) -> str | None:
    if name in NEW_PLACES:
        return NEW_PLACES[name]
    package, _, module = name.rpartition(".")
    if not package.startswith("apmode.") or not (moved_to := new_place(package)):
        return None
    return new_place(f"{moved_to}.{module}") or f"{moved_to}.{module}"


class _Forwarder:
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if new_place(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(str(new_place(module.__name__)))


def install() -> None:
    # First in line, or the usual finder would load a second copy of a moved package's modules under their old names.
    sys.meta_path.insert(0, _Forwarder())
