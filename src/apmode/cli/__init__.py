"""The command line. Commands parse, call the library and print; they import it late, so that help is instant."""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import typer

from apmode import __version__
from apmode.cli import by_hand, explaining, looking, optimising, rerunning, restating, studies
from apmode.cli.console import Exit, complain, say
from apmode.cli.exits import no_exit_as_success
from apmode.cli.options import Command, Group
from apmode.errors import ApmodeError, ApmodeWarning, EvaluationError
from apmode.io.streams import forgiving_streams

app = typer.Typer(
    cls=Group,
    help="Find the best trade-offs of a model or a simulator, in few evaluations.",
    epilog="Exit codes: 0 done, 1 the evaluations failed, 2 bad input or store, 3 nothing feasible, 130 interrupted.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_PANELS: dict[str, tuple[Callable[..., None], ...]] = {
    "Optimise": (optimising.init, optimising.check, optimising.run, restating.restate, rerunning.rerun),
    "Evaluate by hand": (by_hand.ask, by_hand.tell, by_hand.withdraw),
    "Look at a run": (looking.status, looking.pick, looking.plot, looking.report, looking.export),
    "Understand a run": (explaining.explain, explaining.predict),
    "Compare algorithms": (studies.compare, studies.reproduce),
}
for panel, commands in _PANELS.items():
    for command in commands:
        app.command(cls=Command, rich_help_panel=panel)(no_exit_as_success()(command))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"apmode {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: bool = typer.Option(False, "--version", callback=_print_version, is_eager=True, help="Show the version."),
) -> None:
    context.with_resource(warnings.catch_warnings(action="always", category=ApmodeWarning))
    show_others = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if issubclass(category, ApmodeWarning):
            say(f"Note: {message}", "yellow", stderr=True)
        else:
            show_others(message, category, *place)

    warnings.showwarning = show  # type: ignore[assignment]


def main() -> None:
    with forgiving_streams():
        try:
            app(prog_name="apmode")
        except ApmodeError as error:
            complain(str(error))
            sys.exit(Exit.FAILED if isinstance(error, EvaluationError) else Exit.BAD_INPUT)
