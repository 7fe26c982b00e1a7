"""The proposer for long runs: CMA-ES on the real variables, restarted in one cluster after another.

It learns how the variables act together, and so reaches the last digits. Each restart minimises a smooth Tchebycheff
function (Lin et al., 2024) that aims past one member of the front. Restarts take turns, as in BIPOP-CMA-ES: from the
shape of a cluster, and from afar with ever more samples, which see past local optima. The samples join the offspring,
so a restart loses nothing. The update itself is in covariance_adaptation.py.
"""

import math
from typing import NamedTuple

import numpy as np

from apmode.algorithms.base import Offspring
from apmode.algorithms.plus import progress, survival
from apmode.algorithms.plus.covariance_adaptation import Distribution
from apmode.algorithms.plus.proposer import Generation, Outcome
from apmode.arrays import Floats, Ints
from apmode.compiled.random import draw_uniform, generator
from apmode.data.population import Population
from apmode.pareto.scaling import smooth_maxima

_SETTLED = 3e-5  # Of the front's range. A restart whose samples differ by less has converged.
_LAST_DIGITS = 1e-12  # The same with one objective, as a share of its value.
_NONE = np.empty((0, 0))


class Restart(NamedTuple):
    """What stays the same from one restart to the next.

    Attributes:
        design: (1, d) It holds the variables that are not real.
        aim: (3, m) A point where the function is 0, the objectives' ranges, and the logarithms of their weights.
        size: λ, the samples for each update.
        front: The population's front at the start.
    """

    design: Floats = _NONE
    aim: Floats = _NONE
    size: int = 0
    is_wide: bool = True
    front: Floats = _NONE


class CMAES(NamedTuple):
    """Between restarts the distribution's sigma is 0.

    Attributes:
        waiting: The ids of the results that it has yet to learn from.
        best: The violation and the score of the best median sample of this restart.
        stale: The updates since that improved.
        n_wide: The restarts from afar so far.
        lead: Their lead over the near ones, in results.
        promise: Multiplies its share. It is 1 after a restart that ended away from the known front.
    """

    restart: Restart = Restart()
    distribution: Distribution = Distribution()
    waiting: Ints = np.empty(0, np.int64)
    best: Floats = np.zeros(2)
    stale: int = 0
    n_wide: int = 0
    lead: int = 1
    promise: float = 1.0

    def claim(self, generation: Generation, left: int) -> tuple["CMAES", int]:
        """With several objectives it pays once the front has slowed down, and for as long as restarts bring news."""
        context, constants = generation.context, generation.constants
        m, n_reals = generation.frame.shape[1], len(context.real_axes)
        start = constants.cmaes_from[min(m, 3) - 1] * n_reals * max(n_reals // 40, 1)
        if not n_reals or context.ledger.n_finished <= start or not generation.is_exact:
            return self, 0
        share = constants.cmaes_share[min(m, 3) - 1] * (1 - start / context.ledger.n_finished)
        share *= n_reals / context.dimension
        if m > 1:
            slow = constants.cmaes_slow_pace
            share *= max(self.promise * slow / (slow + generation.pace), constants.cmaes_least_need)
        if share < (lot := constants.cmaes_least_lot):
            share = lot * (draw_uniform(context.rng) * lot < share)
        return self, round(share * left)

    def propose(self, generation: Generation, count: int) -> tuple["CMAES", Offspring]:
        context = generation.context
        cmaes = self if self.distribution.sigma else self._restarted(generation, count)
        U = cmaes.distribution.sample(context.rng, count)
        if U.shape[1] < context.dimension:
            reals = U
            U = cmaes.restart.design.repeat(count, axis=0)
            U[:, context.real_axes] = reals
        return cmaes, Offspring(U, np.zeros(count, np.int64))

    def learn(self, outcome: Outcome, tags: Ints) -> "CMAES":
        if not self.distribution.sigma:
            return self
        context, restart = outcome.context, self.restart
        own = (tags >= 0).nonzero()[0]
        waiting = np.concatenate((self.waiting, outcome.children.ids[own]))
        if len(waiting) < restart.size:
            return self._replace(waiting=waiting)

        samples = context.ledger.population(waiting) if len(self.waiting) else outcome.children.take(own)
        scores = smooth_maxima(samples.F, restart.aim, outcome.constants.scalarising_bend)
        violation = samples.violation
        if context.has_constraints:
            violation = survival.unit_free_violation(context.ledger.excess(waiting), violation)
        order = np.lexsort((scores, violation))
        reals = samples.U if len(context.real_axes) == context.dimension else samples.U.take(context.real_axes, axis=1)

        median = order.item(len(order) // 2)
        standing = [samples.violation.item(median), scores.item(median)]
        has_improved = standing < self.best.tolist()
        cmaes = CMAES(
            restart,
            self.distribution.updated(reals, order),
            waiting[:0],
            np.array(standing) if has_improved else self.best,
            0 if has_improved else self.stale + 1,
            self.n_wide,
            self.lead + len(order) * (1 if restart.is_wide else -1),
            self.promise,
        )
        return _ended_if_done(cmaes, samples, scores, order, outcome)

    def _restarted(self, generation: Generation, count: int) -> "CMAES":
        context, constants = generation.context, generation.constants
        members, axes = generation.mating.population, context.real_axes
        m, n = members.F.shape[1], len(axes)
        draw = generator(context.rng)
        leaders = (generation.mating.ranks == 0).nonzero()[0]
        weights = draw.dirichlet(np.full(m, 3.0))
        member = draw.choice(leaders)
        if draw.random() < constants.restart_end_share:
            end = draw.integers(m)
            weights = np.where(np.arange(m) == end, 1, 1e-3)
            member = leaders[members.F[leaders, end].argmin()]
        ranges = np.where(generation.frame[1] > 0, generation.frame[1], 1.0)
        aim = np.array([members.F[member], ranges, np.log(weights / weights.sum())])

        is_wide = constants.wide_restarts and self.lead <= 0
        size = max(count * 3 // 4, 4 + int(3 * math.log(n)))
        C = np.zeros((n, n if n <= constants.full_covariance_up_to else 1))  # By its lower band.
        if is_wide:
            mean = draw.uniform(constants.wide_sigma, 1 - constants.wide_sigma, n)
            C[:, 0] = constants.wide_sigma**2
            size = int(size * 2 ** min(self.n_wide / m + 1, 5))
        else:
            mean = members.U[member, axes]
            near = ((members.U - members.U[member]) ** 2).sum(axis=1).argsort()[: max(2 * n, 8)]
            offsets = members.U[np.ix_(near, axes)] - members.U[np.ix_(near, axes)].mean(axis=0)
            for band in range(C.shape[1]):
                C[band:, band] = (offsets[:, band:] * offsets[:, : n - band]).mean(axis=0)
            C *= constants.cluster_widening[m > 1]
            C[:, 0] += constants.cluster_ridge[m > 1] * C[:, 0].mean() + 1e-16
        restart = Restart(members.U[[member]], aim, size, is_wide, members.F[leaders])
        return self._replace(
            restart=restart,
            distribution=Distribution.about(mean, C),
            waiting=self.waiting[:0],
            best=np.full(2, 1e300),
            stale=0,
            n_wide=self.n_wide + is_wide,
        )


def _ended_if_done(cmaes: CMAES, samples: Population, scores: Floats, order: Ints, outcome: Outcome) -> CMAES:
    """A restart ends when it has converged, stalls or diverges; or, from afar, when it has no hope of catching up."""
    restart, distribution = cmaes.restart, cmaes.distribution
    first, median = order.item(0), order.item(len(order) // 2)
    m = samples.F.shape[1]
    spread = scores.item(median) - scores.item(first) if samples.violation.item(median) == 0 else math.inf
    resolution = _SETTLED if m > 1 else _LAST_DIGITS * abs(samples.F.item(first, 0)) / restart.aim.item(1, 0)
    is_hopeless = restart.is_wide and outcome.constants.wide_patience * spread < scores.item(first)
    has_stalled = cmaes.stale > 20 + 60 * len(distribution.mean) / len(order)
    if spread > resolution and not is_hopeless and not has_stalled and 1e-12 < distribution.longest_step < 2:
        return cmaes
    is_news = m == 1 or progress.is_news(samples.F[first], restart.front, restart.aim[1], outcome.population_size)
    promise = 1.0 if is_news else outcome.constants.restart_decay * cmaes.promise
    return cmaes._replace(distribution=Distribution(), promise=promise)
