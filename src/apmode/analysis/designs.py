"""Some of a run's designs, as arrays, dicts and tables."""

from collections.abc import Collection
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from apmode.analysis.front import non_dominated
from apmode.arrays import Bools, Floats, Ints
from apmode.data.record import Record
from apmode.data.status import is_failed
from apmode.errors import InputError, require_extra
from apmode.io.numbers import Bound, as_bound
from apmode.io.tables import free_name, write_table
from apmode.problem.design_reading import read_design
from apmode.problem.outputs.bounds import verdict
from apmode.problem.space import Design

if TYPE_CHECKING:
    import pandas


def error_names(record: Record) -> dict[str, str]:
    """For each estimated output, the name of its standard error in dicts and tables."""
    if not record.settings.noisy:
        return {}
    problem = record.problem
    taken = {*problem.outputs, *problem.space.names, *problem.space.scalars}
    return {name: free_name(f"{name}_stderr", taken) for name in problem.outputs if not problem.space.is_input(name)}


def front_among(record: Record, ids: Ints) -> Ints:
    """Those of these designs that none of them dominates, best in the first objective first."""
    if not len(ids):
        return ids
    F = record.problem.minimised(record.estimates.Y.take(ids, axis=0))
    on_front = non_dominated(F)
    ids, firsts = ids.compress(on_front), F[:, 0].compress(on_front)
    return ids[firsts.argsort(kind="stable")]


class Designs:
    """Evaluated designs, in the user's units and signs. Outputs that a failed design lacks are NaN.

    In a noisy run the outputs are estimates, and dicts and tables also hold their standard errors.
    """

    def __init__(self, record: Record, ids: Ints) -> None:
        self.record, self.ids = record, ids

    @cached_property
    def X(self) -> NDArray[Any]:
        """One row of variables per design: floats, or objects if a choice is not a number."""
        return self.record.problem.space.array(self.record.rows[self.ids])

    @cached_property
    def F(self) -> Floats:
        """One row of objectives per design."""
        return self._outputs[:, : len(self.record.problem.objectives)]

    @cached_property
    def uncertainty(self) -> Floats:
        """The standard errors of `F`: zeros, unless the run is noisy."""
        return self.record.estimates.errors[self.ids, : len(self.record.problem.objectives)]

    @cached_property
    def feasible(self) -> Bools:
        """Which designs have results that meet every constraint."""
        if not self.record.problem.objectives:
            return np.zeros(len(self.ids), bool)
        return self.record.succeeded[self.ids] & (self.record.problem.violation(self._outputs) == 0)

    @cached_property
    def designs(self) -> list[Design]:
        """One dict per design: inputs and outputs by name, in native types."""
        problem = self.record.problem
        designs = problem.space.designs(self.record.rows[self.ids])
        for design, id, outputs in zip(designs, self.ids.tolist(), self._outputs.tolist(), strict=True):
            design |= dict(zip(problem.outputs, outputs, strict=True)) | design | self._extras(id)
            design |= self.record.notes.shown.get(id, {})
        for name, errors in self._error_columns().items():
            for design, error in zip(designs, errors, strict=True):
                design[name] = error
        return designs

    def columns(self) -> dict[str, list[Any]]:
        """One list per variable and output. An extra output is None where a design lacks it.

        Examples:
            >>> import apmode
            >>> result = apmode.optimize(lambda x: [x[0], 1 - x[0]], [(0, 1)], budget=12, seed=1)
            >>> list(result.columns())
            ['x0', 'f0', 'f1']
        """
        stored, notes = self.record.extras, self.record.notes.shown
        extras = [self._extras(id) | notes.get(id, {}) for id in self.ids.tolist()] if stored or notes else []
        names = dict.fromkeys(name for extra in extras for name in extra)
        columns = self._declared_columns()
        for name in names:  # A limited array replaces its worst element.
            declared = columns.get(name, [None] * len(extras))
            columns[name] = [extra.get(name, value) for extra, value in zip(extras, declared, strict=True)]
        return columns | self._error_columns()

    def to_pandas(self) -> "pandas.DataFrame":
        """A frame with one row per design, indexed by id.

        Examples:
            >>> import apmode
            >>> result = apmode.optimize(lambda x: [x[0], 1 - x[0]], [(0, 1)], budget=12, seed=1)
            >>> result.select(3).to_pandas().shape
            (3, 3)
        """
        library = require_extra("pandas", "pandas", "to_pandas")
        columns = {
            name: [str(value) if isinstance(value, Bound) else value for value in values]
            for name, values in self.columns().items()
        }
        return library.DataFrame(columns, index=library.Index(self.ids, name="id"))

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Writes one row per design, with its id, as a workbook if the name ends in .xlsx. Text stays text.

        Args:
            path: The file to write. One that exists is replaced.

        Examples:
            >>> import os, tempfile, apmode
            >>> result = apmode.optimize(lambda x: [x[0], 1 - x[0]], [(0, 1)], budget=12, seed=1)
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     result.to_csv(f"{folder}/front.csv")
            ...     os.listdir(folder)
            ['front.csv']
        """
        write_table(Path(path), self.table())

    def table(self) -> dict[str, list[Any]]:
        """The columns, and then the ids.

        Examples:
            >>> import apmode
            >>> result = apmode.optimize(lambda x: [x[0], 1 - x[0]], [(0, 1)], budget=12, seed=1)
            >>> list(result.table())
            ['x0', 'f0', 'f1', 'id']
        """
        columns = self.columns()
        return columns | self._origins(columns) | {free_name("id", columns): self.ids.tolist()}

    def id_of(self, design: Design) -> int:
        """The id of one of these designs, such as a pick.

        Args:
            design: Its variables' values, by name.

        Examples:
            >>> import apmode
            >>> result = apmode.optimize(lambda x: [x[0], 1 - x[0]], [(0, 1)], budget=12, seed=1)
            >>> result.id_of(result.knee()) in result.ids
            True
        """
        row = read_design(self.record.problem.space, design, "The design", as_measured=True)
        alike = Designs(self.record, self.ids[(self.record.rows[self.ids] == row).all(axis=1)])
        if not len(alike.ids):
            raise InputError("This design is not among them. To ask about one that was not run, use predict.")
        return int(alike.ids[alike.designs.index(design) if design in alike.designs else 0])

    @cached_property
    def _outputs(self) -> Floats:
        return self.record.estimates.Y.take(self.ids, axis=0)

    def _extras(self, id: int) -> dict[str, Any]:
        """A goal that is known only by a bound is a number that prints as one. An estimate takes its place."""
        extras = dict(self.record.extras.get(id, {}))
        for at, name in enumerate(self.record.problem.outputs):
            if isinstance(extras.get(name), str):
                extras[name] = as_bound(extras[name])
                if extras[name] is None or (self._error_names and self.record.estimates.errors[id, at] > 0):
                    del extras[name]
        return extras

    @cached_property
    def _error_names(self) -> dict[str, str]:
        return error_names(self.record)

    def _error_columns(self) -> dict[str, list[float]]:
        names = self._error_names
        errors = zip(self.record.problem.outputs, self.record.estimates.errors[self.ids].T, strict=True)
        return {names[name]: column.tolist() for name, column in errors if name in names}

    def _origins(self, taken: Collection[str]) -> dict[str, list[Any]]:
        """Where the designs of earlier runs came from, unless they all kept their ids."""
        if all(id == earlier for id, _, earlier in self.record.came_from):
            return {}
        origins = {id: (run, earlier) for id, run, earlier in self.record.came_from}
        found = [origins.get(id, (None, None)) for id in self.ids.tolist()]
        return {free_name(name, taken): [own[at] for own in found] for at, name in enumerate(("from_run", "from_id"))}

    def _declared_columns(self) -> dict[str, list[Any]]:
        problem = self.record.problem
        inputs = problem.space.columns(self.record.rows[self.ids])
        outputs = zip(problem.outputs, self._outputs.T.tolist(), strict=True)
        limited_inputs = set(filter(problem.space.is_input, problem.outputs[len(problem.objectives) :]))
        return inputs | {name: values for name, values in outputs if name not in inputs and name not in limited_inputs}

    def __repr__(self) -> str:
        return f"<{len(self.ids):,} designs>"


class Front(Designs):
    """Feasible designs of which none dominates another: by default all such, best in the first objective first."""

    def __init__(self, record: Record, ids: Ints | None = None) -> None:
        self.record = record
        if ids is not None:
            self.ids = ids

    @cached_property
    def ids(self) -> Ints:  # type: ignore[override]
        """The designs' places in the run, which also name their rows, logs and folders."""
        return front_among(self.record, self.record.feasible_ids())

    @cached_property
    def minimised(self) -> Floats:
        """`F` with maximised objectives negated."""
        return self.F * self.record.problem.signs


class Evaluations(Designs):
    """Evaluations as they came, also in a noisy run. Their tables say how each one went."""

    @cached_property
    def uncertainty(self) -> Floats:
        """Zeros: a draw is no estimate."""
        return np.zeros(self.F.shape)

    @cached_property
    def _outputs(self) -> Floats:
        return self.record.Y[self.ids]

    @cached_property
    def _error_names(self) -> dict[str, str]:
        return {}

    def _error_columns(self) -> dict[str, list[float]]:
        return {}

    def _is_undecided(self, id: int) -> bool:
        """Whether only bounds, which may or may not meet their limits, keep a design from being feasible."""
        problem, extras = self.record.problem, self.record.extras.get(id, {})
        values = self.record.Y[id, problem.goals.bounded]
        verdicts = {
            bool(limit.low <= value <= limit.high)
            if (bound := as_bound(extras.get(limit.name))) is None
            else verdict(bound, limit)
            for limit, value in zip(problem.constraints, values, strict=True)
        }
        return None in verdicts and False not in verdicts

    def table(self) -> dict[str, list[Any]]:
        return self.columns()

    def columns(self) -> dict[str, list[Any]]:
        columns, ids, failures = super().columns(), self.ids.tolist(), self.record.failures
        verdicts = np.where(self.feasible, "feasible", "infeasible")
        verdicts[[id in self.record.extras and self._is_undecided(id) for id in ids]] = "undecided"
        verdicts[self.record.source[self.ids] > 0] = "cheap"
        verdicts[is_failed(self.record.status[self.ids])] = "failed"
        verdicts[self.record.outside[self.ids]] = "outside"
        outcome = {
            "status": verdicts.tolist(),
            "failure": [failures[id].reason if id in failures else None for id in ids],
        }
        columns |= self._origins(columns)
        return {free_name("id", columns): ids} | columns | {free_name(k, columns): v for k, v in outcome.items()}
