"""Arguments and options that several commands share, and how help shows them."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand, TyperGroup

from apmode.cli.console import say
from apmode.errors import InputError, require_extra

if TYPE_CHECKING:
    from distributed import Client

    from apmode.evaluation.placement import Workers

ProblemPath = Annotated[Path, Argument(metavar="PROBLEM", help="The problem file (TOML).", show_default=False)]
StorePath = Annotated[Path, Argument(metavar="STORE", help="A run's folder, or its run.db.", show_default=False)]
Out = Annotated[Path, Option(metavar="DIR", help="The folder for the results.", show_default=False)]
Budget = Annotated[int | None, Option(metavar="N", help="The total number of evaluations.")]
Seed = Annotated[int | None, Option(metavar="N", help="Repeats a run.")]
Initial = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="Starting designs: a CSV file, a workbook or a store. May be repeated."),
]
Baseline = Annotated[
    list[str] | None,
    Option(metavar="NOTE", help="The design to compare with: a starting design's note, or NAME=VALUE repeated."),
]
WorkerCount = Annotated[int | None, Option("--workers", metavar="N", help="How many local processes work at once.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Work on the Dask cluster with this scheduler.")]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="The CSV file's code page, if it is not Unicode; such as cp1252.")
]
Decimal = Annotated[
    str | None, Option(metavar="MARK", help="The CSV file's decimal mark, if its numbers leave doubt: . or ,")
]


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), stderr=True)


@contextmanager
def connected(scheduler: str | None, workers: int | None) -> Iterator["Workers"]:
    """Yields a Dask client if there is a scheduler, or else the number of local workers. Prints news of workers."""
    with ExitStack() as stack:
        log, notices = logging.getLogger("apmode"), _Notices()
        log.addHandler(notices)
        stack.callback(log.removeHandler, notices)
        yield workers if scheduler is None else stack.enter_context(_client(scheduler))


def _client(scheduler: str) -> "Client":
    distributed = require_extra("distributed", "dask", "--scheduler")
    try:
        return distributed.Client(scheduler, timeout=15)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {scheduler} ({error}). Check its address.") from None


def _plainly(parameters: list[Any]) -> list[Any]:
    for parameter in parameters:
        if parameter.param_type_name == "argument":
            parameter.display_type_rich = lambda ctx: None
        elif parameter.is_flag:
            parameter.metavar = ""
    return parameters


class Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _plainly(super().get_params(ctx))


class Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _plainly(super().get_params(ctx))
