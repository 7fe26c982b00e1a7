"""How one variable acts on an objective: its partial dependence, and a shape if all plausible models show it."""

from statistics import NormalDist
from typing import Any

import numpy as np

from apmode.analysis.display import show, with_unit
from apmode.analysis.explaining.emulator import Emulator
from apmode.analysis.explaining.finding import Chart, Claim, Series
from apmode.analysis.explaining.sensitivity import Sample
from apmode.analysis.explaining.wording import listed
from apmode.arrays import Floats
from apmode.data.record import Record
from apmode.models.correlation import rank_correlations
from apmode.problem.goals import Objective
from apmode.problem.variables import Catalogue, Choice, Scalar

N_LEVELS, MOST_OPTIONS = 33, 100
OWN_PART = 0.25  # Of a variable's effect must be common to all designs, or it is said to depend on the others.
# Of a curve's height: a turn that is ignored, and one that is believed.
WOBBLE, TURN = 0.06, 0.15
SURE = 0.01  # Of the variance. A model that misses more may smooth over a turn near an end.
NEAR = 0.1  # Of the range. All models must have their peak so close.
LEAST_CORRELATION, LUCK = 0.8, 0.01
PHRASES = {
    "rises": "rises with {}",
    "falls": "falls with {}",
    "depends": "changes with {} in a way that depends on the other variables",
}


class Effect:
    """`facts` holds the shape, or nothing if it is not settled."""

    def __init__(self, record: Record, sample: Sample, emulator: Emulator, goal: Objective, variable: str) -> None:
        self.variable, self._goal, self._record = variable, goal, record
        self._kind: Scalar = record.problem.space.scalars[variable]
        if isinstance(self._kind, Choice) and self._kind.levels > MOST_OPTIONS:
            self._levels = self._tried()[:MOST_OPTIONS]
        else:
            count = 2 * MOST_OPTIONS if isinstance(self._kind, Choice) else N_LEVELS
            self._levels = np.unique(self._kind.decode(np.linspace(*sample.reach(variable), count)))
        models = [emulator.model, *emulator.folds, *emulator.rivals]
        values = np.array([sample.effect(model, variable, self._levels) for model in models])
        self._curves, values = values.mean(axis=2), values / (np.abs(values).max() or 1.0)
        is_common = values.mean(axis=2).var(axis=1) > OWN_PART * values.var(axis=1).mean(axis=1)
        self._is_sure = max(1 - emulator.quality, emulator.doubt) <= SURE
        self.facts: dict[str, Any] = {}
        if is_common.all():
            self.facts = self._shape(1 + len(emulator.folds))
        elif not is_common.any():
            self.facts = {"shape": "depends"}

    def claims(self) -> list[Claim]:
        about = {"output": self._goal.name, "variable": self.variable}
        found = {"shape": self.facts, "property": self.leading_property()}
        return [Claim(kind, about | facts) for kind, facts in found.items() if facts]

    def phrase(self) -> str:
        """What follows "It", where that is the objective. The braces stand for the variable."""
        facts, unit = self.facts, self._record.problem.units.get(self.variable)
        if facts["shape"] == "options":
            return f"is best where {{}} is {show(str(facts['best']))} (worst: {show(str(facts['worst']))})"
        if "at" in facts:
            return f"is {facts['shape']} near {{}} = {with_unit(format(facts['at'], '.12g'), unit)}"
        return PHRASES[facts["shape"]]

    def leading_property(self) -> dict[str, Any]:
        """The property of a catalogue that ranks the options as the objective does, if luck cannot account for that.

        Only options that were tried count, since the models know the others by their properties alone.
        """
        is_tried = np.isin(self._levels, self._tried())
        if not isinstance(self._kind, Catalogue) or is_tried.sum() < 5:
            return {}
        correlations, options = {}, self._levels[is_tried].astype(np.int64)
        for name, values in self._kind.property_arrays.items():
            if values.dtype != object and np.isfinite(own := values[options].astype(float)).all() and np.ptp(own):
                each = rank_correlations(own, self._curves[:, is_tried])
                correlations[name] = float(np.nan_to_num(np.median(each)))
        name = max(correlations, key=lambda name: abs(correlations[name]), default="")
        # Fisher's z, with Bonferroni's correction for trying each property.
        by_luck = np.tanh(NormalDist().inv_cdf(1 - LUCK / 2 / max(len(correlations), 1)) / np.sqrt(len(options) - 3))
        is_clear = abs(correlations.get(name, 0)) >= max(LEAST_CORRELATION, by_luck)
        return {"property": name, "correlation": correlations[name]} if is_clear else {}

    def chart(self) -> Chart | None:
        name, objective, kind, units = self.variable, self._goal.name, self._kind, self._record.problem.units
        if isinstance(kind, Choice) and kind.levels > MOST_OPTIONS:
            return None
        x_label, y_label = (f"{own} ({units[own]})" if own in units else own for own in (name, objective))
        band = self._curves.min(axis=0).tolist(), self._curves.max(axis=0).tolist()
        label = "predicted mean over the others"
        series = Series(label, self._levels.tolist(), self._curves[0].tolist(), "predicted", band)
        options = tuple(map(str, kind.options)) if isinstance(kind, Choice) else ()
        is_log = not isinstance(kind, Choice) and kind.log
        return Chart(f"How {name} acts on {objective}", x_label, y_label, [series], options, x_log=bool(is_log))

    def _tried(self) -> Floats:
        return np.unique(self._record.rows[self._record.succeeded, self._record.problem.space.spans[self.variable]])

    def _shape(self, n_own: int) -> dict[str, Any]:
        """The first `n_own` curves are of one kind of model. A rival's may be rougher, but must not contradict them."""
        curves = self._curves - self._curves.min(axis=1, keepdims=True)
        curves /= curves.max(axis=1, keepdims=True)
        losses = 1 - curves if self._goal.maximise else curves
        slack = np.where(np.arange(len(curves)) < n_own, TURN, 2 * TURN)
        best, worst = losses[0].argmin(), losses[0].argmax()
        if isinstance(self._kind, Choice):
            is_clear = (np.maximum(losses[:, best], 1 - losses[:, worst]) <= slack).all()
            names = [self._kind.options[int(self._levels[at])] for at in (best, worst)]
            is_whole = self._kind.levels <= MOST_OPTIONS
            return {"shape": "options", "best": names[0], "worst": names[1]} if is_clear and is_whole else {}
        slack[0] = WOBBLE
        for shape, upward in ("rises", curves), ("falls", -curves):
            if (_setback(upward) <= slack).all() and (self._is_sure or not _turns_at_an_end(upward)):
                return {"shape": shape}
        for shape, at, away in ("best", best, losses), ("worst", worst, 1 - losses):
            is_single = max(_setback(away[:1, at:]), _setback(away[:1, at::-1])) <= TURN
            is_near = np.abs(away.argmin(axis=1) - at) <= NEAR * len(self._levels)
            if is_single and is_near.all() and away[:n_own, [0, -1]].min() > TURN:
                digits = 16 if self._kind.levels else -int(np.log10(np.gradient(self._levels)[at]) // 1)
                return {"shape": shape, "at": round(float(self._levels[at]), digits) + 0.0}
        return {}


def sentences(effects: list[Effect]) -> list[str]:
    """Variables that act alike share a clause."""
    alike: dict[tuple[str, str], list[str]] = {}
    for effect in (effect for effect in effects if effect.facts):
        key = effect.phrase(), "" if effect.facts["shape"] in PHRASES else effect.variable
        alike.setdefault(key, []).append(show(effect.variable))
    clauses = [phrase.replace("{}", listed(names), 1) for (phrase, _), names in alike.items()]
    if len(clauses) == 2 and " and " in "".join(clauses):
        clauses[0] += ","
    found = [f"It {listed(clauses)}."] if clauses else []
    for effect in effects:
        if own := effect.leading_property():
            way = "higher" if own["correlation"] > 0 else "lower"
            found.append(
                f"Among the options of {show(effect.variable)}, it is {way} "
                f"where {show(own['property'])} is higher (rank correlation {own['correlation']:.2f})."
            )
    return found


def _turns_at_an_end(curves: Floats) -> bool:
    """Whether any curve falls over its first or its last quarter."""
    quarter = curves.shape[1] // 4
    return bool((curves[:, [quarter, -1]] - curves[:, [0, -1 - quarter]] < -WOBBLE / 2).any())


def _setback(curves: Floats) -> Floats:
    """The farthest that each curve falls below its highest value so far."""
    return np.asarray((np.maximum.accumulate(curves, axis=1) - curves).max(axis=1))
