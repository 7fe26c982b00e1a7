"""A study's table, as text, Markdown and LaTeX."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from apmode.analysis.display import aligned
from apmode.study.statistics import SIGNIFICANCE, Statistics

_LATEX = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "±": r"$\pm$", "\n": " "},
}


class Cell(NamedTuple):
    text: str
    is_best: bool = False


@dataclass(frozen=True, repr=False)
class Table:
    title: str
    header: list[str]
    rows: list[list[Cell]]
    note: str

    def __repr__(self) -> str:
        return "\n".join(
            [self.title, *aligned([self.header, *([cell.text for cell in row] for row in self.rows)]), self.note]
        )

    def to_markdown(self) -> str:
        def escape(text: str) -> str:
            return re.sub(r"[\\`*_\[\]<>|&$~]", r"\\\g<0>", text).replace("\n", " ")

        lines = [list(map(escape, self.header)), ["---"] + ["---:"] * (len(self.header) - 1)]
        lines += [[f"**{escape(text)}**" if is_best else escape(text) for text, is_best in row] for row in self.rows]
        body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        return f"### {escape(self.title)}\n\n{body}\n\n{escape(self.note)}\n"

    def to_latex(self) -> str:
        """It needs the booktabs package."""

        def line(cells: Sequence[Cell]) -> str:
            texts = [rf"\textbf{{{escape(text)}}}" if is_best else escape(text) for text, is_best in cells]
            return " & ".join(texts) + r" \\"

        def escape(text: str) -> str:
            return text.translate(str.maketrans(_LATEX))

        opening = [
            r"\begin{table*}",
            r"\centering\footnotesize",
            rf"\caption{{{escape(self.title)}. {escape(self.note)}}}",
        ]
        head = [
            rf"\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}",
            r"\toprule",
            line(list(map(Cell, self.header))),
        ]
        body = [r"\midrule", *map(line, self.rows[:-1]), r"\midrule", line(self.rows[-1]), r"\bottomrule"]
        return "\n".join([*opening, *head, *body, r"\end{tabular}", r"\end{table*}", ""])


def build_table(
    title: str, problems: list[str], algorithms: list[str], baseline: str, found: Statistics, runs: int
) -> Table:
    rows = [
        [Cell(problem), *(_cell(found, row, column) for column in range(len(algorithms)))]
        for row, problem in enumerate(problems)
    ]
    ranks = [Cell(f"{rank:.2f}", rank == found.mean_rank.min()) for rank in found.mean_rank.tolist()]
    note = (
        f"Mean ± standard deviation of {runs} runs. Against {baseline}: + better, - worse, = no difference shown "
        f"(two-sided rank-sum test at {SIGNIFICANCE:.0%}, with Holm's correction over the table); "
        "in brackets, the effect size A: the chance that a run is the better one."
    )
    return Table(title, ["Problem", *algorithms], [*rows, [Cell("Mean rank"), *ranks]], note)


def _cell(found: Statistics, row: int, column: int) -> Cell:
    mean, deviation, effect = (part[row, column] for part in (found.mean, found.deviation, found.effect))
    text = "a run found nothing feasible" if np.isinf(mean) else f"{mean:#.4g}".rstrip(".")
    if np.isfinite(deviation):
        text += f" ± {deviation:#.2g}".rstrip(".")
    if not np.isnan(effect):
        text += f" {'=' if found.p_holm[row, column] >= SIGNIFICANCE else '+' if effect > 0.5 else '-'} ({effect:.2f})"
    return Cell(text, bool(found.rank[row, column] == found.rank[row].min() < found.rank[row].max()))
