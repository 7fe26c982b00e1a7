"""What the columns of a table mean, when a person or another optimiser named them."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from enum import Enum
from functools import lru_cache
from typing import Any, NamedTuple

from apmode.errors import InputError, caution
from apmode.io import text
from apmode.io.numbers import split_relation
from apmode.io.table_reading import UNNAMED
from apmode.io.tables import Names, fold, free_name, from_cell
from apmode.io.units import bare, is_same_unit
from apmode.problem.problem import Problem
from apmode.problem.variables import Integer, Real


def _folded(words: str) -> set[str]:
    return set(map(fold, words.split(",")))


PENDING = _folded(
    "pending,running,waiting,queued,candidate,staged,planned,scheduled,submitted,open,ongoing,in progress,started,"
    "todo,to do,tbd,tba,untried,not run,not yet,not done,not started,not measured,not finished,unfinished,incomplete"
)
_STOPPED = _folded("pruned,early stopped,stopped,abandoned,cancelled,canceled,aborted,stale,skipped,withdrawn")
_FAILED = _folded("fail,failed,failure,error,crashed,timeout,timed out,invalid,rejected,discarded,excluded")
_NO = _folded("no,n,false,nein,non,0,0.0")
_YES = _folded("yes,y,true,x,ja,oui,1,1.0")
_GOOD = _folded("ok,okay,good,fine,pass,passed,success")
_DONE = _GOOD | _folded("done,complete,completed,finished,succeeded,successful,measured,valid,partial")
_DONE |= _folded("feasible,infeasible,undecided,outside")
_STATES = PENDING | _STOPPED | _FAILED | _DONE
_NO_FAILURE = _NO | _GOOD | _folded("none,nil,no failure,not failed,n/a,na,nan,null,/,<na>")

# These match a header's words, in lower case with a space between them.
_STATE = re.compile(r"((trial|run|job|experiment|exp|sample) )?(state|status|outcome)")
_SAYS_FAILED = re.compile(
    r"((is|has|run|trial|job|test|experiment|sample) )?"
    r"(fail(s|ed|ures?)?|errors?|crash(ed)?|aborted|invalid|excluded?|discard(ed)?|reject(ed)?|outlier)"
    r"( (reason|message|flag|run|y n))?"
)
_SAYS_GOOD = re.compile(r"((is|run|trial) )?(success(ful)?|succeeded|ok|valid|converged|included?)")
_SAYS_STOPPED = re.compile(r"(is )?(pruned|(early )?stopped|abandoned|cancell?ed)")
_SAYS_DONE = re.compile(r"(is )?(completed?|finished|done)")
_EXIT_CODE = re.compile(r"exit ?(code|status)|return ?code")
_COUNTER = "id|uuid|index|idx|no|nr|number"
_RECORD = (
    rf"{_COUNTER}|run|trial|exp|expt|experiment|eval|evaluation|entry|row|record|arm|job|iteration|round|sample"
    "|specimen|batch|lot|plate|well|vial|barcode|replicate|rep|repeat|date|datetime|timestamp|operator|user|author"
    "|name|label|notes?|comments?|remarks?|description|notebook|status|priority|pick|unnamed"
)
_BESIDE = "new|old|original|order|code|ref|test|lab|page|position|reason|start|end|complete"
_BOOKKEEPING = re.compile(
    rf"((({_BESIDE}) )*({_RECORD})( ({_RECORD}|{_BESIDE}))*)?"
    r"|(date|start|end) time|time stamp|(created|updated|measured|done|run) (at|on|by)|std order|pt type|center pt"
    r"|fit nr|generation (node|method)|is feasible|(user|system) (attrs|attribute) .*"  # BayBE, Ax and Optuna.
    r"|.* (stderr|sem|predicted (mean|variance|std dev)|expected improvement)"
)
_SUMMARY = re.compile(
    r"((grand|sub) ?)?(totals?|summe?|average|avg|mean|median|std|std?\.? ?dev|standard deviation)[:.]?", re.IGNORECASE
)
_STATISTIC = re.compile(r"(min(imum)?|max(imum)?|sd|sem|count)[:.]?", re.IGNORECASE)  # A design may be named so too.
_COUNTS_ROWS = re.compile(rf"(.* )?({_COUNTER}|run|trial|exp|experiment|entry|row)|")
# The second forms are those of Optuna's dashboard.
_OPTUNA_PREFIX = re.compile(r"(?:(?:params|values?|user_attrs)_|Param |UserAttribute )(.+)")
_NUMBERED_OBJECTIVE = re.compile(r"values?(_\d+)?|(obj|response)_fn(_\d+)?|Value|Objective \d+")
_OF_UNITS = re.compile(r"(?:(?:units?|uom)(?: of |[\s_]|$))(.*)|(.*?)[\s_]*\(?(?:units?|uom)\)?", re.IGNORECASE)
_ELEMENT = re.compile(r"(.+)\[\d+\]")
_ENUM_CLASS = re.compile(r"\ATrial(State|Status)\.")


class Outcome(Enum):
    """Why a row is not a result."""

    PENDING = "still pending"
    STOPPED = "stopped early"
    FAILED = "marked as failed"
    SUMMARY = "of totals or averages"


class Mark(NamedTuple):
    outcome: Outcome
    words: str


def own_column(name: str, problem: Problem) -> str:
    """The header of our "id", "status" or "failure" column in this problem's tables."""
    return free_name(name, [*problem.space.names, *problem.space.scalars, *problem.outputs])


@lru_cache(1024)
def words_of(header: str) -> str:
    """BatchNr, batch_nr and `Batch nr.` all give `batch nr`."""
    return " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold()))


def tool_of(header: Collection[Any]) -> str | None:
    """The optimiser that wrote a table, if it names columns in a way of its own."""
    names = [str(name) for name in header]
    is_dashboard = {"Number", "State"} <= {*names} and any(name.startswith("Param ") for name in names)
    if is_dashboard or "datetime_start" in names or any(name.startswith("params_") for name in names):
        return "Optuna"
    is_dakota = (name.lstrip("%") == "eval_id" or name.startswith(("obj_fn", "response_fn_")) for name in names)
    return "Dakota" if any(is_dakota) else None


class Headers:
    """Gives this problem's names to the columns of Optuna and Dakota, and to those such as `heat °C`."""

    def __init__(self, problem: Problem) -> None:
        self._problem, space = problem, problem.space
        self.outputs = {*problem.outputs, *problem.reported}
        self.outputs |= set() if problem.objectives else {f"f{at}" for at in range(100)}
        self.own = {name: own_column(name, problem) for name in ("id", "status", "failure")}
        self.errors = {f"{name}_stderr" for name in self.outputs} - {*self.outputs, *space.names}
        self.known = {*space.names, *space.scalars, *self.outputs, *self.errors, *self.own.values()}
        self._names = Names(self.known - set(self.own.values()))

    def renamed(self, header: Sequence[str]) -> list[str]:
        found = self._by_position(header)
        has_prefixes = tool_of(header) == "Optuna"
        present = set(map(self._names.match, header))
        for cell in header:
            if cell in found or self._names.match(cell):
                continue
            prefixed = _OPTUNA_PREFIX.fullmatch(cell) if has_prefixes else None
            name = self._names.match(prefixed[1]) if prefixed else self._before_unit(cell)
            if name and name not in present:
                found[cell] = name
        return [found.get(cell, cell) for cell in header]

    def _before_unit(self, cell: str) -> str | None:
        """Only the declared unit is known to be one: `heat max` is another quantity."""
        for gap in list(re.finditer(r"[\s_]+|(?=[°%])", cell))[-4:]:
            unit = self._problem.units.get(name := self._names.match(cell[: gap.start()]) or "")
            if unit and (rest := cell[gap.end() :]) == bare(rest) and is_same_unit(rest, unit):
                return name
        return None

    def _by_position(self, header: Sequence[str]) -> dict[str, str]:
        """Outputs that the other optimiser only numbered."""
        if not tool_of(header):
            return {}
        numbered = [cell for cell in header if _NUMBERED_OBJECTIVE.fullmatch(cell)]
        limited = [cell for cell in header if cell.startswith("nln_ineq_con_")]
        objectives = [goal.name for goal in self._problem.objectives] or [f"f{at}" for at in range(len(numbered))]
        found: dict[str, str] = {}
        for cells, names in ((numbered, objectives), (limited, self._problem.outputs[len(self._problem.objectives) :])):
            if len(cells) == len(names) and not {*names} & {*header} and not self.known & {*cells}:
                found |= zip(sorted(cells, key=lambda cell: (len(cell), cell)), names, strict=True)
        return found

    def say_order(self, header: Sequence[str], source: str) -> None:
        """Nothing in such a table shows which output is which."""
        if self._problem.objectives and len(found := self._by_position(header)) > 1:
            pairs = ", ".join(f"{cell} as {name!r}" for cell, name in found.items())
            caution(f"{source}: read {pairs}. If that is the wrong order, give the columns their names.")

    def check_unit(self, name: str, unit: str, place: str, units: Mapping[str, str] | None = None) -> None:
        declared = (units or self._problem.units).get(name.removesuffix("_stderr") if name in self.errors else name)
        if bare(unit) and declared and not is_same_unit(unit, declared):
            raise InputError(
                f"{place}: {name} is in {text.legible(unit)!r} here, but its unit is {declared!r}. "
                f"Nothing is converted: give the values in {declared}, and label the column so."
            )

    def check_others(self, columns: Mapping[str, Sequence[Any]], source: str) -> None:
        """Questions the columns that give each row a unit, a sign such as <, or a state that is not understood."""
        is_ours = {self.own["status"], self.own["failure"]} <= columns.keys()
        for header, cells in columns.items():
            if self._names.match(header) or header == self.own["failure"]:
                continue
            distinct = {cell.strip() for cell in cells if isinstance(cell, str)}
            texts = sorted(cell for cell in distinct if re.search(r"[^\d\s.,-]", cell))
            odd, advice = [], f"If they failed, say so under {self.own['failure']!r}."
            if of_units := _OF_UNITS.fullmatch(header):
                self._check_units(self._names.match(of_units[1] or of_units[2] or ""), header, texts, source)
            elif _STATE.fullmatch(words_of(header)):
                odd = [cell for cell in texts if _state(cell) not in _STATES]
            elif not (is_ours or is_verdict(header)):
                odd = [cell for cell in texts if _state(cell) in _FAILED | _STOPPED]
                if not odd and (odd := [cell for cell in texts if not split_relation(cell)[1]]):
                    advice = "If the sign belongs to a result, write both in one cell, such as <0.05."
            if odd:
                shown = f"{text.legible(odd[0])!r:.60} under {text.legible(header)!r}"
                caution(f"{source}: rows with {shown} are read like any other. {advice}")

    def _check_units(self, name: str | None, header: str, units: list[str], source: str) -> None:
        if name:
            for unit in units:
                self.check_unit(name, unit, f"{source}, column {header!r}")
            if not all(is_same_unit(unit, units[0]) or name in self._problem.units for unit in units):
                raise InputError(f"{source}: {name} is in {units[0]!r} and in {units[-1]!r}. Convert it to one unit.")
            return
        is_declared = len(units) == 1 and any(is_same_unit(units[0], own) for own in self._problem.units.values())
        if (words_of(header) in ("unit", "units") or fold(header) == "uom") and units and not is_declared:
            listed = text.legible(", ".join(units[:4]))
            caution(f"{source}: the column {header!r} ({listed:.80}) is not used, and nothing is converted.")

    def mark(self, cells: Mapping[str, Any]) -> Mark | None:
        """What a row's other columns say against it."""
        failure, status = self.own["failure"], self.own["status"]
        if failure in cells and not denies_failure(reason := str(cells[failure]).strip()):
            return Mark(Outcome.FAILED, from_cell(reason))
        first, label = next(((str(name), cell) for name, cell in cells.items()), ("", ""))
        if isinstance(label, str) and self._is_summary(first, label := label.strip()):
            return Mark(Outcome.SUMMARY, f"{first} is {label}")
        is_ours = failure in cells and status in cells  # Then the other columns are a model's outputs.
        others = [status] if is_ours else [name for name in cells if name == status or name not in self.known]
        marks = (_mark(str(name), cells[name]) for name in others if is_verdict(str(name)))
        return min(filter(None, marks), key=lambda mark: list(Outcome).index(mark.outcome), default=None)

    def without_cut_arrays(self, values: dict[str, Any], header: Iterable[str]) -> dict[str, Any]:
        """An output with a column for each element is missing until all are filled. The worst may be still to come."""
        elements = [(match[1], name) for name in header if "[" in name and (match := _ELEMENT.fullmatch(name))]
        cut = {array for array, name in elements if name not in values and array in self._problem.reported}
        dropped = {name for array, name in elements if array in cut} - self.outputs
        return {name: value for name, value in values.items() if name not in dropped} if dropped else values

    def _is_summary(self, header: str, label: str) -> bool:
        """Whether a row's first cell labels it so, under a header for labels or in place of a number."""
        if not (_SUMMARY.fullmatch(label) or _STATISTIC.fullmatch(label)):
            return False
        if header in self.known:
            return isinstance(self._problem.space.scalars.get(header), Real | Integer)
        if _STATISTIC.fullmatch(label):
            return header == UNNAMED or bool(_COUNTS_ROWS.fullmatch(words_of(header).removeprefix("unnamed")))
        return is_bookkeeping(header, [label])


@lru_cache(1024)
def is_verdict(header: str) -> bool:
    """Whether a column says how a row went."""
    patterns = (_STATE, _SAYS_FAILED, _SAYS_GOOD, _SAYS_STOPPED, _SAYS_DONE, _EXIT_CODE)
    return any(pattern.fullmatch(words_of(header)) for pattern in patterns)


def _state(cell: str) -> str:
    """`TrialState.FAIL` gives `fail`, `in-progress` gives `in_progress`, and `Failed: leak` gives `failed`."""
    word = re.split(r"[:(]| [-\N{EN DASH}] ", _ENUM_CLASS.sub("", cell.strip()), maxsplit=1)[0]
    return fold(word.replace("-", " "))


def _mark(header: str, value: Any) -> Mark | None:
    name, cell = words_of(header), str(value).strip()
    word, said = fold(cell), f"{header} is {cell}"
    if _STATE.fullmatch(name):
        outcomes = ((Outcome.PENDING, PENDING), (Outcome.STOPPED, _STOPPED), (Outcome.FAILED, _FAILED))
        return next((Mark(outcome, said) for outcome, words in outcomes if _state(cell) in words), None)
    if _SAYS_DONE.fullmatch(name):
        return Mark(Outcome.PENDING, said) if word in _NO else None
    if _SAYS_STOPPED.fullmatch(name):
        return Mark(Outcome.STOPPED, said) if word in _YES else None
    if _SAYS_GOOD.fullmatch(name):
        return Mark(Outcome.FAILED, said) if word in _NO | _FAILED else None
    is_amount = "error" in name and re.fullmatch(r"[\d\s.,e+\-±%]+", word)  # Such as a measurement's error.
    return None if is_amount or denies_failure(cell) else Mark(Outcome.FAILED, said)


def denies_failure(cell: str) -> bool:
    """Whether this is how people write that nothing went wrong: a word, a zero or a dash."""
    word = fold(from_cell(cell)).strip(" _.,!-\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}")
    return word in _NO_FAILURE or not word.strip("0.,")


def is_dash(value: Any) -> bool:
    """Whether it is how people fill the cell of a result that they do not have."""
    return isinstance(value, str) and from_cell(value.strip()) in ("-", "--", "\N{EN DASH}", "\N{EM DASH}")


def is_pending(value: Any) -> bool:
    """Whether a word stands in for a result that is still to come."""
    return isinstance(value, str) and fold(value) in PENDING


def is_bookkeeping(header: str, values: Iterable[Any]) -> bool:
    """Known by its name, or by a text of its own in each of many rows. One value throughout may be an optimum."""
    name, values = words_of(header), list(values)
    if _BOOKKEEPING.fullmatch(name):
        return True
    if _STATE.fullmatch(name):  # A state may also be "solid".
        return all(_state(str(value)) in _STATES for value in values)
    if is_verdict(header):
        return True
    is_distinct = len(set(map(repr, values))) == len(values)
    if re.fullmatch(rf".* ({_COUNTER})", name) and len(values) > 2 and all(isinstance(v, int | float) for v in values):
        return is_distinct and max(values) - min(values) == len(values) - 1 and min(values) in (0, 1)
    return is_distinct and len(values) > 8 and isinstance(values[0], str)
