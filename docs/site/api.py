"""The API page: every public name, for mkdocstrings to describe from its docstring."""

import json

import apmode
import apmode.study

# Options of mkdocstrings. Most classes' members serve other parts of apmode, and users do not build what is returned.
NO_MEMBERS = {"members": False}
RETURNED = {"merge_init_into_class": False}
INTERNAL_MEMBERS = ("record", "minimised", "table", "why_empty")
RESULT = {
    "inherited_members": True,
    "show_if_no_docstring": True,
    "filters": ["!^_", *(f"!^{name}$" for name in INTERNAL_MEMBERS)],
}
SECTIONS = {
    "Optimising": {
        "apmode.optimize": {},
        "apmode.Optimizer": {},
        "apmode.run.batch.Batch": RETURNED,
        "apmode.run.batch.Trial": RETURNED,
        "apmode.run.stopping.Progress": RETURNED,
    },
    "Variables and programs": {
        f"apmode.{name}": NO_MEMBERS
        for name in ("Real", "Integer", "Choice", "Catalogue", "Fidelity", "Permutation", "Program")
    },
    "Results": {
        "apmode.Result": RETURNED | RESULT,
        "apmode.analysis.families.Family": RETURNED,
        "apmode.analysis.explaining.explanation.Explanation": RETURNED,
        "apmode.analysis.explaining.finding.Finding": RETURNED,
        "apmode.analysis.explaining.prediction.Prediction": RETURNED,
        "apmode.analysis.explaining.prediction.Predicted": RETURNED,
        "apmode.load": {},
        "apmode.write_report": {},
        "apmode.indicators": {"members": ["hypervolume", "gd", "igd", "igd_plus", "spacing"]},
    },
    "Algorithms": {
        **{f"apmode.{name}": NO_MEMBERS for name in ("APMODEPlus", "APMODE", "MODE", "NSGA2", "DE")},
        "apmode.affinity_propagation": {},
        "apmode.part_and_select": {},
    },
    "Studies": {
        "apmode.study.compare": {},
        "apmode.study.Study": RETURNED,
        "apmode.study.Case": NO_MEMBERS,
        "apmode.study.dtlz": {},
        "apmode.study.zdt": {},
    },
    "Adapters": {
        "apmode.integrations.pymoo.APMODEAlgorithm": NO_MEMBERS,
        "apmode.integrations.optuna.APMODESampler": NO_MEMBERS,
    },
    "Errors": {f"apmode.{name}": {} for name in ("ApmodeError", "InputError", "EvaluationError", "StoreError")},
}
INTRODUCTION = """\
# Python API

This page is drawn from the docstrings, which `help()` shows too. The [overview](reference.md) has the command line.
Classes in `apmode.analysis`, `apmode.run` and `apmode.search` are handed to you. Do not import them: those paths are
internal."""


def page() -> str:
    public = {f"{module.__name__}.{name}" for module in (apmode, apmode.study) for name in module.__all__}
    if missing := public.difference(*SECTIONS.values()):
        raise SystemExit(f"Add {', '.join(sorted(missing))} to a section in docs/site/api.py.")
    parts = [INTRODUCTION]
    for title, names in SECTIONS.items():
        parts += [f"## {title}", *(f"::: {name}\n    options: {json.dumps(own)}" for name, own in names.items())]
    return "\n\n".join(parts) + "\n"
