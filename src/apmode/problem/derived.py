"""Values that are computed from others: from variables for templates, and from outputs too for goals."""

import zlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from apmode.arrays import Floats
from apmode.errors import InputError, signature_of
from apmode.expressions.evaluation import Selection, Values
from apmode.expressions.expression import Expression
from apmode.expressions.parsing import names_in
from apmode.problem.cases import NO_CASES, Cases
from apmode.problem.space import Space

Formulas: TypeAlias = Mapping[str, str | Callable[..., Any] | Sequence[float] | Floats]
Column: TypeAlias = Sequence[Any] | NDArray[Any]  # An entry for each design.
_ALL_VARIABLES = "x"  # The parameter for variables that were given as a list.


@dataclass(frozen=True)
class Function:
    """A formula in Python, called once for each design. Stores and pickles keep its parameters, and not the `call`."""

    parameters: tuple[str, ...]
    takes_variables: bool
    call: Callable[..., Any] | None = field(default=None, compare=False)

    @classmethod
    def read(cls, call: Callable[..., Any], known: Collection[str], label: str) -> Self:
        """A parameter that has a default keeps it, unless its name is `known`."""
        try:
            given = signature_of(call).parameters.values()
        except (TypeError, ValueError):  # Some compiled functions have none.
            given = None
        if given is None or any(own.kind in (own.POSITIONAL_ONLY, own.VAR_POSITIONAL) for own in given):
            raise InputError(
                f"{label}: the function gets its values by name, so its parameters must name variables, outputs or "
                "derived values. Wrap it, as in lambda stress: max(stress)."
            )
        named = [own for own in given if own.kind != own.VAR_KEYWORD]
        parameters = tuple(own.name for own in named if own.default is own.empty or own.name in known)
        return cls(parameters, len(named) < len(given), call)

    @property
    def names(self) -> set[str]:
        return set(self.parameters)

    @property
    def text(self) -> str:
        return f"a function of {', '.join([*self.parameters, *['the variables'] * self.takes_variables]) or 'nothing'}"

    def to_data(self) -> dict[str, object]:
        return {"parameters": list(self.parameters), "takes_variables": self.takes_variables}

    def __getstate__(self) -> dict[str, object]:
        return vars(replace(self, call=None))

    def __deepcopy__(self, memo: object) -> Self:
        return self


@dataclass(frozen=True, eq=False)
class Data:
    """An array that is the same for every design, such as a measured curve. Stores keep it."""

    values: Floats

    @classmethod
    def read(cls, given: object, label: str) -> Self:
        values = np.array(given, object)
        if values.ndim != 1 or not values.size or not all(isinstance(own, Real) for own in values):
            raise InputError(
                f"{label}: give an expression as text, such as 'w * h', a list of numbers, or a function, "
                f"not {given!r:.80}."
            )
        if not (is_finite := np.isfinite(values := values.astype(float))).all():
            at = int(is_finite.argmin())
            raise InputError(f"{label}: element {at} is {values[at]}. Leave out the points that were not measured.")
        return cls(values)

    @property
    def names(self) -> set[str]:
        return set()

    @property
    def text(self) -> str:
        return f"{len(self.values):,} values with the checksum {zlib.crc32(self.values.astype('<f8').tobytes()):08x}"

    def to_data(self) -> list[float]:
        return list(self.values.tolist())


Formula: TypeAlias = Expression | Function | Data


@dataclass(frozen=True)
class Derived:
    """Each of the `formulas` comes after those that it uses. `needs` has the outputs behind each, however far."""

    formulas: dict[str, Formula] = field(default_factory=dict)
    needs: dict[str, tuple[str, ...]] = field(default_factory=dict)
    cases: Cases = NO_CASES

    @classmethod
    def read(
        cls, given: Mapping[str, Any], space: Space, outputs: Collection[str] = (), cases: Cases = NO_CASES
    ) -> Self:
        """Any name that means nothing else is an output. Those in `outputs` also hide the constants, such as e."""
        if not isinstance(given, Mapping):
            raise InputError(f"Give the derived values as a dict such as {{'area': 'w * h'}}, not {given!r:.80}.")
        if taken := cases.constant_names.intersection([*outputs, *given]):
            raise InputError(f"{min(taken)!r} is both a case's constant and an output or a formula. Rename one.")
        others = [*outputs, *given, *cases.constant_names]
        formulas = {name: _read_formula(name, own, space, others, cases) for name, own in given.items()}
        try:
            uses = {name: sorted(formula.names) for name, formula in formulas.items()}
            order = [name for name in TopologicalSorter(uses).static_order() if name in formulas]
        except CycleError as error:
            circle = " needs ".join(map(repr, reversed(error.args[1])))
            raise InputError(f"[derived] goes in a circle: {circle}. Give each value a name of its own.") from None
        needs: dict[str, tuple[str, ...]] = {}
        for name in order:
            cases.check_shared(uses[name], f"In [derived], {name}")
            inputs = _inputs(space, formulas[name]).difference(formulas) | cases.constant_names
            behind = (needs.get(used, (used,)) for used in uses[name] if used not in inputs)
            needs[name] = tuple(dict.fromkeys(output for some in behind for output in some))
        return cls({name: formulas[name] for name in order}, needs, cases)

    @property
    def expressions(self) -> dict[str, Expression]:
        return {name: formula for name, formula in self.formulas.items() if isinstance(formula, Expression)}

    @property
    def data(self) -> dict[str, Floats]:
        return {name: formula.values for name, formula in self.formulas.items() if isinstance(formula, Data)}

    @property
    def in_text(self) -> list[str]:
        """The names that rest on no function."""
        return [name for name in self.formulas if not self.functions_behind([name])]

    def is_exact(self, name: str) -> bool:
        """Whether this is a formula of the variables alone."""
        return self.needs.get(name) == ()

    def sources(self, names: Iterable[str]) -> list[str]:
        """The names, with each derived one replaced by the outputs that it needs."""
        return list(dict.fromkeys(source for name in names for source in self.needs.get(name, (name,))))

    def behind(self, names: Iterable[str]) -> dict[str, Formula]:
        """The formulas that these names rest on, their own included, in order."""
        used = set(names)
        for name, formula in reversed(self.formulas.items()):
            used |= formula.names if name in used else set()
        return {name: formula for name, formula in self.formulas.items() if name in used}

    def functions_behind(self, names: Iterable[str]) -> dict[str, Function]:
        return {name: formula for name, formula in self.behind(names).items() if isinstance(formula, Function)}

    def picks_a_case(self, name: str) -> bool:
        """Whether it rests on a value such as `load.gust`."""
        formulas = [own for own in self.behind([name]).values() if isinstance(own, Expression)]
        owners = {*self.formulas, *self.cases.constant_names}
        return any(dotted.rpartition(".")[0] in owners for own in formulas for dotted in own.tree.properties())

    def can_compute(self, name: str) -> bool:
        """False if it rests on a function that a store or a pickle has left out."""
        return all(function.call is not None for function in self.functions_behind([name]).values())

    def without_calls(self, names: Collection[str]) -> Self:
        """With these functions as a store has them."""
        left_out = {
            name: replace(own, call=None) for name, own in self.functions_behind(names).items() if name in names
        }
        return replace(self, formulas=self.formulas | left_out)

    def to_data(self) -> dict[str, object]:
        formulas = {
            name: formula.text if isinstance(formula, Expression) else formula.to_data()
            for name, formula in self.formulas.items()
        }
        return {"formulas": formulas, "outputs": self.sources(formulas)} if formulas else {}

    @classmethod
    def from_data(cls, data: Mapping[str, Any], space: Space, goals: Collection[str], cases: Cases = NO_CASES) -> Self:
        formulas = {
            name: Function(tuple(own["parameters"]), own["takes_variables"]) if isinstance(own, dict) else own
            for name, own in data["formulas"].items()
        }
        return cls.read(formulas, space, [*goals, *data["outputs"]], cases)

    def first_change(self, earlier: Self, goals: Iterable[str]) -> str | None:
        """A name whose formula is another than before, if a goal rests on it. Only values tell two functions apart."""
        names = list(goals)
        for name in names:
            old, new = (one.formulas.get(name) for one in (earlier, self))
            if _form(old) != _form(new):
                return name
            names += sorted(new.names.difference(names)) if new else []
        return None

    def evaluate(
        self,
        space: Space,
        rows: Floats,
        outputs: Mapping[str, Column] | None = None,
        wanted: Iterable[str] | None = None,
        raised: dict[str, Exception] | None = None,
    ) -> dict[str, Values]:
        """Every value, or all behind the `wanted` ones, that these designs and outputs suffice for.

        A function that raises gives NaN for that design, and leaves its error in `raised`.
        """
        formulas = self.formulas if wanted is None else self.behind(wanted)
        columns = dict(outputs or {})  # As functions take them; `named` has them as expressions do.
        in_text = {name for own in formulas.values() if isinstance(own, Expression) for name in own.names}
        named = {name: _as_values(columns[name]) for name in in_text & columns.keys()}
        named |= space.operands(rows, in_text & space.variables.keys())
        if cases := self.cases:
            constants = cases.operands({name for own in formulas.values() for name in own.names})
            columns |= {name: np.repeat(own.data, len(rows), axis=0) for name, own in constants.items()}
            named |= constants
        values = {}
        for name, formula in formulas.items():
            if isinstance(formula, Data):
                values[name] = named[name] = Values(formula.values[None])
            elif isinstance(formula, Expression):
                if formula.names <= named.keys():
                    own_named = self._in_cases(name, space, rows, named) if cases else named
                    values[name] = named[name] = formula.evaluate(own_named)
            elif formula.call is not None and formula.names <= {*columns, *values, *_inputs(space, formula)}:
                columns |= {
                    own: _as_column(values[own], len(rows)) for own in formula.names & values.keys() - {*columns}
                }
                columns[name], error = _call_each(formula.call, _arguments(formula, space, rows, columns))
                values[name] = named[name] = _as_values(columns[name])
                if error and raised is not None:
                    raised[name] = error
        return values

    def _in_cases(self, name: str, space: Space, rows: Floats, named: dict[str, Values]) -> dict[str, Values]:
        """An expression's operands. One of variables and constants alone sees each case's variables, as templates do.

        Any other sees the nominal design, so that a mass stays one number under tolerances.
        """
        behind, cases = self.behind([name]), self.cases
        used = {own for formula in behind.values() for own in formula.names}
        is_by_case = self.is_exact(name) and used & cases.constant_names
        if is_by_case and (varied := cases.varied(space, rows, used & space.variables.keys())):
            named = named | varied
            for other, formula in behind.items():
                if other != name and isinstance(formula, Expression):
                    named[other] = formula.evaluate(named | cases.parts(formula, named))
        return named | cases.parts(self.expressions[name], named)


def _read_formula(name: object, given: object, space: Space, others: list[str], cases: Cases) -> Formula:
    if not isinstance(name, str) or not name:
        raise InputError(f"A derived value's name must be text, not {name!r}.")
    if space.is_input(name):
        raise InputError(f"{name!r} is both a variable and in [derived]. Rename one.")
    label = f"In [derived], {name}"
    if isinstance(given, Function | Data):
        return given
    if callable(given):
        return Function.read(given, {*others, *space.variables} - {name}, label)
    if not isinstance(given, str):
        return Data.read(given, label)
    known = dict.fromkeys([*names_in(given), *others], cases.by_case if cases else None)
    return Expression.read(given, known | space.options, label)


def _inputs(space: Space, formula: Formula) -> set[str]:
    """The names by which a formula may ask for variables."""
    return {*space.variables, *[_ALL_VARIABLES] * (isinstance(formula, Function) and not space.named)}


def _form(formula: Formula | None) -> object:
    if isinstance(formula, Data):
        return formula.to_data()
    return formula.tree.form() if isinstance(formula, Expression) else formula and formula.names


def _arguments(function: Function, space: Space, rows: Floats, columns: Mapping[str, Column]) -> list[dict[str, Any]]:
    """The variables are as the model gets them. Arrays are copies, since a function may write to its arguments."""
    variables = [name for name in space.names if function.takes_variables or name in function.parameters]
    arguments: list[dict[str, Any]] = space.arguments(rows) if variables else [{} for _ in range(len(rows))]
    if 0 < len(variables) < len(space.names):
        arguments = [{name: design[name] for name in variables} for design in arguments]
    for name in function.names.difference(variables):
        for own, value in zip(arguments, columns[name] if name in columns else space.array(rows), strict=True):
            own[name] = value.copy() if isinstance(value, np.ndarray) else value
    return arguments


def _call_each(call: Callable[..., Any], arguments: list[dict[str, Any]]) -> tuple[list[Any], Exception | None]:
    results: list[Any] = []
    last_error = None
    with np.errstate(all="ignore"):
        for own in arguments:
            try:
                result = call(**own)
                results.append(result if isinstance(result, float) else _numbers(result))
            except Exception as error:
                results.append(np.nan)
                last_error = error
    return results, last_error


def _numbers(result: object) -> Any:
    array = np.asanyarray(np.nan if result is None else result)
    # NumPy would count dates and durations in a unit of its own, and a missing one as -9e18.
    has_times = array.dtype == object and any(isinstance(own, np.timedelta64 | np.datetime64) for own in array.flat)
    if array.dtype.kind in "UScmM" or has_times or not array.size:
        raise TypeError(f"it returned {result!r:.80}, which is not a real number or an array of them")
    return np.ma.filled(array.astype(float), np.nan)[()]


def _as_values(column: Column) -> Values:
    """Arrays are flattened. Beyond the end of one that is shorter than the others, the elements are absent."""
    try:
        return Values(np.asarray(column, float).reshape(len(column), -1))
    except ValueError:
        lengths = np.array([np.size(entry) for entry in column])
        absent = np.arange(lengths.max()) >= lengths[:, None]
        data = np.full(absent.shape, np.nan)
        data[~absent] = np.concatenate([np.ravel(entry) for entry in column])
        return Values(data, absent)


def _as_column(values: Values, count: int) -> Column:
    if isinstance(values, Selection):
        rows = values.rows()
        return rows if len(rows) == count else rows * count
    data = np.where(values.absent, np.nan, values.data) if values.absent.any() else values.data
    data = np.broadcast_to(data, (count, data.shape[1]))
    return data[:, 0] if data.shape[1] == 1 else data
