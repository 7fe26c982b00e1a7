"""How one variable acts on an objective, averaged over the other variables: its partial dependence."""

import numpy as np

from apmode.analysis.display import show, with_unit
from apmode.analysis.explaining.emulators import listed
from apmode.analysis.explaining.finding import Chart, Series
from apmode.analysis.explaining.sensitivity import Sample
from apmode.models.emulation.emulator import Emulator
from apmode.problem.goals import Objective
from apmode.problem.problem import Problem
from apmode.problem.variables import Choice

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
