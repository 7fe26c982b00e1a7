"""Multi-objective optimisation by differential evolution with affinity-propagation mating.

Names load on first use, so that the command line's help and worker processes start without the compiler.
"""

import gc
from importlib import import_module
from typing import TYPE_CHECKING

from apmode import moved

if TYPE_CHECKING:
    from apmode.algorithms.ap_mode import APMODE
    from apmode.algorithms.clustering import affinity_propagation
    from apmode.algorithms.de import DE
    from apmode.algorithms.mode import MODE
    from apmode.algorithms.nsga2 import NSGA2
    from apmode.algorithms.plus.algorithm import APMODEPlus
    from apmode.algorithms.selection import part_and_select
    from apmode.analysis.loading import load
    from apmode.analysis.result import Result
    from apmode.errors import ApmodeError, EvaluationError, InputError, StoreError
    from apmode.evaluation.models.program import Program
    from apmode.pareto import indicators
    from apmode.problem.variables import Catalogue, Choice, Fidelity, Integer, Permutation, Real
    from apmode.report.page import write_report
    from apmode.run.optimize import optimize
    from apmode.run.optimizer import Optimizer

moved.install()

__version__ = "0.3.0"
__all__ = [
    "APMODE",
    "DE",
    "MODE",
    "NSGA2",
    "APMODEPlus",
    "ApmodeError",
    "Catalogue",
    "Choice",
    "EvaluationError",
    "Fidelity",
    "InputError",
    "Integer",
    "Optimizer",
    "Permutation",
    "Program",
    "Real",
    "Result",
    "StoreError",
    "affinity_propagation",
    "indicators",
    "load",
    "optimize",
    "part_and_select",
    "write_report",
]

_HOMES = {
    "algorithms.ap_mode": ["APMODE"],
    "algorithms.clustering": ["affinity_propagation"],
    "algorithms.de": ["DE"],
    "algorithms.mode": ["MODE"],
    "algorithms.nsga2": ["NSGA2"],
    "algorithms.plus.algorithm": ["APMODEPlus"],
    "algorithms.selection": ["part_and_select"],
    "errors": ["ApmodeError", "EvaluationError", "InputError", "StoreError"],
    "evaluation.models.program": ["Program"],
    "problem.variables": ["Catalogue", "Choice", "Fidelity", "Integer", "Permutation", "Real"],
    "report.page": ["write_report"],
    "analysis.result": ["Result"],
    "run.optimize": ["optimize"],
    "run.optimizer": ["Optimizer"],
    "analysis.loading": ["load"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "indicators":
            return import_module("apmode.pareto.indicators")
        for module, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(_import_quickly(f"apmode.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'apmode' has no attribute {name!r}")

    def _import_quickly(module: str) -> object:
        """Importing makes many objects and no garbage, so collecting meanwhile only costs time."""
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return import_module(module)
        finally:
            if was_collecting:
                gc.enable()

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
