"""The findings as the page shows them. One that cannot be worked out is named, and costs no other."""

from typing import Any, NamedTuple

import numpy as np

from apmode.analysis.explaining.finding import Finding
from apmode.analysis.explaining.questions import QUESTIONS
from apmode.analysis.result import Result
from apmode.models.threads import one_thread
from apmode.report.pictures import lay_out


class Answers(NamedTuple):
    """All by topic."""

    findings: dict[str, Finding]
    pictures: dict[str, list[dict[str, Any]]]
    faults: dict[str, str]


def answer(result: Result, pick: int | None) -> Answers:
    answers = Answers({}, {}, {})
    with one_thread(), np.errstate(all="ignore"):
        for topic, explain in QUESTIONS.items():
            try:
                if finding := explain(result, pick):
                    answers.findings[topic] = finding
                    answers.pictures[topic] = [lay_out(picture) for picture in finding.pictures]
            except Exception as error:
                answers.faults[topic] = f"{type(error).__name__}: {error}"
    return answers
