"""The questions, in the order in which they are answered, and what `Result.explain` returns."""

import html
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from apmode.analysis import picks
from apmode.analysis.designs import Designs, Front
from apmode.analysis.explaining import cases, failures, importance, limits, outlook, prediction, sources, trades
from apmode.analysis.explaining.finding import Finding
from apmode.data.record import Record
from apmode.errors import InputError, unknown, whole_number
from apmode.io.streams import encodable
from apmode.io.text import printable
from apmode.models.threads import one_thread
from apmode.problem.space import Design

QUESTIONS = {
    "importance": importance.explain,
    "limits": limits.explain,
    "cases": cases.explain,
    "trades": trades.explain,
    "failures": failures.explain,
    "sources": sources.explain,
    "outlook": outlook.explain,
    "rounding": prediction.explain,
}

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH = 100


def findings(front: Front, pick: int | None, topics: Iterable[str] = ()) -> dict[str, Finding]:
    """By topic, for those that apply to this run. `pick` is the id of the design under review, if there is one."""
    with one_thread(), np.errstate(all="ignore"):
        found = {topic: QUESTIONS[topic](front, pick) for topic in topics or QUESTIONS}
    return {topic: finding for topic, finding in found.items() if finding}


class Explanation(Mapping[str, Finding]):
    """The findings by topic: "importance", "limits", "cases", "trades", "failures", "sources", "outlook", "rounding".

    Each has a `question`, the `sentences` that answer it, and their `basis`. A topic that does not apply is left out.
    `id` is that of the design under review.
    """

    def __init__(self, found: dict[str, Finding], id: int | None) -> None:
        self._found, self.id = found, id

    def __getitem__(self, topic: str) -> Finding:
        return self._found[topic]

    def __iter__(self) -> Iterator[str]:
        return iter(self._found)

    def __len__(self) -> int:
        return len(self._found)

    @property
    def to_run(self) -> list[Design]:
        """The designs that would help to settle what is withheld, as `initial` and `Optimizer.add` take them."""
        designs = [design for finding in self.values() for design in finding.to_run]
        return [design for at, design in enumerate(designs) if design not in designs[:at]]

    def plot(self, topic: str) -> "Figure":
        """A topic's pictures, as one Matplotlib figure."""
        from apmode.analysis.explaining.figures import draw

        if topic not in QUESTIONS:
            raise InputError(unknown("topic", topic, QUESTIONS))
        if topic not in self or not self[topic].pictures:
            drawn = ", ".join(name for name, finding in self.items() if finding.pictures) or "none"
            raise InputError(f"This run has no picture of {topic!r}. The topics that have one: {drawn}.")
        return draw(self[topic])

    def __repr__(self) -> str:
        parts = []
        for question, sentences, basis, *_ in self.values():
            lines = map(printable, [*sentences, *[f"({basis})"] * bool(basis)])
            parts.append("\n".join([question, *(textwrap.indent(textwrap.fill(line, WIDTH), "  ") for line in lines)]))
        if self.to_run:
            parts.append("To run the evaluations that are offered, resume with initial=explanation.to_run.")
        return encodable("\n\n".join(parts) or "There is nothing to explain yet.", sys.stdout)

    def _repr_html_(self) -> str:
        return "".join(
            f"<p><b>{html.escape(question)}</b><br>{html.escape(' '.join(sentences))}"
            f"<br><small>{html.escape(basis)}</small></p>"
            for question, sentences, basis, *_ in self.values()
        )


def explain(front: Front, design: Design | int | None, topics: Iterable[str] = ()) -> Explanation:
    """A part of the front only moves the default pick. The answers are those of the whole run."""
    record = front.record
    if design is None:
        pick = next((int(front.ids[at]) for at in picks.suggestions(front.minimised, record.problem).values()), None)
    elif isinstance(design, Mapping):
        pick = Designs(record, record.succeeded.nonzero()[0]).id_of(design)
        pick = int(record.estimates.first[pick])
    else:
        pick = int(record.estimates.first[evaluated_id(record, design)])
    return Explanation(findings(Front(record), pick, topics), pick)


def evaluated_id(record: Record, id: object, *, may_have_failed: bool = False) -> int:
    id = whole_number("The id", id, 0)
    if id >= len(record.status):
        raise InputError(f"There is no design with the id {id}. The run has only {len(record.status):,}, from 0.")
    if not record.succeeded[id] and not may_have_failed:
        raise InputError(f"The design with the id {id} has no result within the bounds and rules. Choose another.")
    return id
