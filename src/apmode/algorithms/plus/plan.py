"""The choices that follow from how many results there are.

None follows from a clock, so a seed repeats a run. None follows from the budget unless the population is fixed, so
every run is the start of a longer one.
"""

import math

from apmode.algorithms.base import Context

FOUNDERS = 8
SMALLEST_GENERATION = 4  # So that a few workers have work.
LARGEST_POPULATION = 100
LARGEST_BATCH = 48  # A larger request is met in several generations.
# The results per variable at which the evolution strategy starts, and its largest share: with one, two and more aims.
STRATEGY = (25, 0.8), (100, 0.8), (100, 0.3)
SLOW_PACE, LEAST_NEED = 0.03, 0.1
FILLING_FROM = 1500
FILLING = 0.1, 2.5, 0.85  # Its least share, the rise with the front's share of the results, and its most.
GROWTH = 0.3
SCREENING_UP_TO = 1500
CLASSIC_FROM = 10_000
PROCESSES_UP_TO, PROCESSES_FADE = 100, 1.3  # Results; and the factor beyond that at which they end.
PROCESS_WORK = 200_000  # Pairs of results times columns.


def population(context: Context) -> int:
    """22 at first, 27 after 300 results, 44 after 2,000, and 100 from about 41,000."""
    if context.is_population_fixed:
        return context.population
    return min(round(22 * max(context.evidence.n_finished / 150, 1) ** 0.27), LARGEST_POPULATION)


def generation(context: Context) -> int:
    """Small while each result still changes what is known: 4 at first, 12 after 300 results, and 35 after 10,000."""
    if context.is_population_fixed:
        return context.population
    return max(generation_after(context.evidence.n_finished), min(context.wanted, LARGEST_BATCH))


def generation_after(results: int) -> int:
    planned = min(results // 16, round(10 * (results / 160) ** GROWTH), LARGEST_POPULATION)
    return max(planned, SMALLEST_GENERATION)


def process_share(results: int, columns: int) -> float:
    """The chance that Gaussian processes screen a generation. Their cost grows with the cube of the results."""
    always_up_to = min(PROCESSES_UP_TO, math.sqrt(PROCESS_WORK / columns) / PROCESSES_FADE)
    return (PROCESSES_FADE - results / always_up_to) / (PROCESSES_FADE - 1)


def screening_share(context: Context) -> float:
    """The chance that any model screens a generation. A long run suggests a function that is cheap to evaluate.

    So does a large budget with a fixed population, the setting of a classic evolutionary run.
    """
    share = min(SCREENING_UP_TO / context.evidence.n_finished, 1)
    return share * min(CLASSIC_FROM / context.budget, 1) ** 3 if context.is_population_fixed else share


def filling_due(n_seen: int) -> float:
    """The results at which the gaps are looked for again."""
    return max(1.04 * n_seen + 100, FILLING_FROM)


def renews_filling(n_seen: int, n_objectives: int, context: Context) -> bool:
    return n_objectives == 2 and len(context.real_axes) > 0 and context.evidence.n_finished >= filling_due(n_seen)


def strategy_share(n_objectives: int, pace: float, promise: float, context: Context) -> float:
    """Of a generation. Learning a covariance takes many results for each variable, and pays soonest with one aim.

    With several, it pays once the front has slowed down, and for as long as its visits bring news.
    """
    start, most = STRATEGY[min(n_objectives, len(STRATEGY)) - 1]
    n_reals = len(context.real_axes)
    ready = _beyond(start * n_reals * max(n_reals // 40, 1), context.evidence.n_finished)
    need = 1.0 if n_objectives == 1 else max(promise * SLOW_PACE / (SLOW_PACE + pace), LEAST_NEED)
    return most * ready * need * n_reals / context.dimension


def filling_share(front_size: int, pace: float, context: Context) -> float:
    """Of what the strategy leaves of a generation that is not screened.

    It pays where many results stay on the front, and while the front moves by less than its gaps' width.
    """
    least, slope, most = FILLING
    return min(least + slope * front_size / context.evidence.n_finished, most) / (1 + pace * front_size / 2)


def most_screened(results: int) -> float:
    """Of a generation: 80% after 300 results, 56% after 10,000. The rest finds what the models cannot see."""
    return min(0.8 * (results / 300) ** -0.1, 1)


def _beyond(start: float, count: float) -> float:
    """0 up to the start, then rising toward 1."""
    return 1 - start / count if count > start else 0
