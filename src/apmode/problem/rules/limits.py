"""Text rules as numbers: for each comparison a gap, which is at most 0 where it holds, and its slopes.

A clause is a rule's logic: comparisons of which all or any must hold, with every "not" moved inwards. The gaps are
functions of quantities: the numeric variables that rules speak of, free to take any value between their steps.
"""

import math
from collections.abc import Callable, Collection, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from apmode.arrays import Bools, Floats, Ints
from apmode.expressions.evaluation import Evaluation, Values
from apmode.expressions.tree import Node
from apmode.problem.rules.rule import Rule, TextRule, Verdicts
from apmode.problem.space import Space
from apmode.problem.variables import Choice, Permutation, Scalar

_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_SIGNS = {"<": 1.0, "<=": 1.0, "==": 1.0, ">": -1.0, ">=": -1.0}


class Junction(NamedTuple):
    is_any: bool
    parts: list["Clause"]


Clause: TypeAlias = Junction | range  # A range holds the columns of one comparison, all of which must hold.


def read_clause(node: Node, register: Callable[[Node], range]) -> Clause:
    """`register` gives columns to each comparison, and to any other condition."""
    if node.kind == "and":
        return Junction(False, [read_clause(part, register) for part in node.children])
    return _every(_elements(node, register, False))


def _elements(node: Node, register: Callable[[Node], range], negated: bool) -> list[Clause]:
    """A clause for each element of a condition, since in `x == 0 or x >= 1` each may take another branch."""
    if node.kind == "not":
        return _elements(node.children[0], register, not negated)
    if node.kind in ("and", "or"):
        return _joined((node.kind == "or") != negated, *(_elements(part, register, negated) for part in node.children))
    if node.kind == "if":
        test, then, otherwise = node.children
        unless = _joined(True, _elements(test, register, True), _elements(then, register, negated))
        only_if = _joined(True, _elements(test, register, False), _elements(otherwise, register, negated))
        return _joined(False, unless, only_if)
    if node.kind == "call" and node.value in ("all", "any"):
        inner = _elements(node.children[0], register, negated)
        return [_every(inner) if (node.value == "all") != negated else Junction(True, inner)]
    if negated:
        node = (
            node._replace(kind=_OPPOSITE[node.kind])
            if node.kind in _OPPOSITE
            else Node("not", node.start, node.end, (node,))
        )
    return [range(column, column + 1) for column in register(node)]


def _joined(is_any: bool, *operands: list[Clause]) -> list[Clause]:
    """Element by element. A single value goes with every element."""
    return [Junction(is_any, [own[at % len(own)] for own in operands]) for at in range(max(map(len, operands)))]


def _every(elements: list[Clause]) -> Clause:
    """The elements of one comparison become one range again, which is quicker to work with."""
    first, last = elements[0], elements[-1]
    if isinstance(first, range) and isinstance(last, range):
        return range(first.start, last.stop)
    return Junction(False, elements)


def firm_columns(clause: Clause) -> list[int]:
    """The columns that must hold whatever else does."""
    if isinstance(clause, range):
        return list(clause)
    return [] if clause.is_any else [column for part in clause.parts for column in firm_columns(part)]


def cheapest(clause: Clause, costs: Floats) -> tuple[Floats, Bools]:
    """For each design, the least cost of meeting the clause, and the columns to meet for it."""
    chosen = np.zeros(costs.shape, bool)

    def cost(own: Clause) -> Floats:
        if isinstance(own, range):
            return costs[:, own.start : own.stop].sum(axis=1)
        parts = np.array([cost(part) for part in own.parts]).reshape(len(own.parts), len(costs))
        if own.is_any:
            picks[id(own)] = parts.argmin(axis=0)
        return np.asarray(parts.min(axis=0) if own.is_any else parts.sum(axis=0))

    def choose(own: Clause, designs: Bools) -> None:
        if isinstance(own, range):
            chosen[designs, own.start : own.stop] = True
        else:
            for at, part in enumerate(own.parts):
                choose(part, designs & (picks[id(own)] == at) if own.is_any else designs)

    picks: dict[int, Ints] = {}
    total = cost(clause)
    choose(clause, np.ones(len(costs), bool))
    return total, chosen


class Quantities:
    """X has a column for each, in the user's units: a numeric choice is its option here, not its position.

    `step` is 0 for a continuum, and for options that are unevenly spaced.
    """

    def __init__(self, space: Space, names: Collection[str]) -> None:
        self.spans: dict[str, slice] = {}
        self._kinds: dict[str, Scalar] = {}
        columns: list[int] = []
        for name, kind in space.variables.items():
            if name in names and not isinstance(kind, Permutation) and _is_numeric(kind):
                self.spans[name], self._kinds[name] = slice(len(columns), len(columns) + (kind.size or 1)), kind
                columns += range(space.width)[space.spans[name]]
        self.columns, self.count = np.array(columns, np.int64), len(columns)
        self._options = {
            name: np.array(kind.options, float) for name, kind in self._kinds.items() if isinstance(kind, Choice)
        }
        facts = np.zeros((5, self.count))
        for name, kind in self._kinds.items():
            facts[:, self.spans[name]] = np.array(_describe(kind), float)[:, None]
        self.low, self.high, self.step = facts[:3]
        self.is_log, self.is_discrete = facts[3:] > 0
        self.span = self.high - self.low

    def of(self, rows: Floats) -> Floats:
        X = rows[:, self.columns]
        for name, options in self._options.items():
            X[:, self.spans[name]] = options[X[:, self.spans[name]].astype(np.int64)]
        return X

    def into(self, rows: Floats, X: Floats) -> Floats:
        """New rows, with the nearest values that the variables can take."""
        X, rows = self.nearest(X), rows.copy()
        for name, options in self._options.items():
            X[:, self.spans[name]] = np.abs(X[:, self.spans[name], None] - options).argmin(axis=2)
        rows[:, self.columns] = X
        return rows

    def operands(self, X: Floats, named: dict[str, Values]) -> dict[str, Values]:
        return named | {name: Values(X[:, span], named[name].absent) for name, span in self.spans.items()}

    def nearest(self, X: Floats) -> Floats:
        below, above = self.around(X)
        return np.where(X - below <= above - X, below, above)

    def around(self, X: Floats) -> tuple[Floats, Floats]:
        """The values that the variables can take on either side."""
        below = X.clip(self.low, self.high)
        above = below.copy()
        for name, kind in self._kinds.items():
            x = below[:, (span := self.spans[name])]
            if isinstance(kind, Choice):
                options = np.sort(self._options[name])
                at = options.searchsorted(x)
                below[:, span], above[:, span] = options[np.maximum(at - 1, 0)], options[at]
            elif kind.step:
                level = np.floor((x - kind.low) / kind.step)
                below[:, span], above[:, span] = (
                    kind.at_level(level),
                    kind.at_level(np.minimum(level + 1, kind.levels - 1)),
                )
        return below, above

    def scales(self, X: Floats) -> Floats:
        """How far each quantity moves for a unit step in the cube."""
        scales, log = np.tile(self.span, (len(X), 1)), self.is_log
        scales[:, log] = X[:, log] * np.log(self.high[log] / self.low[log])
        return scales

    def sizes(self, X: Floats) -> Floats:
        """What the rounding error of each value is proportional to."""
        return np.abs(X) + np.where(self.is_log | self.is_discrete, 0.0, np.abs(self.low))


def _is_numeric(kind: Scalar) -> bool:
    """Switches count, as 0 and 1."""
    return not isinstance(kind, Choice) or all(
        isinstance(option, int | float) and abs(option) < 1e300 for option in kind.options
    )


def _describe(kind: Scalar) -> tuple[float, float, float, bool, bool]:
    if isinstance(kind, Choice):
        gaps = np.diff(np.unique(np.array(kind.options, float)))
        step = gaps[0] if len(gaps) and np.allclose(gaps, gaps[0], rtol=1e-12, atol=0) else 0.0
        return min(kind.options), max(kind.options), step, False, True
    high = kind.at_level(np.array([kind.levels - 1.0]))[0] if kind.step else kind.high
    return kind.low, high, kind.step or 0.0, kind.log, bool(kind.step)


class Limits:
    """One column for each element of each comparison. A condition that is not numeric has a gap of 0 or 1.

    The gap of a linear column is `A @ x + constant`. Where that moves in whole `unit`s, adding `shift` makes its
    limit one that steps can reach. The `polytope` is the linear columns that are in no "or".
    """

    def __init__(self, space: Space, rules: Sequence[Rule]) -> None:
        expressions = [rule.expression for rule in rules if isinstance(rule, TextRule)]
        self.space, self.names = space, set[str]().union(*(expression.names for expression in expressions))
        self.quantities = Quantities(space, self.names)
        self._centre = space.operands(space.decode(np.full((1, space.dimension), 0.5)), self.names)
        self._comparisons: list[tuple[Node, range, bool]] = []  # The flag: whether it is numeric.
        self._kinds: list[str] = []
        self._linear: list[bool] = []
        with np.errstate(all="ignore"):
            self.clause = Junction(False, [read_clause(expression.tree, self._register) for expression in expressions])
        kinds, self.count = np.array(self._kinds, str), len(self._kinds)
        self.is_equality, self.is_strict = kinds == "==", np.isin(kinds, ("<", ">"))
        self.is_numeric = kinds != ""
        self.is_linear = np.array(self._linear, bool)
        self.is_firm = np.isin(np.arange(self.count), firm_columns(self.clause))
        self.A, self.constant = self._coefficients()
        self.polytope = self.is_linear & self.is_firm
        self.unit, self.shift = np.array([self._lattice(at) for at in range(self.count)]).reshape(-1, 2).T

    def gaps(self, X: Floats, named: dict[str, Values]) -> Floats:
        """`named` gives what is not a quantity. A gap is -inf where it does not apply, and NaN if it has no value."""
        gaps, operands = np.empty((len(X), self.count)), self.quantities.operands(X, named)
        for node, columns, is_numeric in self._comparisons:
            gaps[:, columns.start : columns.stop] = self._gap(node, operands if is_numeric else named, is_numeric)
        return gaps

    def slopes(self, X: Floats, named: dict[str, Values], gaps: Floats) -> Floats:
        """A matrix for each design, or one for all if every column is linear."""
        if not (curved := self._curved()):
            return self.A[None]
        quantities, slopes, moved = self.quantities, np.tile(self.A, (len(X), 1, 1)), X.copy()
        nudges = 1e-7 * np.minimum(quantities.scales(X), np.abs(X) + 1e-3 * quantities.span)
        nudges = np.where(X + nudges > quantities.high, -nudges, nudges)
        operands = quantities.operands(moved, named)
        for node, columns in curved:
            own = slice(columns.start, columns.stop)
            for at in self._used(node):
                moved[:, at] += nudges[:, at]
                slopes[:, own, at] = (self._gap(node, operands, True) - gaps[:, own]) / nudges[:, [at]]
                moved[:, at] = X[:, at]
        slopes[~np.isfinite(slopes)] = 0.0
        return slopes

    def count_slopes(self) -> int:
        """How many times `slopes` evaluates an expression."""
        return sum(len(self._used(node)) for node, _ in self._curved())

    def _curved(self) -> list[tuple[Node, range]]:
        return [(node, at) for node, at, is_numeric in self._comparisons if is_numeric and not self.is_linear[at[0]]]

    def _used(self, node: Node) -> set[int]:
        """The quantities that a node reads."""
        source = node.children[0] if node.kind == "index" else node
        if source.kind != "name":
            return set[int]().union(*map(self._used, node.children))
        own = np.arange(self.quantities.count)[self.quantities.spans.get(str(source.value), slice(0))]
        return set(np.atleast_1d(own[node.value] if len(own) and isinstance(node.value, int | slice) else own).tolist())

    def _gap(self, node: Node, named: dict[str, Values], is_numeric: bool) -> Floats:
        if not is_numeric:
            verdict = Verdicts(self.space, named)(node)
            return np.where(verdict.absent, -np.inf, 1.0 - verdict.data.astype(bool))
        left, right = map(Evaluation(named), node.children)
        gap = _SIGNS[node.kind] * (left.data.astype(float, copy=False) - right.data.astype(float, copy=False))
        return np.where(left.absent | right.absent, -np.inf, gap)

    def _register(self, node: Node) -> range:
        evaluate = Evaluation(self._centre)
        width = evaluate(node).data.shape[1]
        is_numeric = node.kind in _SIGNS and (
            node.kind != "==" or all(evaluate(side).data.dtype != object for side in node.children)
        )
        columns = range(len(self._kinds), len(self._kinds) + width)
        self._comparisons.append((node, columns, is_numeric))
        self._kinds += [node.kind if is_numeric else ""] * width
        self._linear += [is_numeric and max(map(self._degree, node.children)) <= 1] * width
        return columns

    def _degree(self, node: Node) -> int:
        """0 for a constant, 1 for what is linear in quantities that always apply, and more otherwise."""
        if node.kind == "name":
            return 1 if node.value in self.quantities.spans and node.value not in self.space.conditions else 2
        degrees = [self._degree(child) for child in node.children]
        if not any(degrees) or (node.kind == "call" and node.value == "len"):
            return 0
        if node.kind in ("+", "-", "negate", "index", "list") or node.value in ("sum", "mean", "diff"):
            return max(degrees)
        return sum(degrees) if node.kind == "*" or (node.kind == "/" and not degrees[1]) else 2

    def _coefficients(self) -> tuple[Floats, Floats]:
        quantities = self.quantities
        # Far out, so that the constant takes few digits away; and a power of two, which takes none.
        reach = 2.0 ** (20 + np.frexp(np.abs(quantities.low) + np.abs(quantities.high))[1])
        with np.errstate(all="ignore"):
            gaps = self.gaps(np.vstack([np.zeros_like(reach), np.diag(reach)]), self._centre)
            self.is_linear &= np.isfinite(gaps).all(axis=0)
            gaps[:, ~self.is_linear] = 0.0
        return np.ascontiguousarray((gaps[1:] - gaps[0]).T / reach), gaps[0]

    def _lattice(self, column: int) -> tuple[float, float]:
        quantities, slopes = self.quantities, self.A[column]
        jumps = np.abs(slopes * quantities.step)[(slopes != 0) & (quantities.span > 0)]
        if not len(jumps) or not jumps.all():
            return 0.0, 0.0
        ratios = np.unique(jumps / jumps.min())
        fractions = [Fraction(ratio).limit_denominator(10_000) for ratio in ratios.tolist()]
        if not np.allclose(ratios, np.array(fractions, float), rtol=1e-12, atol=0):
            return 0.0, 0.0
        unit = jumps.min() / math.lcm(*(fraction.denominator for fraction in fractions))
        room = -(slopes @ quantities.low + self.constant[column]) / unit
        blur = 1e-9 + 1e-15 * abs(room)
        reached = math.ceil(room - blur) - 1 if self.is_strict[column] else math.floor(room + blur)
        return unit, 0.0 if self.is_equality[column] else unit * (room - reached)
