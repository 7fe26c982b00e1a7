"""A problem file, as the pieces that a run is built from."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from apmode.algorithms import registry
from apmode.errors import InputError, caution
from apmode.evaluation.backends.cluster_settings import Cluster
from apmode.evaluation.models.function import SourceFunction
from apmode.evaluation.models.program import Program
from apmode.evaluation.models.program_inputs import ProgramInputs
from apmode.evaluation.models.reading.output import read_entries
from apmode.evaluation.models.templates import local_path
from apmode.evaluation.placement import Evaluator, Workers, make_evaluator
from apmode.io.toml import read_toml
from apmode.problem.design_reading import read_settings
from apmode.problem.problem import Problem
from apmode.problem.variables import Catalogue, Choice, Fidelity, Integer, Permutation, Real, Variable
from apmode.project.kept_copy import table_names, use_kept_files
from apmode.project.measured import read_data
from apmode.project.schema import EvaluateSection, FileContent, RunSection, VariableEntry, validate
from apmode.run.earlier import DesignFile
from apmode.run.optimizer import Optimizer
from apmode.run.provenance import Provenance
from apmode.run.stopping import Limits

_PROGRAM_KEYS = {"steps", "templates", "files", "stdin", "env", "output", "keep"}


@dataclass(frozen=True)
class ProblemFile:
    path: Path
    problem: Problem
    evaluate: EvaluateSection
    run: RunSection
    cluster: Cluster | None = None
    outputs: dict[str, dict[str, Any]] = field(default_factory=dict)
    documents: dict[Path, Path] = field(default_factory=dict)  # The files that state it, by the names of their copies.

    @classmethod
    def read(cls, path: Path, *, is_new: bool = True, **overrides: Any) -> Self:
        """`overrides` replace entries of [run], unless they are None. Only a run that `is_new` has limits on size."""
        data = read_toml(path, "problem file")
        try:
            content = validate(data)
            use_kept_files(content, path.parent)
            variables = {name: _variable(name, entry, path.parent) for name, entry in content.variables.items()}
            problem = Problem.define(
                variables, content.objectives, content.constraints, rules=content.rules, is_new=is_new
            )
            problem = problem.with_cases(content.cases)
            for name in content.data.keys() & {*content.derived, *content.outputs, *variables}:
                raise InputError(f"{name!r} is in [data], and names something else too. Rename one.")
            arrays = {name: read_data(name, entry, path.parent) for name, entry in content.data.items()}
            problem = problem.with_derived(arrays | content.derived, content.outputs).with_targets(content.targets)
            _check_outputs(content)
            problem = problem.with_units(
                {name: entry["unit"] for name, entry in content.outputs.items() if "unit" in entry}
            )
            _check_evaluate(content.evaluate)
            if content.cluster and content.run.workers is not None:
                raise InputError("Both [cluster] and workers in [run] say where to evaluate. Keep one of the two.")
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        initial = content.run.initial or []
        names = initial if isinstance(initial, list) else [initial]
        if not all(isinstance(name, str) for name in names):
            raise InputError(f'{path}: run.initial is {initial!r:.80}. Give a path, or a list such as ["a", "b"].')
        content.run.initial = [path.parent / local_path(name) for name in names]
        if settings := overrides.pop("baseline", None):  # From the command line: a note, or the variables' values.
            is_note = len(settings) == 1 and not problem.space.is_input(settings[0].partition("=")[0].strip())
            content.run.baseline = settings[0] if is_note else read_settings(problem, settings)
        run = content.run.model_copy(update={key: value for key, value in overrides.items() if value is not None})
        documents = {Path(path.name): path}
        documents |= {name: path.parent / local_path(given) for given, name in table_names(content).items()}
        file = cls(path, problem, content.evaluate, run, content.cluster, content.outputs, documents)
        # ask and tell may run where the templates are not. A run refuses their absence later.
        has_templates = all((path.parent / local_path(name)).exists() for name in content.evaluate.templates)
        if content.evaluate.is_program and has_templates and isinstance(program := file.model(), Program):
            return replace(file, problem=ProgramInputs.read(program, problem).rounded_problem())
        return file

    def model(self, folder: Path | None = None) -> SourceFunction | Program:
        """`folder` receives a program's logs and kept folders."""
        section, base = self.evaluate, self.path.parent
        if section.function is not None:
            return SourceFunction.read(section.function, base)
        if not section.is_program:
            raise InputError(
                f'{self.path}: [evaluate] needs function = "model.py:name" or command = ["program", "argument"]. '
                "To evaluate by hand instead, use apmode ask and apmode tell."
            )
        files = section.model_dump(include=_PROGRAM_KEYS, exclude_none=True)
        return Program(section.command or (), outputs=self.outputs, folder=folder, base=base, **files)

    def evaluator(self, folder: Path | None, workers: Workers = None) -> Evaluator:
        options: dict[str, Any] = {"vectorized": self.evaluate.vectorized, "timeout": self.evaluate.timeout}
        return make_evaluator(self.model(folder), self.problem, workers=workers, **options)

    def optimizer(self, store: Path | None, *, reissue: bool = True, **csv_form: str | None) -> Optimizer:
        """`csv_form` is the encoding and the decimal mark of the starting designs' file."""
        algorithm = self.run.algorithm
        if isinstance(algorithm, dict):
            algorithm = registry.from_data({"name": registry.DEFAULT} | algorithm)
        options = self.run.model_dump(include={"budget", "seed", "population", "noisy", "baseline"}, warnings=False)
        options["initial"] = [DesignFile(Path(path), **csv_form) for path in self.run.initial or ()] or None
        related = [self.path.parent / local_path(name) for name in self.run.related]
        if store and store.exists() and (gone := [path for path in related if not path.exists()]):
            caution(f"There is no related run {gone[0]}, so the run goes on with those that its store holds, if any.")
        else:
            options["related"] = [DesignFile(path, **csv_form) for path in related]
        options |= {"algorithm": algorithm, "retries": self.evaluate.retries, "store": store, "reissue": reissue}
        return Optimizer(self.problem, **options)

    def provenance(self, folder: Path | None = None) -> Provenance:
        """`folder` is the run's, which is no part of the model."""
        return Provenance(self.model(folder), self.documents)

    def limits(self) -> Limits:
        return Limits(self.run.time_limit, self.run.stall)


def _variable(name: str, entry: VariableEntry, base: Path) -> Variable:
    if entry.type == "catalogue" or entry.catalogue is not None:
        return _catalogue(name, entry, base)
    if entry.type == "fidelity" or entry.model_fields_set & {"fidelity", "cost"}:
        return _fidelity(name, entry)
    if entry.type == "permutation" or entry.model_fields_set & {"permutation", "items"}:
        return _permutation(name, entry)
    if entry.choices is not None:
        if entry.model_fields_set - {"choices", "type", "size", "when", "unit"} or entry.type not in (None, "choice"):
            raise InputError(f"Variable {name!r} has both choices and the settings of a range. Keep one of the two.")
        return Choice(entry.choices, size=entry.size, when=entry.when, unit=entry.unit)
    if entry.low is None or entry.high is None or entry.type == "choice":
        raise InputError(f"Variable {name!r} needs both low and high, a list of choices, or a permutation.")
    kind: Any = Integer if entry.type == "integer" else Real
    settings = ("log", "step", "periodic", "size", "when", "unit")
    return kind(entry.low, entry.high, **{name: getattr(entry, name) for name in settings})


def _catalogue(name: str, entry: VariableEntry, base: Path) -> Catalogue:
    if not entry.catalogue or entry.type not in (None, "choice", "catalogue"):
        raise InputError(f'Variable {name!r}: write a catalogue as catalogue = "metals.csv".')
    if stray := entry.model_fields_set - {"catalogue", "type", "size", "when", "unit"}:
        raise InputError(f"Variable {name!r} is a catalogue, which takes no {min(stray)}. Remove it.")
    return Catalogue(base / local_path(entry.catalogue), size=entry.size, when=entry.when, unit=entry.unit)


def _fidelity(name: str, entry: VariableEntry) -> Fidelity:
    if entry.fidelity is None or entry.cost is None or entry.type not in (None, "fidelity"):
        raise InputError(f"Variable {name!r}: write levels and their costs as fidelity = [8, 2], cost = [1, 30].")
    if stray := entry.model_fields_set - {"fidelity", "cost", "type", "unit"}:
        raise InputError(f"Variable {name!r} is a fidelity, which takes no {min(stray)}. Remove it.")
    return Fidelity(entry.fidelity, entry.cost, unit=entry.unit)


def _permutation(name: str, entry: VariableEntry) -> Permutation:
    key = "permutation" if entry.type is None or entry.permutation is not None else "items"
    items = getattr(entry, key)
    if type(items) not in (int, list) or entry.type not in (None, "permutation"):
        raise InputError(f'Variable {name!r}: write an order as permutation = ["cut", "drill"], or permutation = 8.')
    if stray := entry.model_fields_set - {key, "type", "when"}:
        raise InputError(f"Variable {name!r} is an order, which takes no {min(stray)}. Remove it.")
    return Permutation(items, when=entry.when)


def _check_outputs(content: FileContent) -> None:
    for name, entry in read_entries(content.outputs).items():
        if content.evaluate.function is not None and (entry.file or not entry.is_assignment):
            raise InputError(f"In [outputs], {name}: a function returns its outputs, so only unit applies here.")


def _check_evaluate(section: EvaluateSection) -> None:
    if section.function is not None and section.command is not None:
        raise InputError("[evaluate] has both a function and a command. Keep one of the two.")
    if section.function is not None and (stray := section.model_fields_set & _PROGRAM_KEYS):
        raise InputError(f"In [evaluate], {min(stray)} belongs to a command, not to a function. Remove it.")
