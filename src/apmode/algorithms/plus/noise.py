"""What noise adds to the search: estimates in place of draws, and repeats where they settle something.

Without noise there are no estimates, and everything here leaves its arguments as they are.
"""

from typing import NamedTuple, Self

import numpy as np

from apmode.algorithms.base import NO_TAG, Context, Offspring
from apmode.algorithms.plus.archive import front_rows
from apmode.algorithms.plus.constants import Constants
from apmode.arrays import Floats, Ints
from apmode.compiled.random import generator
from apmode.data.estimation import accuracies
from apmode.data.observations import Observations
from apmode.data.population import Population
from apmode.models.processes import UNFITTED, Hyperparameters, Output, Processes, failure_labels
from apmode.models.smoothing import Draws, Smoother, distinct
from apmode.models.threads import one_thread
from apmode.moved import Gone

_N_FITTED = 112  # Draws, in the fit of the hyperparameters.
_ESTIMATE_AFTER, _REFIT_AFTER = 1.04, 1.25  # The growth of the results.
_CONTENDERS = 300
_OPTIMISM = 1.5  # Multiplies the errors in Thompson sampling.


class Noise(NamedTuple):
    """What the search remembers of the noise. All is empty until the first estimate.

    Attributes:
        size: (m,) How far a draw usually lies from its estimate.
        F: The members' estimated objectives. A store keeps a population as ids, which bring back the draws.
        violation: And their estimated violation.
        n_estimated: The results at the last estimate.
        n_fitted: And at the last fit of the hyperparameters.
    """

    size: Floats = np.empty(0)
    F: Floats = np.empty((0, 0))
    violation: Floats = np.empty(0)
    hyperparameters: Hyperparameters = UNFITTED
    n_estimated: int = 0
    n_fitted: int = 0

    def estimate(self, members: Population, context: Context, constants: Constants) -> "Estimates | None":
        """None without noise, and between the estimates of a long run."""
        results = context.ledger.n_finished
        if not context.noisy or constants.always_estimated_up_to < results < _ESTIMATE_AFTER * self.n_estimated:
            return None
        with one_thread(), np.errstate(all="ignore"):
            return Estimates(self, members.ids, context, constants)

    def believed(self, members: Population) -> Population:
        return members._replace(F=self.F, violation=self.violation) if self.n_estimated else members

    def remember(self, members: Population) -> Self:
        return self._replace(F=members.F, violation=members.violation) if self.n_estimated else self

    def pool(self, members: Population, children: Population, constants: Constants) -> Population:
        """The members and then the children, whose draws may be lucky and must beat the estimates by a margin."""
        if self.n_estimated:
            children = children._replace(F=children.F + constants.draw_handicap * self.size)
        return self.believed(members).join(children)

    def is_negligible(self, members: Population, ranks: Ints, constants: Constants) -> bool:
        """Whether the noise is too small to matter beside the front's range."""
        if not self.n_estimated:
            return True
        F = members.F[ranks == 0]
        ranges = np.ptp(F if len(F) > 1 else members.F, axis=0)
        return bool((self.size <= constants.negligible_noise * ranges).all())


class Estimates:
    """What the draws say of the designs.

    Attributes:
        observations: The draws.
        model: The surrogate that the estimates come from, or None if no output has noise.
        has_noisy_limits: Whether some constraint has noise.
        noise: What to remember until the next estimate.
    """

    def __init__(self, earlier: Noise, members: Ints, context: Context, constants: Constants) -> None:
        self._context = context
        self._constants = constants
        ledger, goals = context.ledger, context.goals
        results = ledger.n_finished
        self.observations = ids, _, Y, failed = Observations.latest(ledger, constants.smoothing_window, members)
        order = failed.argsort(kind="stable")  # A design that failed only at times is known by a draw that did not.
        seen = Observations._make(part[order] for part in self.observations)
        if ledger.has_parts:
            seen = seen.followed_by(Observations.in_parts(ledger, constants.smoothing_window))
        first, owners = distinct(seen.U)
        draws = Draws(context.cube.features(seen.U[first]), context.cube.features.groups, owners)
        outputs = [*map(Output, seen.Y.T, goals.signs.tolist(), goals.limits.tolist())]
        outputs.append(failure_labels(seen.Y, seen.failed))  # Draws fail by chance too, so these are smoothed.
        refit = results >= _REFIT_AFTER * earlier.n_fitted
        stated = accuracies(ledger.problem, ledger.extras, seen.ids)
        smoother = Smoother(
            draws, outputs, _N_FITTED, earlier.hyperparameters, refit=refit, predicts=True, accuracies=stated
        )
        self.model = Processes(smoother.fitted[:-1], smoother.fitted[-1]) if any(smoother.fitted) else None
        exact = [at for at, name in enumerate(goals.outputs) if ledger.problem.derived.is_exact(name)]
        smoother.values[:, exact] = seen.Y[first][:, exact]
        smoother.errors[:, exact] = smoother.gains[:, exact] = 0.0
        first, owners = first[first < len(ids)], owners[: len(ids)]  # A design known only in part is no contender.
        whole = np.s_[: len(first), :-1]
        self._values, self._errors = smoother.values[whole], smoother.errors[whole]
        self._gains = smoother.gains[whole].max(axis=1)
        self._own_gains = (smoother.gains * smoother.trusts)[whole].max(axis=1)
        self.has_noisy_limits = bool(self._errors[:, goals.n_objectives :].any())

        self._failed = failed[order[first]]
        drawn = ledger.population(ids[order[first]])
        outside = np.where(goals.violation(Y[order[first]]) == 0, drawn.violation, 0)  # Outside designs have one.
        self._designs = drawn._replace(
            F=np.where(self._failed[:, None], drawn.F, goals.objectives(self._values)),
            violation=np.where(self._failed, drawn.violation, goals.violation(self._values) + outside),
        )
        self._contenders = self._find_contenders(members)

        luck = np.abs(Y[order] - self._values[owners])[~failed[order], : goals.n_objectives]
        size = luck[len(luck) // 2 :].mean(axis=0) if len(luck) else np.zeros(goals.n_objectives)
        n_fitted = results if refit else earlier.n_fitted
        self.noise = Noise(size, hyperparameters=smoother.hyperparameters, n_estimated=results, n_fitted=n_fitted)

    def front(self) -> Floats:
        F = self._designs.F
        return F[front_rows(F, (self._designs.violation == 0).nonzero()[0])]

    def contenders(self, fewest: int) -> Population:
        """The designs that may belong in the population, with their estimates. In a tiny space some are copies."""
        return self._designs.take(np.resize(self._contenders, max(len(self._contenders), fewest)))

    def count_repeats(self, size: int) -> int:
        """By the share of the contenders' error variance that a repeat would remove, and a new design would not."""
        if self._context.ledger.n_finished <= self._constants.first_repeats_up_to:
            return 1
        share = np.clip(self._own_gains[self._contenders].mean(), *self._constants.repeat_shares)
        return min(int(size * share + generator(self._context.rng).random()), size - 1)

    def fill_with_repeats(self, offspring: Offspring, size: int) -> Offspring:
        """The offspring that are new, and then repeats by Thompson sampling (Thompson, 1933): each is on the front of
        one possible truth, and is more likely the less it is known."""
        context, goals = self._context, self._context.goals
        is_new = np.zeros(len(offspring.U), bool)
        if len(is_new):
            first = distinct(U := context.snap(offspring.U))[0]  # On a grid, two proposers may make the same design.
            is_new[first] = context.ledger.is_new(U[first])
        rows = self._contenders
        if not self._failed[rows].all():
            rows = rows[~self._failed[rows]]
        values, errors, gains = self._values[rows], self._errors[rows], self._gains[rows] + 1e-9
        draw = generator(context.rng)
        chosen = []
        for _ in range(size - is_new.sum()):
            with np.errstate(all="ignore"):
                truth = np.nan_to_num(values + _OPTIMISM * errors * draw.standard_normal(values.shape))
                best = _least_violating_front(goals.objectives(truth), goals.violation(truth))
            chosen.append(at := draw.choice(best, p=gains[best] / gains[best].sum()))
            gains[at] /= 1 + gains[at]
        repeats = Offspring(self._designs.U[rows[chosen]], np.full(len(chosen), NO_TAG))
        return Offspring(offspring.U[is_new], offspring.tags[is_new]).join(repeats)

    def _find_contenders(self, members: Ints) -> Ints:
        """The members, the latest designs, the front, and those that only their error may keep off it."""
        ids, _, F, violation = self._designs
        hopeful = F - 2 * self._errors[:, : F.shape[1]]
        fronts = _least_violating_front(F, violation), _least_violating_front(hopeful, violation)
        best = [rows[:: len(rows) // _CONTENDERS + 1] for rows in fronts]
        latest = ids.argsort()[-_CONTENDERS // 3 :]
        return np.unique(np.concatenate((np.isin(ids, members).nonzero()[0], *best, latest)))


def _least_violating_front(F: Floats, violation: Floats) -> Ints:
    return front_rows(F, (violation == violation.min()).nonzero()[0])


NoisyPlus = NoisyState = Gone  # In optimizers pickled by 0.2.0.
