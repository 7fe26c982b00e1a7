"""apmode explain and predict: they read a store, and never call the model."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from apmode.cli import options
from apmode.cli.console import announcing_compilation, say
from apmode.errors import InputError
from apmode.io.shell import command_line

if TYPE_CHECKING:
    from apmode.data.record import Record
    from apmode.problem.space import Design


def explain(
    store: options.StorePath,
    id: Annotated[int | None, typer.Option("--id", metavar="ID", help="The design to review; else the knee.")] = None,
    plots: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the pictures to this folder.")] = None,
    to_run: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the designs that would settle open questions.")
    ] = None,
) -> None:
    """Say what matters, what holds the front back, what a trade costs, what fails, and whether to run more."""
    from apmode.analysis.display import headline
    from apmode.analysis.loading import load
    from apmode.cli.summary import print_designs
    from apmode.io.writing import drafting

    if to_run and to_run.exists():
        raise InputError(f"{to_run} exists already. Give --to-run a new name.")
    result = load(store)
    with announcing_compilation():
        explanation = result.explain(id)
    say(f"{headline(result)} {result.why_empty()}".strip())
    if explanation.id is not None:
        print_designs(result.record, {"under review": explanation.id})
    for finding in explanation.values():
        say(finding.question, "bold")
        for sentence in finding.sentences:
            say(sentence, indent=2)
        if finding.basis:
            say(finding.basis, "dim", indent=2)
        say("")
    for topic, finding in explanation.items():
        if plots and finding.pictures:
            with drafting(plots / f"{topic}.png") as draft:
                explanation.plot(topic).savefig(draft, format="png")
            say(f"Wrote {plots / topic}.png")
    if to_run and explanation.to_run:
        _write_designs(to_run, explanation.to_run, result.record, store)
    elif to_run:
        say(f"No evaluation is offered, so {to_run} was not written.")
    elif explanation.to_run:
        say("For the evaluations that are offered, and the command that runs them:")
        chosen = () if id is None else ("--id", str(id))
        say("  " + command_line("apmode", "explain", store, *chosen, "--to-run", Path("to-run.csv")))


def _write_designs(path: Path, designs: list["Design"], record: "Record", store: Path) -> None:
    from apmode.analysis.display import counted
    from apmode.io.tables import check_table_name, write_table

    check_table_name(path)
    cells = [record.problem.space.by_column(design) for design in designs]
    write_table(path, {header: [own.get(header) for own in cells] for header in record.problem.space.scalars})
    # The store knows the problem file's name, but not where it lies now.
    names = [name for sitting in record.sittings[-1:] for name in sitting.files if name.endswith(".toml")]
    problem, out = Path(names[0] if names else "problem.toml"), store if store.is_dir() else store.parent
    waiting = record.cost[~record.finished]
    budget = str(math.ceil(record.spent + waiting.sum()) + len(designs))
    say(f"Wrote {counted(len(designs), 'design')} to {path}.")
    if len(waiting):
        say(f"The budget below also covers {counted(len(waiting), 'design')} that the run has queued, to go first.")
    say("Run them with your problem file, and then explain again:")
    say("  " + command_line("apmode", "run", problem, "--out", out, "--initial", path, "--budget", budget))


def predict(
    store: options.StorePath,
    settings: Annotated[
        list[str], typer.Argument(metavar="NAME=VALUE...", help="The design, such as width=12 steel=S235.")
    ],
    id: Annotated[
        int | None, typer.Option("--id", metavar="ID", help="Take the other variables from this design.")
    ] = None,
) -> None:
    """Predict the outputs of a design that was not run, with their uncertainty."""
    from apmode.analysis.explaining.explanation import evaluated_id
    from apmode.analysis.loading import load
    from apmode.io.text import legible
    from apmode.problem.design_reading import read_settings

    result = load(store)
    record, design = result.record, {}
    if id is not None:
        columns = record.problem.space.columns(record.rows[[evaluated_id(record, id, may_have_failed=True)]])
        design = {header: values[0] for header, values in columns.items()}
    design |= read_settings(record.problem, list(map(legible, settings)))
    with announcing_compilation():
        prediction = result.predict(design)
    for sentence in prediction.sentences:
        say(sentence)
