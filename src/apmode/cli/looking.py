"""apmode status, pick, plot, report and export: they read a store, also while it runs, and never change it."""

from pathlib import Path
from typing import Annotated, Any

import typer

from apmode.cli import options
from apmode.cli.console import Exit, announcing_compilation, say
from apmode.errors import InputError
from apmode.io.text import legible

Target = Annotated[Path | None, typer.Option("--to", "--out", metavar="FILE", help="By default, beside the store.")]


def status(store: options.StorePath) -> None:
    """Show how far a run is, and its best designs so far."""
    from apmode.analysis.display import counted, spent_on_levels
    from apmode.analysis.loading import load
    from apmode.cli.summary import print_summary, spending
    from apmode.data.outlook import in_words
    from apmode.data.status import is_awaited
    from apmode.data.store.lock import is_being_written
    from apmode.data.store.reading import last_outlook, locate

    was_running = is_being_written(locate(store))  # A run that ends while it is read was not cut off.
    result = load(store)
    record, outlook = result.record, last_outlook(locate(store))
    is_running = result.stop == "unfinished" and (was_running or is_being_written(locate(store)))
    handed_out = int(is_awaited(record.status).sum())
    spent = spent_on_levels(record) or spending(record.spent, record.settings.budget)
    line = f"{'Running' if is_running else 'Not running'}: {spent} in {in_words(record.seconds)}"
    if result.stop != "unfinished":
        say(f"{line}.")
    elif outlook:
        say(f"{line}; {outlook}." if is_running else f"{line}. It was cut off. Start it as before to resume.")
    elif handed_out:
        say(f"{line}; {counted(handed_out, 'design')} {'awaits' if handed_out == 1 else 'await'} results.")
    else:
        say(f"{line}; no design awaits a result. Ask for more to go on.")
    print_summary(result, state_is_told=True)


def pick(
    store: options.StorePath,
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="LIMIT", help='A limit on all stored designs, such as "mass <= 1.2". May be repeated.'),
    ] = None,
    beyond_front: Annotated[
        bool, typer.Option("--beyond-front", hidden=True)  # Scripts for 0.2.0 pass it; it is now always so.
    ] = True,
    knee: Annotated[bool, typer.Option("--knee", help="The balanced design.")] = False,
    extremes: Annotated[bool, typer.Option("--extremes", help="The best design in each objective.")] = False,
    weights: Annotated[str | None, typer.Option(metavar="TEXT", help='Importances, such as "mass=2,life=1".')] = None,
    count: Annotated[
        int | None, typer.Option("--count", "-k", metavar="N", help="This many representatives.", min=1)
    ] = None,
    families: Annotated[bool, typer.Option("--families", help="The exemplar of each kind of design.")] = False,
    to: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the picks to a .csv or .xlsx file.")
    ] = None,
) -> None:
    """Pick designs from a run's front. By default: the knee and the extremes."""
    import numpy as np

    from apmode.analysis.designs import Designs
    from apmode.analysis.display import counted
    from apmode.analysis.loading import load
    from apmode.cli.summary import print_designs
    from apmode.io.tables import free_name, write_table

    limits = map(legible, where or [])  # An ASCII locale leaves the letters undecoded.
    result = load(store).where(*limits, beyond_front=beyond_front)
    if not len(result.ids):
        say(result.why_empty())
        raise typer.Exit(Exit.NOTHING_FEASIBLE)
    by_default = not (knee or extremes or weights or count or families)
    picked = {"knee": result.knee()} if knee or by_default else {}
    if extremes or by_default:
        picked |= {f"best {name}": design for name, design in result.extremes().items()}
    if weights:
        picked["weighted"] = result.weighted(_read_weights(legible(weights)))
    ids = {label: result.id_of(design) for label, design in picked.items()}
    with announcing_compilation():
        ids |= {str(at): id for at, id in enumerate(result.select(count).ids.tolist() if count else [], 1)}
        kinds = result.families() if families else []
    ids |= {f"family {at}": result.id_of(family.exemplar) for at, family in enumerate(kinds, 1)}

    say(f"From {counted(len(result.ids), 'design')}{' within the limits' if where else ''}:")
    print_designs(result.record, ids)
    for at, family in enumerate(kinds, 1):
        say(f"family {at} ({counted(len(family.members.ids), 'design')}): {family.description}")
    if to:
        chosen = Designs(result.record, np.array(list(ids.values())))
        designs = list(map(result.record.problem.space.by_column, chosen.designs))
        names = dict.fromkeys(name for design in designs for name in design)
        columns = {name: [design.get(name) for design in designs] for name in names}
        table: dict[str, list[Any]] = {
            free_name("pick", names): list(ids),
            **columns,
            free_name("id", names): list(ids.values()),
        }
        write_table(to := _target(store, to, "picks.csv"), table)
        say(f"Wrote {to}")


def plot(
    store: options.StorePath,
    to: Annotated[
        Path | None, typer.Option("--to", "--out", metavar="FILE", help="A .png, .svg or .pdf; by default, front.png.")
    ] = None,
    count: Annotated[int, typer.Option("--count", "-k", metavar="N", help="The shortlist's size.", min=1, max=10)] = 3,
    where: Annotated[
        list[str] | None, typer.Option(metavar="LIMIT", help='A limit on the shortlist, such as "mass <= 1.2".')
    ] = None,
    x: Annotated[str | None, typer.Option("--x", metavar="NAME", help="The variable or output across.")] = None,
    y: Annotated[str | None, typer.Option("--y", metavar="NAME", help="The variable or output upwards.")] = None,
    baseline: Annotated[
        str | None, typer.Option(metavar="NOTE", help="A design's note or id; by default, the run's own baseline.")
    ] = None,
    against: Annotated[
        list[Path] | None, typer.Option(metavar="STORE", help="Another run, whose front is overlaid.")
    ] = None,
    kind: Annotated[str | None, typer.Option(metavar="NAME", help="scatter, parallel or convergence.")] = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="The heading.")] = None,
) -> None:
    """Draw a figure for a slide: the front, the baseline, and a shortlist with its gains."""
    from apmode.analysis.loading import load
    from apmode.io.writing import drafting

    path = _target(store, to, "front.png")
    if (form := path.suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise InputError(f"Cannot tell what to write to {path}. End its name with .png, .svg or .pdf.")
    result = load(store).where(*map(legible, where or []))
    if not len(result.ids):
        say(result.why_empty())
        raise typer.Exit(Exit.NOTHING_FEASIBLE)
    x, y, baseline, title = (text and legible(text) for text in (x, y, baseline, title))
    is_id = (
        baseline and baseline.isdecimal() and baseline not in map(result.record.notes.text, result.record.notes.texts)
    )
    named = int(baseline) if baseline and is_id else baseline
    others = {str(other): load(other) for other in against or []}
    with announcing_compilation():
        figure = result.select(count).plot(kind, x=x, y=y, baseline=named, against=others, title=title)
    with drafting(path) as draft:
        figure.savefig(draft, format=form, dpi=200)
    say(f"Wrote {path}")


def report(store: options.StorePath, to: Target = None) -> None:
    """Write report.html for a run, finished or not."""
    from apmode.analysis.loading import load
    from apmode.report.page import write_report

    with announcing_compilation():
        write_report(load(store), path := _target(store, to, "report.html"))
    say(f"Wrote {path}")


def export(
    store: options.StorePath,
    to: Target = None,
    front: Annotated[bool, typer.Option("--front", help="Only the front.")] = False,
) -> None:
    """Write every evaluation of a run to a CSV file, or to a workbook named .xlsx."""
    from apmode.analysis.display import counted
    from apmode.analysis.loading import load

    result = load(store)
    designs = result if front else result.evaluations
    designs.to_csv(path := _target(store, to, "front.csv" if front else "evaluations.csv"))
    say(f"Wrote {counted(len(designs.ids), 'row')} to {path}", stderr=not path.is_file())


def _target(store: Path, to: Path | None, name: str) -> Path:
    from apmode.data.store.reading import is_database, locate

    path = locate(store).with_name(name) if to is None else to / name if to.is_dir() else to
    if path.is_file() and is_database(path):
        raise InputError(f"{path} is a database, and would be overwritten. Name another file.")
    return path


def _read_weights(text: str) -> dict[str, float] | list[float]:
    pairs = [item.rpartition("=") for item in text.split(",")]
    try:
        if not any(name for name, _, _ in pairs):
            return [float(weight) for _, _, weight in pairs]
        return {name.strip(): float(weight) for name, _, weight in pairs}
    except ValueError:
        raise InputError(f'Cannot read the weights {text!r}. Write them like "mass=2,life=1".') from None
