"""What matters: each variable's total Sobol index in each objective, and the main ones' partial dependence."""

import numpy as np

from apmode.analysis.designs import Front
from apmode.analysis.display import show, with_unit
from apmode.analysis.explaining.emulator import Emulator
from apmode.analysis.explaining.emulators import Emulators, accuracy, emulators_of, why_not
from apmode.analysis.explaining.finding import RELIABLE, Bars, Chart, Finding, Series
from apmode.analysis.explaining.sensitivity import Sample
from apmode.analysis.explaining.wording import listed, listed_briefly, percent
from apmode.data.record import Record
from apmode.models.threads import one_thread
from apmode.problem.goals import Objective
from apmode.problem.problem import Problem
from apmode.problem.variables import Choice

MOST_NAMED, MOST_BARS, MOST_CHARTS = 3, 8, 6
NOTABLE, NEGLIGIBLE, ALIKE = 0.08, 0.01, 1.5
ROUGH = 0.1  # Of the variance. If a model doubts more, a share is often off by more than this.

N_LEVELS, MOST_OPTIONS = 33, 100
OWN_PART = 0.25  # Of a variable's effect must be common to all designs, or it is said to depend on the others.
TURN = 0.15  # Of a curve's height. A smaller turn may be the model's own.
RISES, FALLS, WAVERS = "rises with {}", "falls with {}", "goes up and down with {}"
DEPENDS = "changes with {} in a way that depends on the other variables"


class Effect:
    """An array or an order has no single curve, and so no action and no chart."""

    def __init__(self, problem: Problem, sample: Sample, emulator: Emulator, goal: Objective, variable: str) -> None:
        self.variable, self._goal, self._units = variable, goal, problem.units
        self._kind = kind = problem.space.scalars.get(variable)
        if kind is None or (isinstance(kind, Choice) and kind.levels > MOST_OPTIONS):
            self._kind = None
            return
        count = 2 * MOST_OPTIONS if isinstance(kind, Choice) else N_LEVELS
        self._levels = np.unique(kind.decode(np.linspace(*sample.reach(variable), count)))
        values = sample.effect(emulator, variable, self._levels)
        self._curve, moves = values.mean(axis=1), values / (np.abs(values).max() or 1.0)
        self._is_common = moves.mean(axis=1).var() > OWN_PART * moves.var(axis=0).mean()

    def action(self) -> str | None:
        """What follows "It", where that is the objective. The braces stand for the variable."""
        if self._kind is None:
            return None
        curve = self._curve
        if not self._is_common:
            return DEPENDS
        best, worst = (curve.argmax(), curve.argmin()) if self._goal.maximise else (curve.argmin(), curve.argmax())
        if isinstance(self._kind, Choice):
            return f"is best where {{}} is {self._label(best)} (worst: {self._label(worst)})"
        slack = TURN * np.ptp(curve)
        if (np.maximum.accumulate(curve) - curve).max() <= slack:
            return RISES
        if (curve - np.minimum.accumulate(curve)).max() <= slack:
            return FALLS
        for verdict, at in ("best", best), ("worst", worst):
            away = np.abs(curve - curve[at])
            sides = away[at:], away[at::-1]
            if all(side.max() > slack >= (np.maximum.accumulate(side) - side).max() for side in sides):
                return f"is {verdict} near {{}} = {self._label(at)}"
        return WAVERS

    def chart(self) -> Chart | None:
        if self._kind is None:
            return None
        name, objective, kind = self.variable, self._goal.name, self._kind
        x_label, y_label = (f"{own} ({self._units[own]})" if own in self._units else own for own in (name, objective))
        series = Series("predicted mean over the others", self._levels.tolist(), self._curve.tolist(), "predicted")
        options = tuple(map(str, kind.options)) if isinstance(kind, Choice) else ()
        is_log = not isinstance(kind, Choice) and kind.log
        return Chart(f"How {name} acts on {objective}", x_label, y_label, [series], options, x_log=bool(is_log))

    def _label(self, at: np.intp) -> str:
        if isinstance(self._kind, Choice):
            return show(str(self._kind.options[int(self._levels[at])]))
        step = np.gradient(self._levels)[at]
        value = round(float(self._levels[at]), 16 if self._kind and self._kind.levels else -int(np.log10(step) // 1))
        return with_unit(f"{value + 0.0:.12g}", self._units.get(self.variable))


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


def actions(effects: list[Effect]) -> list[str]:
    """A sentence, if there is anything to say, in which the variables that act alike share a clause."""
    alike: dict[tuple[str, str], list[str]] = {}
    for effect in effects:
        if action := effect.action():
            key = action, "" if action in (RISES, FALLS, WAVERS, DEPENDS) else effect.variable
            alike.setdefault(key, []).append(show(effect.variable))
    clauses = [action.replace("{}", listed(names), 1) for (action, _), names in alike.items()]
    if len(clauses) == 2 and " and " in "".join(clauses):
        clauses[0] += ","
    return [f"It {listed(clauses)}."] if clauses else []
