"""An answer as plain data, which the terminal, Matplotlib and the report each show in their own way."""

from typing import Any, NamedTuple, Self

RELIABLE = 0.6  # Of an output's variance must be predicted before a model is quoted.


class Bars(NamedTuple):
    """Horizontal bars on an axis between `ends`. A bar is a label and the stretches (from, to) that it covers."""

    title: str
    axis: str
    ends: tuple[float, float]
    bars: list[tuple[str, list[tuple[float, float]]]]


class Series(NamedTuple):
    """Evaluated designs are dots, and failed ones crosses. A prediction is a dashed line, maybe within a `band`."""

    label: str
    x: list[float]
    y: list[float]
    mark: str  # "dots", "crosses", "line" or "predicted"
    band: tuple[list[float], list[float]] | None = None


class Chart(NamedTuple):
    """On an axis with options, values are positions in them. A `box` is (left, right, bottom, top)."""

    title: str
    x_label: str
    y_label: str
    series: list[Series]
    x_options: tuple[str, ...] = ()
    y_options: tuple[str, ...] = ()
    x_log: bool = False
    box: tuple[float, float, float, float] | None = None
    y_log: bool = False


class Claim(NamedTuple):
    """What a sentence asserts of the true model, as data that can be checked against it.

    Such as `Claim("share", {"output": "mass", "variable": "wall", "value": 0.6})`. The `facts` are the names and the
    numbers that the sentence states.
    """

    kind: str
    facts: dict[str, Any]


class _Parts(NamedTuple):
    question: str
    sentences: list[str]
    basis: str = ""
    pictures: tuple[Bars | Chart, ...] = ()


class Finding(_Parts):
    """The `sentences` answer the `question`. The `basis` says what they rest on, and how well any model predicts.

    It unpacks into those three and its `pictures`.

    Attributes:
        claims: Whatever the sentences assert beyond the evaluations themselves, as data.
        to_run: Designs whose evaluation would help to settle an answer that is withheld.
    """

    # These are not items of the tuple, since programs unpack it into four.
    claims: tuple[Claim, ...] = ()
    to_run: tuple[dict[str, Any], ...] = ()

    def __new__(
        cls,
        question: str,
        sentences: list[str],
        basis: str = "",
        pictures: tuple[Bars | Chart, ...] = (),
        claims: tuple[Claim, ...] = (),
        to_run: tuple[dict[str, Any], ...] = (),
    ) -> Self:
        finding = super().__new__(cls, question, sentences, basis, pictures)
        finding.claims, finding.to_run = claims, to_run
        return finding
