"""apmode ask, apmode tell, apmode withdraw."""

import dataclasses
import itertools
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from apmode.cli import options
from apmode.cli.console import announcing_compilation, say
from apmode.errors import InputError, StoreInUseError
from apmode.io.shell import command_line

if TYPE_CHECKING:
    from apmode.run.optimizer import Optimizer

WAIT_SECONDS = 60  # For another command to finish with the store.


def ask(
    problem: options.ProblemPath,
    out: options.Out,
    count: Annotated[
        int | None, typer.Option(metavar="N", help="How many designs; by default, one generation.", min=1)
    ] = None,
    to: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .csv or .xlsx file; by default, DIR/designs-N.csv.")
    ] = None,
    pending: Annotated[bool, typer.Option("--pending", help="Write the designs that await results again.")] = False,
    fix: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="A value that all the designs have. May be repeated.")
    ] = None,
    same: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A variable with one value for all. May be repeated.")
    ] = None,
    budget: options.Budget = None,
    seed: options.Seed = None,
    initial: options.Initial = None,
    baseline: options.Baseline = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
) -> None:
    """Write designs to a CSV file or a workbook, to be evaluated by hand."""
    from apmode.analysis.display import counted
    from apmode.data.store.reading import STORE_NAME, stored_budget
    from apmode.io.tables import check_table_name
    from apmode.lab import with_sensible_digits
    from apmode.lab.asking import write_designs
    from apmode.problem.design_reading import read_settings
    from apmode.project.problem_file import ProblemFile
    from apmode.run.optimizer import is_new_run, session_of
    from apmode.run.provenance import Provenance

    if to:
        check_table_name(to)
        _new_sheet(to, out)
    store = out / STORE_NAME
    search = {"budget": budget, "seed": seed, "initial": initial, "baseline": baseline}
    file = ProblemFile.read(problem, is_new=is_new_run(store), **search)
    file = dataclasses.replace(file, problem=with_sensible_digits(file.problem))
    if pending and (fix or same):
        raise InputError("--pending writes designs that were chosen already. Leave out --fix and --same.")
    fixed = read_settings(file.problem, fix or ())
    if budget is None:
        file.run.budget = max(file.run.budget, stored_budget(store))
    with (
        announcing_compilation(),
        _in_turn(partial(file.optimizer, store, reissue=False, encoding=encoding, decimal=decimal)) as optimizer,
    ):
        path = _new_sheet(to, out)  # Only now, since another ask may have taken a name while we waited.
        Provenance(None, file.documents).keep(session_of(optimizer), out)
        batch = optimizer.pending if pending else optimizer.ask(count, fixed=fixed, same=same)
        if len(batch):
            write_designs(path, batch, file.problem, list(map(optimizer.result().record.known, batch.ids.tolist())))
            say(f"Wrote {counted(len(batch), 'design')} to {path}. Fill in the outputs, then run:")
            say("  " + command_line("apmode", "tell", problem, path, "--out", out))
        elif waiting := len(optimizer.pending):
            say(f"Still awaiting the results of {counted(waiting, 'design')}. Tell those, or use --pending or --count.")
        else:
            say("No design awaits a result." if pending else optimizer.result().reason)


def tell(
    problem: options.ProblemPath,
    results: Annotated[
        Path,
        typer.Argument(metavar="RESULTS", help="The CSV file or workbook from ask, filled in.", show_default=False),
    ],
    out: options.Out,
    replace: Annotated[bool, typer.Option("--replace", help="Correct results that were told before.")] = False,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
) -> None:
    """Read results back, with the settings as they were run. Rows that lack outputs stay open."""
    from apmode.analysis.display import counted
    from apmode.cli.summary import finish
    from apmode.data.store.reading import STORE_NAME
    from apmode.lab import Kind, read_results, tell_lines
    from apmode.project.problem_file import ProblemFile

    file = ProblemFile.read(problem, is_new=False, budget=_budget_of_run(out))
    file.run.seed = file.run.initial = file.run.baseline = None  # As the run was started.
    lines = read_results(results, file.problem, encoding, decimal)
    with announcing_compilation():
        with _in_turn(partial(file.optimizer, out / STORE_NAME, reissue=False)) as optimizer:
            verdicts = tell_lines(optimizer, lines, replace=replace)
        say("\n".join(verdict.words.removeprefix(f"{results}, ") for verdict in verdicts))
        counts = Counter(verdict.kind for verdict in verdicts)
        told = counted(counts.pop(Kind.TOLD, 0), Kind.TOLD.value)
        others = "".join(f", {counts[kind]} {kind.value}" for kind in Kind if counts[kind])
        say(f"Read {counted(len(lines), 'row')}: {told}{others}.")
        finish(optimizer.result(), out)


def withdraw(
    ids: Annotated[list[int], typer.Argument(metavar="ID...", help="The designs' ids.", show_default=False)],
    out: options.Out,
) -> None:
    """Take back results or open designs. The search forgets them, and the store keeps a copy."""
    from apmode.cli.summary import finish
    from apmode.data.store.reading import STORE_NAME
    from apmode.lab import withdraw_designs

    _budget_of_run(out)
    with announcing_compilation():
        result, said = withdraw_designs(out / STORE_NAME, ids)
        say("\n".join(said))
        finish(result, out)


def _new_sheet(to: Path | None, out: Path) -> Path:
    if to and to.is_file():
        raise InputError(f"{to} exists, and may hold results. Name a new file.")
    return to or next(name for at in itertools.count(1) if not (name := out / f"designs-{at}.csv").exists())


def _in_turn(open_run: Callable[[], "Optimizer"]) -> "Optimizer":
    """Several people may share a run, and each command holds its store only for a moment."""
    end = time.monotonic() + WAIT_SECONDS
    with suppress(StoreInUseError):
        return open_run()
    say("Waiting for another command to finish with this run.", "dim", stderr=True)
    while time.monotonic() < end:
        time.sleep(0.5)
        with suppress(StoreInUseError):
            return open_run()
    return open_run()


def _budget_of_run(out: Path) -> int:
    from apmode.data.store.reading import STORE_NAME, stored_budget

    if not (budget := stored_budget(out / STORE_NAME)):
        raise InputError(f"There is no run in {out}. Check --out, or start one with apmode ask.")
    return budget
