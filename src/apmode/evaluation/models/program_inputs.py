"""All that a program is told of a design: its templates, arguments and environment, checked before anything runs."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from apmode.arrays import Floats
from apmode.errors import InputError, nearest
from apmode.evaluation.models.brought_files import find_files
from apmode.evaluation.models.formats import Unwritable
from apmode.evaluation.models.program import Program
from apmode.evaluation.models.reading.output import read_entries
from apmode.evaluation.models.templates import (
    DesignValues,
    Pattern,
    Place,
    PlaceReader,
    Template,
    local_path,
    name_inside,
    path_inside,
)
from apmode.problem.digits import Digits
from apmode.problem.problem import Problem
from apmode.problem.rounding import rounding_fault
from apmode.problem.variables import Choice, Integer

_TRIALS = 8
_LOST = 0.1  # The share of a tolerance that rounding may take or add.


@dataclass(frozen=True)
class ProgramInputs:
    problem: Problem
    templates: tuple[Template, ...]
    steps: tuple[tuple[Pattern, ...], ...]
    env: dict[str, Pattern]

    @classmethod
    def read(cls, program: Program, problem: Problem) -> Self:
        """Raises `InputError`, with the file and the line, for a place that cannot be filled."""
        base, reader = Path(program.base).absolute(), PlaceReader(problem)
        paths = [local_path(path) for path in program.templates]
        copied = [name_inside(path) for path in paths]
        paths, copied = _into_their_folders(paths, copied, program)
        if twice := [name for name in copied if copied.count(name) > 1]:
            raise InputError(f"Two templates would be copied to {twice[0]}. Rename one.")
        stdin = None if program.stdin is None else path_inside("stdin", program.stdin)
        if (
            stdin
            and (base / stdin).is_file()
            and stdin not in [*copied, *find_files(program.files, base, program.folder)]
        ):
            paths, copied = [*paths, stdin], [*copied, stdin]
        # An old report among the templates must not pass for this evaluation's.
        output = None if program.output is None else path_inside("output", program.output)
        results = [output, *(Path(entry.file) for entry in read_entries(program.outputs).values() if entry.file)]
        templates = (
            Template.read(base / path, name, reader)
            for path, name in zip(paths, copied, strict=True)
            if name not in results
        )
        steps = (
            tuple(Pattern.parse(word, reader, f"The argument {word!r:.80}") for word in words)
            for words in program.commands
        )
        env = {name: Pattern.parse(str(value), reader, f"In env, {name}") for name, value in program.env.items()}
        inputs = cls(problem, tuple(templates), tuple(steps), env)
        inputs._check()
        inputs._check_cases()
        return inputs

    def rounded_problem(self) -> Problem:
        """The problem whose designs the program reads exactly: each value has the fewest digits of all its places."""
        trees = [place.expression.tree for place in self._places() if place.expression]
        templated = {name for tree in trees for name in tree.names() | tree.properties()}
        return self.problem.rounded_to(self._digits(), tuple(sorted(templated.difference(self.problem.space.names))))

    def filled(self, row: Floats) -> dict[Path, str]:
        """The text that the program gets for one design, by each template's source."""
        design = DesignValues(self.problem, row)
        return {file.source: file.content.fill(design) for file in self.templates if isinstance(file.content, Pattern)}

    def unused(self) -> list[str]:
        """The variables, or elements, that reach neither the program nor a goal, and decide no condition."""
        problem, space = self.problem, self.problem.space
        used = {column for place in self._places() for column in place.columns}
        for name in set(problem.outputs).union(*(condition.names for condition in space.conditions.values())):
            if formula := problem.derived.expressions.get(name):
                used.update(PlaceReader(problem).columns_behind(formula.tree))
            for function in problem.derived.functions_behind([name]).values():
                takes = [own for own in space.names if function.takes_variables or own in function.names]
                used.update(header for own in takes for header in space.headers(own))
            used.update(space.headers(name) if name in space.variables else [name])
        missing = {name: [own for own in space.headers(name) if own not in used] for name in space.names}
        return [shown for name, own in missing.items() for shown in ([name] if own == space.headers(name) else own)]

    def _patterns(self) -> Iterator[Pattern]:
        yield from (template.content for template in self.templates if isinstance(template.content, Pattern))
        yield from (argument for step in self.steps for argument in step)
        yield from self.env.values()

    def _places(self) -> Iterator[Place]:
        return (place for pattern in self._patterns() for place in pattern.places.values())

    def _digits(self) -> dict[str, Digits]:
        digits: dict[str, Digits] = {}
        for place in self._places():
            for column in () if place.expression else place.columns:
                digits[column] = digits.get(column, Digits()) & self._kept(place, column)
        return digits

    def _kept(self, place: Place, column: str) -> Digits:
        """An integer that is too wide cannot be made shorter."""
        digits = place.format.digits
        return replace(digits, characters=None) if isinstance(self.problem.space.scalars[column], Integer) else digits

    def _check(self) -> None:
        space, digits = self.problem.space, self._digits()
        rows = space.decode(np.random.default_rng(0).random((_TRIALS, space.dimension)))
        rows = np.vstack([rows, self.problem.central_row()])
        designs = [DesignValues(self.problem, row) for row in rows]
        try:
            for place in self._places():
                if place.expression:
                    _check_expression(place, designs)
                else:
                    for column in {(space.scalars[own], digits[own]): own for own in place.columns}.values():
                        self._check_column(place, column, digits[column])
        except Unwritable as error:
            raise InputError(f"{error}.") from None

    def _check_cases(self) -> None:
        """A constant that goes nowhere, or a tolerance that a format rounds away, would repeat another case."""
        problem, space, digits = self.problem, self.problem.space, self._digits()
        formulas = [place for place in self._places() if place.expression]
        used = problem.names_in_formulas.union(*(place.expression.names for place in formulas if place.expression))
        for case, constants in problem.cases.constants.items():
            for name in sorted(constants.keys() - used):
                match = nearest(name, [*used, *space.names])
                advice = f"Did you mean {match!r}?" if match else f"Write {{{{{name}}}}} where its value belongs."
                raise InputError(f"In the case {case!r}, no template, command or formula uses {name!r}. {advice}")
            row = problem.central_row()
            try:
                for place in formulas:
                    place.fill(DesignValues(problem, row[0], case))
            except Unwritable as error:
                raise InputError(f"In the case {case!r}, {error}.") from None
            moved = problem.cases.moved(case, space, row)
            for column, old, new in zip(space.scalars, row[0].tolist(), moved[0].tolist(), strict=True):
                if old != new and (own := digits.get(column)) and own.is_coarse:
                    shift = own.round(new) - own.round(old)
                    if not isinstance(space.scalars[column], Choice) and abs(shift / (new - old) - 1) > _LOST:
                        raise InputError(
                            f"In the case {case!r}, {column} moves by {new - old:.3g}, but by {shift:.3g} as it is "
                            "written. Give it more digits."
                        )

    def _check_column(self, place: Place, column: str, digits: Digits) -> None:
        """Every option, or values from all over the range, must be written as they are."""
        kind, own = self.problem.space.scalars[column], self._kept(place, column)
        if not place.format.spec:
            return
        if isinstance(kind, Choice):
            for option in kind.options:
                written = place.write(option)
                if isinstance(option, int | float) and own.is_coarse and own.round(float(option)) != option:
                    raise Unwritable(f"{place.label} would write the option {option} as {written}. Give it more digits")
            return
        if fault := rounding_fault(kind, own):
            raise Unwritable(f"{place.label} cannot be filled: {fault}. Give it more digits")
        for value in kind.to_values(kind.decode(np.linspace(0, 1, 4 * _TRIALS))):
            if kind.low <= (rounded := digits.round(float(value))) <= kind.high:
                place.write(type(value)(rounded))


def _into_their_folders(paths: list[Path], names: list[Path], program: Program) -> tuple[list[Path], list[Path]]:
    """An outside template also takes its place in a folder that `files` brings, which would else stay unfilled."""
    if paths == names:
        return paths, names
    base = Path(program.base).absolute()
    places = {os.path.abspath(path): name for name, path in find_files(program.files, base, program.folder).items()}
    pairs = []
    for path, name in zip(paths, names, strict=True):
        place = places.get(os.path.abspath(base / path), name)
        pairs.append((path, place))
        if place != name and names.count(name) == 1 and name not in places.values():
            pairs.append((path, name))  # A command may name it so.
    return [path for path, _ in pairs], [name for _, name in pairs]


def _check_expression(place: Place, designs: list[DesignValues]) -> None:
    """One that fails for some designs fails only those."""
    for design in designs:
        try:
            place.fill(design)
        except Unwritable:
            if design is designs[-1]:
                raise
        else:
            return
