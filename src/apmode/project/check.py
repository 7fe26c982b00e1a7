"""One evaluation outside any run, to see that a model works."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from apmode.arrays import Floats
from apmode.evaluation.models.program_inputs import ProgramInputs
from apmode.evaluation.models.reading.report import Report
from apmode.evaluation.models.reading.source import Origin
from apmode.evaluation.models.templates import DesignValues, Pattern
from apmode.evaluation.placement import Evaluator
from apmode.evaluation.tasks import Job
from apmode.io.shell import command_line
from apmode.problem.goals import Constraint
from apmode.problem.outputs import Failure, read_batch, read_one
from apmode.problem.problem import Problem
from apmode.problem.space import Design


class Probe(NamedTuple):
    """A design with the outputs that were read for it, and where a program had put them."""

    values: Design
    origins: dict[str, Origin]
    failure: Failure | None
    seconds: float


class ChangedLine(NamedTuple):
    number: int
    before: str
    after: str


def changed_lines(inputs: ProgramInputs) -> dict[Path, list[ChangedLine]]:
    """For the central design, by each text template's name in the evaluation's folder."""
    design = DesignValues(inputs.problem, inputs.problem.central_row()[0])
    return {
        template.name: list(_changes(template.content, design))
        for template in inputs.templates
        if isinstance(template.content, Pattern)
    }


def _changes(pattern: Pattern, design: DesignValues) -> Iterator[ChangedLine]:
    """Walks the places, since a value with a line break in it would put a comparison of two texts out of step."""
    values = {key: place.fill(design) for key, place in pattern.places.items()}
    number = 1 + pattern.parts[0].count("\n")
    before = [pattern.parts[0].rpartition("\n")[2]]
    after = before.copy()
    for at in range(1, len(pattern.parts), 2):
        key, literal = pattern.parts[at : at + 2]
        end = literal.partition("\n")[0]
        before += ["{{", key, "}}", end]
        after += [values[key], end]
        if "\n" in literal or at + 2 == len(pattern.parts):
            yield ChangedLine(number, "".join(before), "".join(after))
            number += literal.count("\n")
            before = [literal.rpartition("\n")[2]]
            after = before.copy()


def command_lines(inputs: ProgramInputs) -> list[str]:
    """Each step for the central design, quoted so that its arguments can be told apart."""
    design = DesignValues(inputs.problem, inputs.problem.central_row()[0])
    settings = [f"{name}={command_line(value.fill(design))}" for name, value in inputs.env.items()]
    return [" ".join([*settings, command_line(*(word.fill(design) for word in step))]) for step in inputs.steps]


def files_left(folder: Path) -> list[str]:
    """What the kept evaluation under `folder` holds, which is where to look for results that were not printed."""
    return sorted({path.name for path in folder.glob("evaluations/*/*")})


def meets(limit: Constraint, value: float | list[float] | None) -> bool:
    """Every element of an array must; a variable that does not apply does."""
    return value is None or limit.low <= limit.worst(np.asarray(value, float)) <= limit.high


def evaluate_once(evaluator: Evaluator, problem: Problem, rows: Floats | None = None, id: int = 0) -> Probe:
    """`rows` holds one design; by default, the central one."""
    rows = problem.central_row() if rows is None else rows
    started = time.perf_counter()
    try:
        evaluator.backend.submit(Job(np.array([id], np.int64), rows))
        while not (finished := evaluator.backend.collect()):
            pass
        seconds = time.perf_counter() - started
    finally:
        evaluator.backend.close()
    returned = finished[0][1]
    if evaluator.vectorized:
        readings = read_batch(problem, returned, rows, proven=False)
    else:
        readings = read_one(problem, returned, rows[0], proven=False)
    outputs = {
        name: value for name, value in zip(problem.outputs, readings.Y[0].tolist(), strict=True) if value == value
    }
    design = problem.space.designs(rows)[0]
    values = design | outputs | design | readings.extras.get(0, {})
    return Probe(values, returned.origins if isinstance(returned, Report) else {}, readings.failures.get(0), seconds)
