"""The true model's best designs near an evaluated one, against which gains and trades are checked."""

import numpy as np
from scipy.optimize import minimize

PENALTY, SLACK = 100, 1e-6


class Optima:
    """Options and whole numbers keep the values of the design that a search starts from."""

    def __init__(self, run):
        self.model, record = run.model, run.result.record
        self.problem, self.designs = record.problem, record.problem.space.designs(record.rows)
        self.bounds = {name: kind for name, kind in self.model.variables.items() if isinstance(kind, tuple)}
        self.signs = dict(zip(self.model.objectives, self.problem.signs, strict=True))
        self.spans = dict(zip(self.signs, np.ptp(run.result.F, axis=0), strict=True))
        self.scales = dict(zip(self.problem.outputs, np.nanmedian(np.abs(record.Y), axis=0) + 1e-12, strict=True))
        self.scales |= {name: span for name, span in self.spans.items() if span}

    def levels(self, design, but):
        """The other objectives of a design, as minimised."""
        return {name: sign * self.model(design)[name] for name, sign in self.signs.items() if name != but}

    def gain(self, id, objective, limit, name, sign, step, alone=False):
        design = self.designs[id]
        levels = {} if alone else self.levels(design, objective)
        before, best = self.least(objective, design, levels)
        if limit == "bound" and name not in self.bounds:
            return before - self.least(objective, best | {name: best[name] + sign * round(step)}, levels)[0]
        return before - self.least(objective, best, levels, {(limit, name, sign): step})[0]

    def least(self, objective, start, levels, moves=None):
        """Its value as minimised, and the design. SLSQP is precise, and Nelder and Mead's method follows cliffs."""
        moves, names = moves or {}, list(self.bounds)
        low = np.array([ends[0] - moves.get(("bound", name, -1), 0) for name, ends in self.bounds.items()])
        high = np.array([ends[1] + moves.get(("bound", name, 1), 0) for name, ends in self.bounds.items()])
        limits = [(name, self.signs[name], level) for name, level in levels.items()]
        for own in self.problem.constraints:
            sides = [(sign, end) for sign, end in ((-1, own.low), (1, own.high)) if np.isfinite(end)]
            limits += [(own.name, s, s * end + moves.get(("constraint", own.name, s), 0)) for s, end in sides]
        limits, seen = [(objective, self.signs[objective], 0), *limits], {}

        def design(u):
            return start | dict(zip(names, (low + np.clip(u, 0, 1) * (high - low)).tolist(), strict=True))

        def values(u):
            if tuple(u) not in seen:
                outputs = self.model(design(u))
                gaps = [(sign * outputs[name] - level) / self.scales[name] for name, sign, level in limits]
                seen[tuple(u)] = np.nan_to_num(gaps, nan=1e3)
            return seen[tuple(u)]

        def merit(u):
            return values(u)[0] + PENALTY * (values(u)[1:] - SLACK).clip(0).sum()

        box, room = [(0, 1)] * len(names), {"type": "ineq", "fun": lambda u: np.append(-values(u)[1:], 1)}
        best = (np.array([start[name] for name in names]) - low) / (high - low)
        for size in (0.05, 0.01):
            minimize(lambda u: values(u)[0], best, method="SLSQP", bounds=box, constraints=room, tol=1e-9)
            best = np.clip(min(seen, key=merit), 0, 1)
            simplex = np.vstack((best, best + np.diag(np.where(best > 0.5, -size, size))))
            options = {"initial_simplex": simplex, "maxfev": 300, "xatol": 1e-5, "fatol": 1e-7}
            minimize(merit, best, method="Nelder-Mead", bounds=box, options=options)
            best = np.clip(min(seen, key=merit), 0, 1)
        return merit(best) * self.scales[objective], design(best)


def is_about(stated, true):
    return bool(true > 0 and 0.6 < stated / true < 1.6)
