"""What matters: each variable's share in each objective, and how the main ones act."""

from typing import NamedTuple

import numpy as np

from apmode.record import Record
from apmode.results.designs import Front
from apmode.results.display import show
from apmode.results.explaining.effects import Effect
from apmode.results.explaining.emulators import PLENTY, accuracy, emulators_of, listed, percent, why_not
from apmode.results.explaining.finding import Bars, Chart, Finding
from apmode.results.explaining.sensitivity import Sample
from apmode.surrogates.threads import one_thread

N_SAMPLED, N_SAMPLED_QUICKLY, WIDE = 2048, 512, 100
MOST_NAMED, MOST_BARS, MOST_CHARTS = 3, 8, 6
NOTABLE, NEGLIGIBLE = 0.08, 0.01


class _Shares(NamedTuple):
    by_objective: dict[str, dict[str, float]]
    sample: Sample | None


def shares(record: Record) -> dict[str, dict[str, float]]:
    """For each objective, the variables' total Sobol indices, scaled to add up to 1, the largest first.

    A total index is the variance that would vanish if the variable alone were fixed, so it includes interactions. The
    variables are uniform over their allowed range, each in its own scale, and an array or an order is one variable.
    The indices are those of a model of the evaluations. An objective that it does not predict has none.
    """
    with one_thread(), np.errstate(all="ignore"):
        return _shares(record).by_objective


def explain(front: Front, pick: int | None) -> Finding | None:
    record, emulators = front.record, emulators_of(front.record)
    found, sample = _shares(record)
    if not emulators.n_results or not found:
        return None
    sentences, pictures = [], list[Bars | Chart]()
    for goal in record.problem.objectives:
        own, emulator = found[goal.name], emulators.reliable(goal.name)
        if record.problem.space.is_input(goal.name):
            sentences.append(f"{show(goal.name)} is itself a variable.")
        elif own and emulator and sample:
            main = [name for at, name in enumerate(list(own)[:MOST_NAMED]) if not at or own[name] >= NOTABLE]
            effects = [Effect(record.problem, sample, emulator, goal, name) for name in main]
            sentences.append(_sentence(goal.name, own, effects))
            pictures += [_bars(goal.name, own)] if len(own) > 1 else []
            pictures += [chart for effect in effects if (chart := effect.chart())][: max(MOST_CHARTS // len(found), 1)]
    unknown = [name for name, own in found.items() if not own]
    sentences += [f"Nothing can be said of what matters for {reason}." for reason in why_not(emulators, unknown)]
    modelled = [name for name, own in found.items() if own and not record.problem.space.is_input(name)]
    basis = "Shares are total Sobol indices over the variables' whole allowed range, scaled to add up to 100%. "
    return Finding("What matters?", sentences, basis + accuracy(emulators, modelled) if modelled else "", (*pictures,))


def _shares(record: Record) -> _Shares:
    space, emulators = record.problem.space, emulators_of(record)
    found, sample = dict[str, dict[str, float]](), None
    for goal in record.problem.objectives:
        totals: dict[str, float] = {}
        if space.is_input(goal.name):
            totals = {name: float(goal.name in (name, *space.headers(name))) for name in space.names}
        elif emulator := emulators.reliable(goal.name):
            count = N_SAMPLED if emulators.n_results < PLENTY and space.dimension < WIDE else N_SAMPLED_QUICKLY
            sample = sample or Sample(record.problem, count, emulator.apart)
            totals = sample.totals(emulator)
        whole, order = sum(totals.values()), sorted(totals, key=lambda name: -totals[name])
        found[goal.name] = {name: totals[name] / whole for name in order} if 0 < whole < np.inf else {}
    return _Shares(found, sample)


def _sentence(objective: str, own: dict[str, float], effects: list[Effect]) -> str:
    main = listed([f"{show(effect.variable)} ({percent(own[effect.variable])})" for effect in effects])
    if sum(own[effect.variable] for effect in effects) >= 0.5:
        sentence = f"{show(objective)} depends mostly on {main}."
    else:
        sentence = f"{show(objective)} depends on many variables, most of all on {main}."
    if len(own) == 1:
        sentence = f"{show(objective)} depends on {show(effects[0].variable)}, the only variable."
    if actions := [action for effect in effects if (action := effect.action())]:
        sentence += f" It {listed(actions)}."
    idle = [show(name) for name, share in own.items() if share < NEGLIGIBLE]
    if idle and sum(share for share in own.values() if share < NEGLIGIBLE) < NOTABLE:
        which = listed(idle) if len(idle) <= MOST_NAMED else f"{len(idle):,} of the variables"
        sentence += f" It hardly depends on {which}."
    return sentence


def _bars(objective: str, own: dict[str, float]) -> Bars:
    bars = list(own.items())
    if len(bars) > MOST_BARS:
        rest = bars[MOST_BARS - 1 :]
        bars[MOST_BARS - 1 :] = [(f"the other {len(rest):,}", sum(share for _, share in rest))]
    stretches = [(name, [(0.0, 100 * share)]) for name, share in bars]
    return Bars(f"What matters for {objective}", "predicted share (%)", (0.0, 100.0), stretches)
