"""The runs that are audited. Each model is searched once for each seed, and a shorter run is the start of that one."""

import os
import pickle
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import apmode
from benchmarks.audit.models import MODELS

BUDGETS = (40, 150)
FOLDER = Path(os.environ.get("APMODE_AUDIT_CACHE", Path.home() / ".cache" / "apmode-audit"))


class Verdict(NamedTuple):
    """On one claim, or with `is_true` None on a question that got no answer.

    Several claims may answer one `question`, which only has to differ from the run's others of that kind.
    """

    kind: str
    question: str
    is_true: bool | None
    detail: str = ""


@dataclass
class Run:
    name: str
    budget: int
    seed: int

    @property
    def model(self):
        return MODELS[self.name]

    @cached_property
    def result(self):
        record, count = self._whole(), self.budget
        arrays = {name: getattr(record, name)[:count] for name in ("rows", "Y", "status", "source", "cost")}
        by_id = {
            name: {id: own for id, own in getattr(record, name).items() if id < count}
            for name in ("failures", "extras")
        }
        history = [row for row in record.history if row["evaluations"] <= count]
        settings, population = replace(record.settings, budget=count), record.population[record.population < count]
        return apmode.Result(
            replace(record, **arrays, **by_id, history=history, settings=settings, population=population)
        )

    def finding(self, topic):
        """One topic of `explain`, without the work of the others. None if it does not apply."""
        from apmode.analysis.explaining.explanation import explain

        return explain(self.result, None, [topic]).get(topic)

    def claims(self, topic, *kinds):
        finding = self.finding(topic)
        return [claim for claim in finding.claims if not kinds or claim.kind in kinds] if finding else []

    def _whole(self):
        path, model = FOLDER / f"{self.name}-{self.seed}.pickle", self.model
        if not path.exists():
            goals = {"objectives": model.objectives, "constraints": model.constraints}
            result = apmode.optimize(model.function, model.variables, **goals, budget=max(BUDGETS), seed=self.seed)
            FOLDER.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{os.getpid()}")
            draft.write_bytes(pickle.dumps(result.record))
            draft.replace(path)
        return pickle.loads(path.read_bytes())
