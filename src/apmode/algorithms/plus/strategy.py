"""An evolution strategy that visits one cluster after another, with a covariance and a step size for each.

It learns how the variables act together, and so reaches the last digits. When it has converged it starts again: by
turns near a member, and from afar with ever more samples, which see past local optima. Its samples join the offspring.
"""

import math
from typing import NamedTuple

import numpy as np

from apmode.algorithms.base import Context, Offspring
from apmode.algorithms.plus import constraints, plan, progress
from apmode.algorithms.plus import covariance_adaptation as adaptation
from apmode.algorithms.plus.breeding import Breeder
from apmode.arrays import Floats, Ints
from apmode.compiled.random import generator
from apmode.data.population import Population
from apmode.pareto.scaling import smooth_maxima

TAG = -2
FULL_UP_TO = 50  # Variables. Beyond, only their scales are learnt.
WIDE_STEP = 0.2
BEND = 0.3  # Of the front's span. The sharper the aim's bend, the deeper the hollows of a front that it reaches.
END_SHARE = 0.3  # Of the visits aim at an end of the front.
SETTLED = 3e-5  # Of the front's span.
LAST_DIGITS = 1e-12  # Of the value, with one objective.
FADING = 0.6  # Of the promise is left after a visit that ends on the known front.
HOPELESS = 30.0  # A wide visit ends when it is this many times its own spread behind the member that it aims past.
# A cluster has usually drawn together too far, and in too few directions; with one objective, nearly to a point. So its
# covariance is widened by a factor, and a share of its mean variance is added in every direction.
LOOSENING, LOOSENING_ALONE = (2.0, 0.05), (12.0, 0.3)


class Visit(NamedTuple):
    """`design` holds the variables that it leaves alone. `aim` has three rows: a point, the objectives' spans, and the
    logarithms of their weights. `waiting` are the ids of the results that it has yet to learn from."""

    design: Floats
    aim: Floats
    vectors: Floats
    covariance: Floats
    factor: Floats
    step: float
    size: int
    waiting: Ints
    best: Floats  # Violation and score of the best middling sample so far.
    stale: int
    is_wide: bool
    n_wide: int
    lead: float  # Of the wide visits over the near ones, in results.
    front: Floats  # The population's, when the visit began.
    promise: float  # 1 after a visit that ended away from its front.


_NONE, _TAGS = np.empty((0, 0)), np.array([TAG])
IDLE = Visit(_NONE, _NONE, _NONE, _NONE, _NONE, 0.0, 0, np.empty(0, np.int64), np.zeros(2), 0, True, 0, 1.0, _NONE, 1.0)


def sample(visit: Visit, breeder: Breeder, frame: Floats, count: int) -> tuple[Visit, Offspring]:
    context = breeder.context
    if not count:
        return visit, Offspring.none(context)
    if not visit.step:
        visit = _next_visit(visit, breeder, frame, count)
    U = adaptation.sample(context.rng, visit.vectors, visit.step, visit.factor, count)
    if U.shape[1] < context.dimension:
        U, drawn = visit.design.repeat(count, axis=0), U
        U[:, context.real_axes] = drawn
    return visit, Offspring(U, _TAGS.repeat(count))


def learn(visit: Visit, children: Population, tags: Ints, context: Context) -> Visit:
    if not visit.step or not len(own := (tags == TAG).nonzero()[0]):
        return visit
    waiting = np.concatenate((visit.waiting, children.ids[own])) if len(visit.waiting) else children.ids[own]
    if len(waiting) < visit.size:
        return visit._replace(waiting=waiting)
    samples = context.evidence.population(waiting) if len(visit.waiting) else children.take(own)
    violation, scores = samples.violation, smooth_maxima(samples.F, visit.aim, BEND)
    if context.has_constraints:
        violation = constraints.unit_free_violation(context.evidence.excess(waiting), violation)
    order = np.lexsort((scores, violation))
    learnt = visit.vectors.copy(), visit.covariance.copy(), visit.factor.copy()
    reals = samples.U if len(context.real_axes) == context.dimension else samples.U.take(context.real_axes, axis=1)
    step = adaptation.adapt(reals, order, learnt[0], visit.step, *learnt[1:])

    first, middle = order.item(0), order.item(len(order) // 2)
    standing, (d, m) = [samples.violation.item(middle), scores.item(middle)], (len(learnt[2]), samples.F.shape[1])
    stale = 0 if standing < visit.best.tolist() else visit.stale + 1
    spread = scores.item(middle) - scores.item(first) if violation.item(middle) == 0 else math.inf
    resolution = SETTLED if m > 1 else LAST_DIGITS * abs(float(samples.F[first, 0])) / float(visit.aim[1, 0])
    is_settled = spread <= resolution or HOPELESS * spread < scores.item(first) * visit.is_wide
    promise = visit.promise
    if is_settled or stale > 20 + 60 * d / len(order) or not 1e-12 < step * max(learnt[2][:, 0].tolist()) < 2:
        is_news = m == 1 or progress.is_news(samples.F[first], visit.front, visit.aim[1], plan.population(context))
        step, promise = 0.0, 1.0 if is_news else FADING * promise
    return Visit(
        visit.design,
        visit.aim,
        *learnt,
        step,
        visit.size,
        IDLE.waiting,
        visit.best if stale else np.array(standing),
        stale,
        visit.is_wide,
        visit.n_wide,
        visit.lead + len(order) * (1 if visit.is_wide else -1),
        visit.front,
        promise,
    )


def _next_visit(last: Visit, breeder: Breeder, frame: Floats, count: int) -> Visit:
    """Aims past a member, and starts from the shape of its cluster; or from afar."""
    population, context = breeder.population, breeder.context
    draw, axes, m = generator(context.rng), context.real_axes, population.F.shape[1]
    spans, leaders = np.where(frame[1] > 0, frame[1], 1.0), (breeder.ranks == 0).nonzero()[0]
    weights, member = draw.dirichlet(np.full(m, 3.0)), draw.choice(leaders)
    if draw.random() < END_SHARE:
        end = draw.integers(m)
        weights, member = np.where(np.arange(m) == end, 1, 1e-3), leaders[population.F[leaders, end].argmin()]
    aim = np.array([population.F[member], spans, np.log(weights / weights.sum())])

    d, is_wide = len(axes), bool(last.lead <= 0)
    width, size = d if d <= FULL_UP_TO else 1, max(count * 3 // 4, 4 + int(3 * math.log(d)))
    vectors, covariance = np.zeros((3, d)), np.zeros((d, width))
    if is_wide:
        vectors[0], covariance[:, 0] = draw.uniform(WIDE_STEP, 1 - WIDE_STEP, d), WIDE_STEP**2
        size = int(size * 2 ** min(last.n_wide / m + 1, 5))
    else:
        vectors[0] = population.U[member, axes]
        near = ((population.U - population.U[member]) ** 2).sum(axis=1).argsort()[: max(2 * d, 8)]
        offsets = population.U[np.ix_(near, axes)] - population.U[np.ix_(near, axes)].mean(axis=0)
        widening, ridge = LOOSENING if m > 1 else LOOSENING_ALONE
        for band in range(width):
            covariance[band:, band] = (offsets[:, band:] * offsets[:, : d - band]).mean(axis=0) * widening
        covariance[:, 0] += ridge * covariance[:, 0].mean() + 1e-16
    factor = np.zeros((d, width))
    adaptation.factorise(covariance, factor)
    shape = vectors, covariance, factor, 1.0, size, IDLE.waiting, np.full(2, 1e300), 0
    return Visit(
        population.U[[member]],
        aim,
        *shape,
        is_wide,
        last.n_wide + is_wide,
        last.lead,
        population.F[leaders],
        last.promise,
    )
