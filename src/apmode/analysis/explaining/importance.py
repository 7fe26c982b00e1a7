"""What matters: each variable's share in each objective, and how the main ones act."""

import numpy as np

from apmode.analysis.designs import Front
from apmode.analysis.display import show
from apmode.analysis.explaining.effects import Effect, actions
from apmode.analysis.explaining.emulators import (
    Emulators,
    accuracy,
    emulators_of,
    listed,
    listed_briefly,
    percent,
    why_not,
)
from apmode.analysis.explaining.finding import RELIABLE, Bars, Chart, Finding
from apmode.data.record import Record
from apmode.models.threads import one_thread

MOST_NAMED, MOST_BARS, MOST_CHARTS = 3, 8, 6
NOTABLE, NEGLIGIBLE, ALIKE = 0.08, 0.01, 1.5
ROUGH = 0.1  # Of the variance. If a model doubts more, a share is often off by more than this.


def shares(record: Record) -> dict[str, dict[str, float]]:
    """For each objective, the variables' total Sobol indices, scaled to add up to 1, the largest first.

    A total index is the variance that would vanish if the variable alone were fixed, so it includes interactions. The
    variables are uniform over their allowed range, each in its own scale, and an array or an order is one variable.
    The indices are those of a model of the evaluations. An objective that it does not predict has none.
    """
    with one_thread(), np.errstate(all="ignore"):
        return {goal.name: _shares(record, goal.name) for goal in record.problem.objectives}


def explain(front: Front, pick: int | None) -> Finding | None:
    problem, emulators, found = front.record.problem, emulators_of(front.record), shares(front.record)
    if not emulators.n_results or not found:
        return None
    sentences, pictures, modelled = [], list[Bars | Chart](), []
    for goal in problem.objectives:
        if problem.space.is_input(goal.name):
            sentences.append(f"{show(goal.name)} is itself a variable.")
        elif (own := found[goal.name]) and (emulator := emulators[goal.name]):
            main = [name for at, name in enumerate(list(own)[:MOST_NAMED]) if not at or own[name] >= NOTABLE]
            effects = [Effect(problem, emulators.sample, emulator, goal, name) for name in main]
            is_rough = emulator.doubt > ROUGH
            sentences.append(_sentence(goal.name, {name: own[name] for name in problem.space.names}, effects, is_rough))
            pictures += [_bars(goal.name, own)] if len(own) > 1 else []
            pictures += [chart for effect in effects if (chart := effect.chart())][: max(MOST_CHARTS // len(found), 1)]
            modelled.append(goal.name)
    unknown = [name for name, own in found.items() if not own]
    sentences += [f"Nothing can be said of what matters for {reason}." for reason in why_not(emulators, unknown)]
    return Finding("What matters?", sentences, _basis(emulators, modelled) if modelled else "", (*pictures,))


def _shares(record: Record, objective: str) -> dict[str, float]:
    space, emulators, totals = record.problem.space, emulators_of(record), {}
    if space.is_input(objective):
        totals = {name: float(objective in (name, *space.headers(name))) for name in space.names}
    elif (emulator := emulators.reliable(objective)) and emulator.span and emulator.doubt <= 1 - RELIABLE:
        totals = emulators.sample.totals(emulator)
    whole, order = sum(totals.values()), sorted(totals, key=lambda name: -totals[name])
    return {name: totals[name] / whole for name in order} if 0 < whole < np.inf else {}


def _basis(emulators: Emulators, objectives: list[str]) -> str:
    basis = "Shares are total Sobol indices over the variables' whole allowed range, scaled to add up to 100%. "
    if tied := [show(name) for name in emulators.sample.tied]:
        basis += f"The rules keep {listed_briefly(tied)} from changing alone, so other variables make room. "
    return basis + accuracy(emulators, objectives)


def _sentence(objective: str, own: dict[str, float], effects: list[Effect], is_rough: bool) -> str:
    main = listed([f"{show(effect.variable)} ({percent(own[effect.variable])})" for effect in effects])
    named = sum(own[effect.variable] for effect in effects)
    if len(own) == 1:
        sentence = f"{show(objective)} depends on {show(effects[0].variable)}, the only variable."
    elif len(own) > MOST_NAMED and max(own.values()) < ALIKE * min(own.values()):
        sentence = f"{show(objective)} depends about equally on all {len(own):,} variables."
        effects = []
    else:
        how = "mostly on" if named >= 0.5 else "on many variables, most of all on"
        sentence = f"{show(objective)} depends {how} {main}."
    sentence += "".join(f" {action}" for action in actions(effects))
    idle = [show(name) for name, share in own.items() if share < NEGLIGIBLE]
    if is_rough and len(own) > 1:
        sentence += " These shares are rough: the model is unsure of much of the range."
    elif idle and sum(share for share in own.values() if share < NEGLIGIBLE) < NOTABLE:
        which = listed(idle) if len(idle) <= MOST_NAMED else f"{len(idle):,} of the {len(own):,} variables"
        sentence += f" It hardly depends on {which}."
    return sentence


def _bars(objective: str, own: dict[str, float]) -> Bars:
    bars = list(own.items())
    if len(bars) > MOST_BARS:
        rest = bars[MOST_BARS - 1 :]
        bars[MOST_BARS - 1 :] = [(f"the other {len(rest):,}", sum(share for _, share in rest))]
    stretches = [(name, [(0.0, 100 * share)]) for name, share in bars]
    return Bars(f"What matters for {objective}", "predicted share (%)", (0.0, 100.0), stretches)
