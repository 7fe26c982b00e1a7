"""What matters: each variable's total Sobol index in each objective, and how the main ones act."""

import math

import numpy as np

from apmode.analysis.designs import Front
from apmode.analysis.display import show
from apmode.analysis.explaining import effects
from apmode.analysis.explaining.cross_validation import GOOD_ENOUGH, Fit
from apmode.analysis.explaining.emulator import Emulator
from apmode.analysis.explaining.emulators import Emulators, accuracy, emulators_of, why_not
from apmode.analysis.explaining.finding import Bars, Chart, Claim, Finding
from apmode.analysis.explaining.sensitivity import Sample
from apmode.analysis.explaining.settling import offering
from apmode.analysis.explaining.wording import listed, listed_briefly, percent
from apmode.data.record import Record
from apmode.models.threads import one_thread

MOST_NAMED, MOST_BARS, MOST_CHARTS = 3, 8, 6
NOTABLE, NEGLIGIBLE, ALIKE = 0.08, 0.01, 1.5
SOME_DOUBT = 0.025  # Of the variance. If a model doubts more, a share may be off by over 0.1, and gets a range.
MOST_DOUBT = 0.2  # Beyond this, the range would say nothing.
MARGIN = 0.75  # Of a share, times the root of the doubt. It is heuristic: see the audit in docs/benchmarks.md.
INERT, ROUGH = 0.001, 0.05  # A model that misses up to ROUGH of the variance can only show a share as small as INERT.
N_KNOWN = 1000


def shares(record: Record) -> dict[str, dict[str, float]]:
    """For each objective, the variables' total Sobol indices, scaled to add up to 1, the largest first.

    A total index is the variance that would vanish if the variable alone were fixed, so it includes interactions. The
    variables are uniform over their allowed range, each in its own scale, and an array or an order is one variable.
    The indices are those of a model of the evaluations. An objective that it does not predict has none.
    """
    with one_thread(), np.errstate(all="ignore"):
        return {goal.name: _shares(record, goal.name) for goal in record.problem.objectives}


def explain(front: Front, pick: int | None) -> Finding | None:
    record, problem = front.record, front.record.problem
    emulators, found = emulators_of(record), shares(record)
    if not emulators.n_results or not found:
        return None
    sentences, claims, pictures, modelled = [], list[Claim](), list[Bars | Chart](), []
    for goal in problem.objectives:
        if problem.space.is_input(goal.name):
            sentences.append(f"{show(goal.name)} is itself a variable.")
        elif (own := found[goal.name]) and (emulator := emulators[goal.name]):
            main = [name for at, name in enumerate(list(own)[:MOST_NAMED]) if not at or own[name] >= NOTABLE]
            margin = MARGIN * emulator.doubt**0.5 if emulator.doubt > SOME_DOUBT else 0.0
            is_even = not margin and len(own) > MOST_NAMED and max(own.values()) < ALIKE * min(own.values())
            curved = [name for name in main if name in problem.space.scalars]  # An array or an order has no one curve.
            acting = [effects.Effect(record, emulators.sample, emulator, goal, name) for name in curved]
            told = [] if is_even else acting
            idle = _negligible(emulators.sample, emulator, own)
            parts = [_opening(goal.name, own, main, is_even, margin), *effects.sentences(told)]
            if idle:
                which = (
                    listed([*map(show, idle)])
                    if len(idle) <= MOST_NAMED
                    else f"{len(idle):,} of the {len(own):,} variables"
                )
                parts.append(f"It hardly depends on {which}.")
            sentences.append(" ".join(parts))
            about = {name: {"output": goal.name, "variable": name} for name in own}
            stated = {name: {"value": own[name], "range": _range(own[name], margin)} for name in own}
            claims += [Claim("share", about[name] | stated[name]) for name in (own if is_even else main)]
            claims += [claim for effect in told for claim in effect.claims()]
            claims += [Claim("negligible", about[name]) for name in idle]
            pictures += [_bars(goal.name, own)] if len(own) > 1 else []
            pictures += [chart for effect in acting if (chart := effect.chart())][: max(MOST_CHARTS // len(found), 1)]
            modelled.append(goal.name)
    unknown = [name for name, own in found.items() if not own]
    sentences += [f"Nothing can be said of what matters for {reason}." for reason in why_not(emulators, unknown)]
    basis = _basis(emulators, modelled) if modelled else ""
    finding = Finding("What matters?", sentences, basis, tuple(pictures), tuple(claims))
    if all(emulator and not emulator.span for emulator in map(emulators.__getitem__, unknown)):
        return finding
    return offering(finding, record, emulators.sample.farthest_from(record.rows[-N_KNOWN:]), "show what matters")


def _negligible(sample: Sample, emulator: Emulator, own: dict[str, float]) -> list[str]:
    """A small effect can hide in a model's error, so that must be small too, and the rivals must agree.

    A rougher model can still show variables that do nothing, if no other model sees a trace of any of its small shares.
    """
    idle, missed = [name for name in sample.names if own[name] < NEGLIGIBLE], 1 - emulator.quality
    if not idle or missed > ROUGH or sum(own[name] for name in idle) >= NOTABLE:
        return []

    def under(model: Fit, share: float) -> set[str]:
        totals = sample.totals(model)
        least = share * sum(totals.values())
        return {name for name in idle if totals[name] < least}

    if missed <= GOOD_ENOUGH or max(missed, emulator.doubt) <= NEGLIGIBLE:
        agreed = set(idle).intersection(*(under(rival, NEGLIGIBLE) for rival in emulator.rivals))
        return [name for name in idle if name in agreed]
    others = [*emulator.rivals, *emulator.folds]
    is_inert = all(own[name] < INERT for name in idle) and all(under(model, INERT) == set(idle) for model in others)
    return idle if is_inert else []


def _shares(record: Record, objective: str) -> dict[str, float]:
    space, emulators, totals = record.problem.space, emulators_of(record), {}
    if space.is_input(objective):
        totals = {name: float(objective in (name, *space.headers(name))) for name in space.names}
    elif (emulator := emulators.reliable(objective)) and emulator.span and emulator.doubt <= MOST_DOUBT:
        totals = emulators.sample.totals(emulator.model)
    whole, order = sum(totals.values()), sorted(totals, key=lambda name: -totals[name])
    return {name: totals[name] / whole for name in order} if 0 < whole < np.inf else {}


def _basis(emulators: Emulators, objectives: list[str]) -> str:
    basis = "Shares are total Sobol indices over the variables' whole allowed range, scaled to add up to 100%. "
    basis += "They are rough where the search seldom went. "
    if tied := [show(name) for name in emulators.sample.tied]:
        basis += f"The rules keep {listed_briefly(tied)} from changing alone, so other variables make room. "
    return basis + accuracy(emulators, objectives)


def _opening(objective: str, own: dict[str, float], main: list[str], is_even: bool, margin: float) -> str:
    if len(own) == 1:
        return f"{show(objective)} depends on {show(main[0])}, the only variable."
    if is_even:
        return f"{show(objective)} depends about equally on all {len(own):,} variables."
    if margin:
        ranges = {name: "{:.0%} to {:.0%}".format(*_range(own[name], margin)) for name in main}
        return f"{show(objective)} depends on {listed([f'{show(name)} ({ranges[name]})' for name in main])}."
    how = "mostly on" if sum(own[name] for name in main) >= 0.5 else "on many variables, most of all on"
    return f"{show(objective)} depends {how} {listed([f'{show(name)} ({percent(own[name])})' for name in main])}."


def _range(share: float, margin: float) -> tuple[float, float]:
    """In steps of 5%, where there is a margin."""
    if not margin:
        return share, share
    return max(math.floor(20 * (share - margin)) / 20, 0), min(math.ceil(20 * (share + margin)) / 20, 1)


def _bars(objective: str, own: dict[str, float]) -> Bars:
    bars = list(own.items())
    if len(bars) > MOST_BARS:
        rest = bars[MOST_BARS - 1 :]
        bars[MOST_BARS - 1 :] = [(f"the other {len(rest):,}", sum(share for _, share in rest))]
    stretches = [(name, [(0.0, 100 * share)]) for name, share in bars]
    return Bars(f"What matters for {objective}", "predicted share (%)", (0.0, 100.0), stretches)
