"""Every constraint, rule and bound as a limit with one side, and the slack that designs have in it.

A rule that is text has a gap for each of its comparisons. For any other, small moves are tried.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from apmode.analysis.explaining.cross_validation import spread
from apmode.analysis.explaining.marginal.neighbourhood import Axes, Pool
from apmode.analysis.front import evenly
from apmode.arrays import Bools, Floats, Ints
from apmode.data.record import Record
from apmode.errors import InputError
from apmode.expressions.evaluation import Evaluation
from apmode.expressions.tree import Node
from apmode.problem.problem import Problem
from apmode.problem.rules.limits import Clause, firm_columns, read_clause
from apmode.problem.rules.rule import Rule, TextRule, Verdicts, allowed
from apmode.problem.space import Space

NEAR = 0.02  # Of a limit's scale.
N_APART, MOST_ELEMENTS, MOST_MOVES, N_BESIDE = 16, 500, 1000, 6

SIGNS = {"<": 1, "<=": 1, "==": 1, ">": -1, ">=": -1}


@dataclass(frozen=True, eq=False)
class Limit:
    """`sign` is 1 for an upper limit. A rule's `name` is its text, and its `value` that of its constant side, or NaN.

    `gaps` has a column per element, in units of `scale`: at most 0 within the limit, and -inf where it does not apply.
    A rule's `formula` gives them for any rows. `blocks` finds designs that the gaps cannot show to be at the limit.
    One that only says yes or no has no `scale`.
    """

    kind: str  # "constraint", "rule" or "bound"
    name: str
    sign: int
    value: float
    scale: float
    gaps: Callable[[Ints], Floats]
    formula: Callable[[Floats], Floats] | None = None
    blocks: Callable[[Ints], Bools] | None = None
    near: float = NEAR
    step: float = 0.0  # The least change that can matter.
    is_equality: bool = False

    @property
    def is_a_floor(self) -> bool:
        """A lower bound of zero is often where a quantity stops making sense."""
        return self.kind == "bound" and self.sign < 0 and self.value == 0


class Comparisons:
    """The conditions within a text rule. Those that are `graded` compare numbers that some range can move."""

    def __init__(self, space: Space, axes: Axes, rule: TextRule) -> None:
        self._space, self._names, self._text = space, rule.expression.names, rule.text
        self._centre = space.operands(space.decode(np.full((1, space.dimension), 0.5)), self._names)
        self.nodes, self._columns = list[Node](), list[range]()
        self._clause = read_clause(rule.expression.tree, self._register)
        self.graded = [
            at
            for at, node in enumerate(self.nodes)
            if node.kind in SIGNS
            and not node.names().isdisjoint(axes.kinds)
            and all(Evaluation(self._centre)(side).data.dtype != object for side in node.children)
        ]

    def text(self, at: int) -> str:
        """The comparison, if the rule has several and it reads as it is meant; otherwise the whole rule."""
        node = self.nodes[at]
        part = self._text[node.start : node.end]
        if len(self.graded) == 1 or node.kind not in part or part.count("(") != part.count(")"):
            return self._text
        if self._columns[at].start in firm_columns(self._clause):
            return part
        return self._text if node.kind == "==" else f"{part} (in {self._text})"  # Not every design keeps to that part.

    def gaps(self, at: int, rows: Floats) -> Floats:
        """By element: at most 0 where the comparison holds, and -inf where the rule does not depend on it."""
        named, graded = self._space.operands(rows, self._names), self.graded
        blocks = []
        for position, node in enumerate(self.nodes):
            if position in graded:
                left, right = map(Evaluation(named), node.children)
                block = np.where(left.absent | right.absent, -np.inf, self._gap(node, left.data, right.data))
            else:
                verdict = Verdicts(self._space, named)(node)
                block = np.where(verdict.absent | verdict.data.astype(bool), -np.inf, np.inf)
            blocks.append(np.broadcast_to(block, (len(rows), len(self._columns[position]))))
        gaps = np.hstack(blocks)
        return _deciding(self._clause, np.where(np.isnan(gaps), np.inf, gaps))[:, self._columns[at]]

    def moved_gaps(self, at: int, rows: Floats) -> Floats:
        """The comparison alone, whether or not its variables apply."""
        left, right = map(Evaluation(self._space.operands(rows, self._names)), self.nodes[at].children)
        return np.broadcast_to(self._gap(self.nodes[at], left.data, right.data), (len(rows), len(self._columns[at])))

    def _gap(self, node: Node, left: Floats, right: Floats) -> Floats:
        return SIGNS[node.kind] * (left.astype(float) - right.astype(float))

    def _register(self, node: Node) -> range:
        start = self._columns[-1].stop if self._columns else 0
        self.nodes.append(node)
        self._columns.append(range(start, start + Evaluation(self._centre)(node).data.shape[1]))
        return self._columns[-1]


def limits_of(pool: Pool) -> list[Limit]:
    problem, apart = pool.record.problem, pool.ids
    if (problem.constraints or problem.rules) and pool.points.size:
        some = evenly(len(pool.ids), 40 * N_APART)
        apart = pool.ids[some[spread(pool.points[some], N_APART).order]]
    rules = [limit for rule in problem.rules for limit in _rule(pool, rule, apart)]
    return [*_constraints(pool, apart), *rules, *_bounds(pool.record, pool.axes)]


def elements(record: Record, name: str, ids: Ints, Y: Floats) -> Floats:
    """An output by element, since the worst one has a kink wherever two bind at once. A column, if it is no array."""
    space, worst = record.problem.space, Y[ids, record.problem.outputs.index(name), None]
    if name in space.variables and space.variables[name].size and name in Axes(space).kinds:
        return record.rows[ids, space.spans[name]]
    if not record.extras or not isinstance(first := record.extras.get(int(ids[0]), {}).get(name), list):
        return worst
    lists = [record.extras.get(id, {}).get(name) for id in ids.tolist()]
    if len(first) > MOST_ELEMENTS or any(not isinstance(own, list) or len(own) != len(first) for own in lists):
        return worst
    values = np.array(lists, float).reshape(len(ids), -1)
    return values if np.isfinite(values).all() else worst


def _constraints(pool: Pool, apart: Ints) -> Iterator[Limit]:
    record = pool.record
    for constraint in record.problem.constraints:
        name, column = constraint.name, record.problem.outputs.index(constraint.name)
        for sign, value in ((-1, constraint.low), (1, constraint.high)):
            if math.isinf(value):
                continue
            own, gaps = sign * (record.Y[pool.ids, column] - value), partial(_output_gaps, record, name, sign, value)
            met = own[own <= 0]
            if (
                len(met) > 1 and not np.ptp(met) and not record.problem.space.is_input(name)
            ):  # A flag, or a breach's size.
                blocks = partial(_is_beside, pool, own > 0)
                yield Limit("constraint", name, sign, value, 0.0, _no_gaps, blocks=blocks)
            elif scale := _scale(gaps(1.0, apart)):
                noise = float(np.nan_to_num(np.median(record.estimates.errors[pool.sample, column])))
                near = min(NEAR + 2 * noise / scale, (constraint.high - constraint.low) / 2 / scale)
                yield Limit("constraint", name, sign, value, scale, partial(gaps, scale), near=near)


def _output_gaps(record: Record, name: str, sign: int, value: float, scale: float, ids: Ints) -> Floats:
    return sign * (elements(record, name, ids, record.estimates.Y) - value) / scale


def _no_gaps(ids: Ints) -> Floats:
    return np.full((len(ids), 1), -np.inf)


def _is_beside(pool: Pool, breaks: Bools, ids: Ints) -> Bools:
    """Whether an evaluation that breaks the limit is within reach of each design, or among the nearest to it."""
    squares = cdist(pool.places(ids), pool.points, "sqeuclidean")
    nearest = np.partition(squares, min(N_BESIDE, len(pool.ids) - 1), axis=1)[:, min(N_BESIDE, len(pool.ids) - 1)]
    return np.asarray(
        squares[:, breaks].min(axis=1, initial=np.inf) <= nearest.clip(pool.reach**2, (2 * pool.reach) ** 2)
    )


def _scale(gaps: Floats) -> float:
    """How much a gap varies over the whole range, without the long tail that many outputs have."""
    worst = gaps.max(axis=1)
    if not len(worst := worst[np.isfinite(worst)]):
        return 0.0
    sizes = np.sort(np.abs(worst))
    sizes = sizes[sizes > NEAR * sizes[4 * len(sizes) // 5]]  # Those that the search brought to the limit set no scale.
    return min(2 * float(np.median(sizes)), float(np.ptp(worst)) or math.inf) if len(sizes) else 0.0


def _rule(pool: Pool, rule: Rule, apart: Ints) -> Iterator[Limit]:
    record, axes = pool.record, pool.axes
    if not isinstance(rule, TextRule):
        yield Limit("rule", str(rule), 1, np.nan, 0.0, _no_gaps, blocks=partial(_blocks, pool, rule, NEAR))
        return
    comparisons = Comparisons(record.problem.space, axes, rule)
    for at in comparisons.graded:
        node, gaps = comparisons.nodes[at], partial(_rule_gaps, record, comparisons, at)
        is_equality, sides = node.kind == "==", [side.value for side in node.children if side.kind == "constant"]
        scale = 1.0 if is_equality else _scale(gaps(1.0, apart)) or 1.0
        sign = SIGNS[node.kind] * (-1 if node.children[0].kind == "constant" else 1)
        value = float(sides[0]) if sides and isinstance(sides[0], int | float) else np.nan
        steps = [axes.kinds[name].step or 0.0 for name in node.names() if name in axes.kinds]
        blocks = partial(_blocks, pool, rule, 0.0) if all(steps) and len(comparisons.graded) == 1 else None
        formula = partial(_moved_gaps, comparisons, at, scale)
        text, step = comparisons.text(at), float(min(steps))
        yield Limit("rule", text, sign, value, scale, partial(gaps, scale), formula, blocks, NEAR, step, is_equality)


def _rule_gaps(record: Record, comparisons: Comparisons, at: int, scale: float, ids: Ints) -> Floats:
    return comparisons.gaps(at, record.rows[ids]) / scale


def _moved_gaps(comparisons: Comparisons, at: int, scale: float, rows: Floats) -> Floats:
    return comparisons.moved_gaps(at, rows) / scale


def _blocks(pool: Pool, rule: Rule, distance: float, ids: Ints) -> Bools:
    """A function may be slow, so only some of the designs are tried, and each stands for those next to it."""
    tried = evenly(len(ids), max(MOST_MOVES // (2 * pool.axes.count or 1), 8))
    blocked = blocks_a_move(pool.record.problem, pool.axes, rule, pool.record.rows[ids[tried]], distance)
    return blocked[np.linspace(0, len(tried) - 1, len(ids)).round().astype(np.int64)]


def _bounds(record: Record, axes: Axes) -> Iterator[Limit]:
    """A variable with two values is a switch, which is always at one end or the other. A periodic one has no end."""
    for sign, ends in ((-1, axes.low), (1, axes.high)):
        scales = axes.rates(ends)
        for name, kind in axes.kinds.items():
            if kind.levels != 2 and not kind.periodic:
                at, gaps = axes.spans[name].start, partial(_bound_gaps, record, axes, name, sign)
                yield Limit("bound", name, sign, float(ends[at]), float(scales[at]), gaps, step=float(axes.step[at]))


def _bound_gaps(record: Record, axes: Axes, name: str, sign: int, ids: Ints) -> Floats:
    space, kind, at = record.problem.space, axes.kinds[name], axes.spans[name].start
    values, ends = record.rows[ids, space.spans[name]], np.array([axes.low[at], axes.high[at]])
    if kind.log:
        values, ends = np.log(values), np.log(ends)
    gaps = sign * (values - ends[int(sign > 0)]) / (ends[1] - ends[0])
    if name in space.conditions:
        gaps[space.absent(record.rows[ids])[name]] = -np.inf
    return np.asarray(gaps)


def _deciding(clause: Clause, gaps: Floats) -> Floats:
    """The gaps of the columns that count, and -inf for the others. Of alternatives, the one with most room counts."""
    if isinstance(clause, range):
        return np.where(np.isin(np.arange(gaps.shape[1]), clause), gaps, -np.inf)
    parts = np.array([_deciding(part, gaps) for part in clause.parts])
    return np.asarray(
        parts[parts.max(axis=2).argmin(axis=0), np.arange(len(gaps))] if clause.is_any else parts.max(axis=0)
    )


def blocks_a_move(problem: Problem, axes: Axes, rule: Rule, rows: Floats, distance: float) -> Bools:
    """Whether the rule forbids a design that is `distance` away along one axis, or a step away if that is farther."""
    space, blocked = problem.space, np.zeros(len(rows), bool)
    earlier = [own for own in problem.rules[: problem.rules.index(rule)] if not isinstance(own, TextRule)]
    # A function is promised only designs that pass all text, and the functions before it.
    first = [] if isinstance(rule, TextRule) else [own for own in problem.rules if isinstance(own, TextRule)] + earlier
    values = rows[:, axes.columns]
    sizes = distance * axes.rates(values)
    sizes = np.where(axes.step > 0, np.maximum(np.rint(sizes / axes.step), 1) * axes.step, sizes)
    for name, span in axes.spans.items():
        for axis in range(span.start, span.stop):
            moved = np.vstack((rows, rows))
            places = np.concatenate((values[:, axis] - sizes[:, axis], values[:, axis] + sizes[:, axis]))
            if step := axes.step[axis]:
                places = axes.kinds[name].at_level(np.rint((places - axes.low[axis]) / step))
            moved[:, axes.columns[axis]] = places.clip(axes.low[axis], axes.high[axis])
            try:
                refused = allowed(first, space, space.canonical(moved))
                refused[refused] = ~allowed([rule], space, moved[refused])
            except InputError:  # A function that has no answer there tells nothing.
                continue
            blocked |= refused.reshape(2, -1).any(axis=0)
    return blocked
