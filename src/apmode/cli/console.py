"""Printing. Markup is off, so that users' text stays text."""

import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from apmode.io.streams import encodable
from apmode.io.text import printable


class Exit(IntEnum):
    FAILED = 1
    BAD_INPUT = 2
    NOTHING_FEASIBLE = 3


def console(*, stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=None if stream.isatty() else 240)


def say(text: str, style: str | None = None, *, stderr: bool = False, indent: int = 0) -> None:
    """An indented paragraph is wrapped between words on a terminal. All else is left to the terminal, to be copied."""
    out, text = console(stderr=stderr), printable(text)
    if indent:
        text = textwrap.indent(textwrap.fill(text, out.width - indent) if out.is_terminal else text, " " * indent)
    out.print(text, style=style, soft_wrap=True)


def complain(text: str) -> None:
    say(f"Error: {text}", "red", stderr=True)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str | Text]], *, left: int = 1, keep_last: bool = False
) -> None:
    """The first `left` columns are aligned left. Columns that do not fit are left out, rather than cut short."""
    out, lines = console(), [list(map(_as_printed, row)) for row in (header, *rows)]
    widths = [max(len(cell) for cell in column) + 3 for column in zip(*lines, strict=True)]
    room, optional = out.width - keep_last * widths[-1], len(widths) - keep_last
    fitting = max(sum(sum(widths[: at + 1]) <= room for at in range(optional)), left + 1)
    shown = [at for at in range(len(widths)) if at < fitting or at == optional]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for at in shown:
        table.add_column(lines[0][at], justify="left" if at < left else "right", overflow="fold")
    for line in lines[1:]:
        table.add_row(*(line[at] for at in shown))
    out.print()
    out.print(table)
    if len(shown) < len(widths):
        say(f"({len(widths) - len(shown)} more columns need a wider window)", "dim")
    out.print()


def _as_printed(cell: str | Text) -> Text:
    """Escapes are wider than the letters that they stand for, so they are made before columns are measured."""
    return Text(encodable(str(cell), sys.stdout), cell.style if isinstance(cell, Text) else "")


@contextmanager
def progress_bar(unit: str, *, estimates: bool = True) -> Iterator[Callable[[int, int, str], None]]:
    """Yields a function of (done, total, note). The bar shows only on a terminal. It `estimates` from the rate."""
    from rich import progress

    out = console(stderr=True)
    columns: tuple[str | progress.ProgressColumn, ...] = (
        progress.BarColumn(40 if estimates else 10),
        progress.MofNCompleteColumn(),
        unit,
        progress.TimeElapsedColumn(),
        *([progress.TimeRemainingColumn()] if estimates else []),
        progress.TextColumn("{task.description}", markup=False, table_column=Column(overflow="fold")),
    )
    with progress.Progress(*columns, console=out, transient=True, disable=not out.is_terminal) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total, note: bar.update(task, completed=done, total=total, description=note)


@contextmanager
def announcing_compilation() -> Iterator[None]:
    from apmode.compiled.jit import on_first_compilation

    notice = "Compiling the kernels for this machine. This takes some seconds, and happens only once."
    with on_first_compilation(lambda: say(notice, "dim", stderr=True)):
        yield
