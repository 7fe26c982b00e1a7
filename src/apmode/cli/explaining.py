"""apmode explain and predict: they read a store, and never call the model."""

from pathlib import Path
from typing import Annotated

import typer

from apmode.cli import options
from apmode.cli.console import announcing_compilation, say


def explain(
    store: options.StorePath,
    id: Annotated[int | None, typer.Option("--id", metavar="ID", help="The design to review; else the knee.")] = None,
    plots: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the pictures to this folder.")] = None,
) -> None:
    """Say what matters, what holds the front back, what a trade costs, what fails, and whether to run more."""
    from apmode.analysis.display import headline
    from apmode.analysis.loading import load
    from apmode.cli.summary import print_designs
    from apmode.io.writing import drafting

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
