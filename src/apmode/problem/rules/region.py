"""The designs that the rules allow, as the search needs them, or which leave none. Points are in the unit cube."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from apmode.arrays import Bools, Floats, Ints
from apmode.errors import InputError
from apmode.problem.rules.limits import Limits
from apmode.problem.rules.polytope import Polytope
from apmode.problem.rules.rule import FunctionRule, Rule
from apmode.problem.rules.sampling import Sampler, enumerate_allowed
from apmode.problem.space import Space

_ANCHORS = 256
_POOL = 768  # Starts are chosen from about this many draws.
_HALVINGS = 6
_LAST_TRIES = 20
_QUICK_SLOPES = 16  # With more, a repair costs far more than a model's prediction.


class Region:
    """It holds no state that a run changes, so a resumed run repairs a point as the first sitting did."""

    def __init__(self, space: Space, rules: Sequence[Rule]) -> None:
        """Raises `InputError` if no design meets the rules."""
        self._space, self._rules, self._sampler = space, rules, Sampler(space, rules)
        found = self._sampler.find(np.random.default_rng(0))
        if found is None or not len(found):
            raise refusal(space, rules)
        self._found = found
        self.is_slow = self._sampler.limits.count_slopes() > _QUICK_SLOPES

    def snap(self, U: Floats) -> Floats:
        """The nearest allowed points, or near ones. An allowed point is only rounded to its steps."""
        if not self._space.levels.all():
            return self._repair(U)
        distinct, places = np.unique(self._sampler.project.rounded(U), axis=0, return_inverse=True)
        return self._repair(distinct)[places.ravel()]

    def spread(self, count: int, rng: np.random.Generator) -> Floats:
        """Points that stand for the whole region, each for an equal part of it. A small branch gets more than that."""
        pool = even = self._draw(max(count, _POOL), rng)
        if len(rare := self._sampler.rare_branches(even, rng)):
            pool = np.vstack([even, rare])
        if 2 * count > len(even):
            return (rng.permutation(pool) if len(rare) else pool)[:count]
        pool, places, copies = np.unique(pool, axis=0, return_inverse=True, return_counts=True)
        # One more axis sets the small branches apart, or a point beside one would stand for it.
        marked = np.column_stack([pool, np.isin(np.arange(len(pool)), places.ravel()[len(even) :])])
        order = rng.permutation(len(pool))
        # A branch may hold few designs, which are drawn again and again. They keep the weight of all those draws.
        weights = copies[order] if self._space.conditions or not self._sampler.limits.is_firm.all() else None
        unordered = np.append(self._space.unordered, False)
        return pool[order[np.resize(_representatives(marked[order], weights, unordered, min(count, len(pool))), count)]]

    def centre(self) -> Floats:
        """One point: the box's centre if that is allowed, and otherwise one well inside the region."""
        middle, is_allowed = self._sampler.project(
            np.full((1, self._space.dimension), 0.5), np.zeros(self._sampler.limits.count, bool)
        )
        return middle if is_allowed[0] else self.spread(1, np.random.default_rng(0))

    def unseen(self, count: int, is_new: Callable[[Floats], Bools], known: Floats, rng: np.random.Generator) -> Floats:
        """Up to `count` allowed rows that `is_new` accepts; none if the region is used up. `known` holds rows too."""
        space = self._space
        rows = space.decode(self._draw(max(count, _ANCHORS), rng))
        if not is_new(rows).any() and self._listed is not None:
            rows = rng.permutation(self._listed)
        for _ in range(_LAST_TRIES if self._listed is None else 0):
            if is_new(rows).any():
                break
            near = self._sampler.mutated(
                space.encode(known[rng.integers(len(known), size=500)]), rng, rng.random() ** 4
            )
            rows = space.decode(self.snap(np.vstack([near, rng.random(near.shape)])))
        rows = rows[is_new(rows)]
        return rows[np.sort(np.unique(rows, axis=0, return_index=True)[1])[:count]]

    def _draw(self, count: int, rng: np.random.Generator) -> Floats:
        U = self._sampler.draw(count, rng)
        if 0 < len(U) < count:
            U = np.vstack([U, self._sampler.draw(min(int(1.2 * count * (count / len(U) - 1)) + 8, 8 * count), rng)])
        if len(U) >= count:
            return U[:count]
        seeds = U if len(U) >= 20 else np.vstack([U, self._found])
        return self._sampler.diffuse(np.resize(seeds, (count, seeds.shape[1])), rng)

    def _repair(self, U: Floats) -> Floats:
        repaired, is_allowed = self._sampler.project(U)
        if not is_allowed.all():
            repaired[~is_allowed] = self._retreat(self._sampler.project.rounded(U[~is_allowed]))
        return repaired

    def _retreat(self, U: Floats) -> Floats:
        """Goes towards the nearest of some allowed points, as little as halving the way finds to be enough."""
        anchors, bound, unordered = self._anchors, self._bound_axes, self._space.unordered
        nearest = _distances(U[:, bound], anchors[:, bound], unordered[bound]).argmin(axis=1)
        goal = np.where(bound, anchors[nearest], U)
        best, is_allowed = self._sampler.project(goal)
        best[~is_allowed] = anchors[nearest[~is_allowed]]
        turns = (np.arange(U.shape[1]) * 0.618 + 0.5 + U.sum(axis=1, keepdims=True) * 97) % 1  # When options switch.
        enough = np.ones((len(U), 1))
        for halving in range(1, _HALVINGS + 1):
            share = enough - 0.5**halving
            between = np.where(unordered, np.where(share > turns, goal, U), U + share * (goal - U))
            tried, is_allowed = self._sampler.project(between, self._sampler.unmissable)
            best[is_allowed], enough[is_allowed] = tried[is_allowed], share[is_allowed]
        return best

    @cached_property
    def _anchors(self) -> Floats:
        return np.unique(self._draw(_ANCHORS, np.random.default_rng(0)), axis=0)

    @cached_property
    def _listed(self) -> Floats | None:
        return enumerate_allowed(self._sampler.limits, self._rules)

    @cached_property
    def _bound_axes(self) -> Bools:
        """The axes that can decide whether a design is allowed."""
        space, names = self._space, set(self._sampler.limits.names)
        for name, condition in reversed(space.conditions.items()):
            names |= condition.names if name in names else set()
        columns = np.full(space.width, any(isinstance(rule, FunctionRule) for rule in self._rules))
        for name in names:
            columns[space.spans[name]] = True
        return columns[space.cube.columns]


def _distances(U: Floats, V: Floats, unordered: Bools) -> Floats:
    """Any two options of a choice are equally far apart."""
    centre = V[0, ~unordered]
    A, B = U[:, ~unordered] - centre, V[:, ~unordered] - centre
    squares = np.maximum((A * A).sum(axis=1)[:, None] + (B * B).sum(axis=1) - 2 * A @ B.T, 0)
    for axis in unordered.nonzero()[0]:
        squares += 0.25 * (U[:, [axis]] != V[:, axis])
    return np.sqrt(squares)


def _representatives(pool: Floats, weights: Ints | None, unordered: Bools, count: int) -> list[int]:
    """Greedily lessens the energy distance to the pool. The points keep apart, and yet do not flee to the edges."""
    ranges = np.ptp(pool, axis=0)
    scaled = pool / np.where(ranges > 1e-9, ranges, 1.0)
    distances = _distances(scaled, scaled, unordered)
    attraction, repulsion, chosen = np.average(distances, axis=1, weights=weights), np.zeros(len(pool)), list[int]()
    for number in range(1, count + 1):
        chosen.append(int((attraction - repulsion / number).argmin()))
        repulsion += distances[chosen[-1]]
        attraction[chosen[-1]] = np.inf
    return chosen


def refusal(space: Space, rules: Sequence[Rule]) -> InputError:
    """Names a set of the rules that no design meets, and from which none can be left out."""

    def search(some: Sequence[Rule]) -> int | None:
        found = Sampler(space, some).find(np.random.default_rng(0))
        return None if found is None else len(found)

    def is_linear_conflict(some: Sequence[Rule]) -> bool:
        return Polytope(Limits(space, some)).solve() is None

    if is_linear_conflict(rules):  # Quick to tell, so it narrows the field first.
        rules = _minimal(list(rules), is_linear_conflict)
    rules = _minimal(list(rules), lambda some: not search(some))
    named = (
        f"the rule {rules[0]}"
        if len(rules) == 1
        else "these rules together:" + "".join(f"\n  {rule}" for rule in rules)
    )
    named = named.replace("the rule the function", "the rule in the function") + (". " if len(rules) == 1 else "\n")
    advice = f"Loosen {'it' if len(rules) == 1 else 'one of them'}, or widen the variables' bounds."
    if search(rules) is None:
        return InputError(f"No design within the bounds can meet {named}{advice}")
    return InputError(
        f"No design was found that meets {named}{advice} If a few designs do, narrow the bounds around them, and "
        "write the rules as text, which can be solved where a function can only be tried."
    )


def _minimal(rules: list[Rule], conflict: Callable[[Sequence[Rule]], bool]) -> list[Rule]:
    """Leaves out halves, then quarters, and at last single rules."""
    size = len(rules)
    while size > 1:
        size, at = (size + 1) // 2, 0
        while at < len(rules):
            rest = rules[:at] + rules[at + size :]
            rules, at = (rest, at) if rest and conflict(rest) else (rules, at + size)
    return rules
