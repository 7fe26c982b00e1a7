"""How near designs are to breaking a rule: by its comparisons if it is text, and by trying small moves otherwise."""

import numpy as np

from apmode.analysis.explaining.marginal.neighbourhood import Axes
from apmode.arrays import Bools, Floats
from apmode.errors import InputError
from apmode.expressions.evaluation import Evaluation
from apmode.expressions.tree import Node
from apmode.problem.problem import Problem
from apmode.problem.rules.clauses import Clause, firm_columns, read_clause
from apmode.problem.rules.rule import Rule, TextRule, allowed
from apmode.problem.rules.verdicts import Verdicts
from apmode.problem.space import Space

SIGNS = {"<": 1, "<=": 1, "==": 1, ">": -1, ">=": -1}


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
        return part if self._columns[at].start in firm_columns(self._clause) else f"{part} (in {self._text})"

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
