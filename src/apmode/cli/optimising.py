"""apmode init, check and run: from a new problem file to its results."""

import os
import signal
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from apmode.cli import options
from apmode.cli.console import Exit, announcing_compilation, print_table, progress_bar, say
from apmode.errors import EvaluationError, InputError
from apmode.io.shell import command_line

if TYPE_CHECKING:
    from apmode.data.ledger import Ledger
    from apmode.data.outlook import Outlook
    from apmode.evaluation.models.program_inputs import ProgramInputs
    from apmode.project.check import Probe
    from apmode.project.duration import Schedule
    from apmode.project.problem_file import ProblemFile

MOST_LINES = 40  # Of each template.
WIDEST_LINE = 400
MOST_RANKED = 20_000  # Results. Of more, the front takes too long to find for a progress line.


def init(
    what: Annotated[
        list[str] | None,
        Argument(
            metavar="[function|program|lab|DECK...]",
            help="The kind of model, by default a function; or a program's input files, with {{names}} in them.",
            show_default=False,
        ),
    ] = None,
    command: Annotated[str | None, Option(metavar="TEXT", help='How the decks are run, such as "ccx beam".')] = None,
    to: Annotated[Path, Option(metavar="FILE", help="The new problem file, or a folder for it.")] = Path(
        "problem.toml"
    ),
) -> None:
    """Write a commented problem file to start from. Nothing is overwritten."""
    from apmode.project.init.drafts import STARTERS, from_decks, starter, write_new

    words = list(what or [])
    kind = words.pop(0) if words and words[0] in STARTERS else None
    path = to / "problem.toml" if to.is_dir() or not (to.suffix or to.exists()) else to
    if words or command is not None:
        if kind not in (None, "program"):
            raise InputError(f"Decks and --command belong to a program, not to a {kind}. Leave out one or the other.")
        if len(words) == 1 and words[0].isalpha() and not os.path.exists(words[0]):
            raise InputError(f"{words[0]!r} is no file, and no kind of model. The kinds are {', '.join(STARTERS)}.")
        files, names = from_decks(list(map(Path, words)), command, path)
        advice = f"The variables are {', '.join(names)}. Complete the lines marked EDIT, then run:"
    else:
        files = starter(kind or "function", path)
        advice = "Put your own problem in its place, or try it as it is:"
    write_new(files)

    say(f"Wrote {', '.join(map(str, files))}.", "bold")
    say(advice)
    say("  " + command_line("apmode", "check", path))
    say("  " + command_line("apmode", "ask" if kind == "lab" else "run", path, "--out", path.parent / "results"))
    if not (what or command):
        say("For other models: apmode init program, apmode init lab, or apmode init DECK.", "dim")


def check(
    problem: options.ProblemPath,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the program's files in DIR/check.")] = None,
    budget: options.Budget = None,
    workers: options.WorkerCount = None,
) -> None:
    """Try a problem file once: show what is written and read, and how long a run will take."""
    from apmode.evaluation.models.program import Program
    from apmode.evaluation.models.program_inputs import ProgramInputs
    from apmode.project.check import evaluate_once, files_left
    from apmode.project.duration import schedule
    from apmode.project.problem_file import ProblemFile

    file = ProblemFile.read(problem, budget=budget, workers=workers)
    file.limits()
    if file.cluster and workers is None:
        file.cluster.check()
    with announcing_compilation():
        planned = schedule(file, file.optimizer(None))
    if file.evaluate.function is None and not file.evaluate.is_program:
        _show_problem(file)
        say("It names no function or command, so evaluate it by hand with apmode ask and apmode tell.")
        return

    file.evaluate.keep = "all"
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
        folder = out / "check" if out else Path(temporary)
        evaluator = file.evaluator(folder)
        _show_problem(file)
        if file.evaluate.is_program and isinstance(program := file.model(), Program):
            _show_inputs(ProgramInputs.read(program, file.problem))
        probe = evaluate_once(evaluator, file.problem)
        left = files_left(folder)
    probe, folded = _without_helpers(file, probe)
    _show_values(file, probe)
    if folded:
        say(f"{len(folded)} other outputs are kept too: {_excerpt(', '.join(folded))}\n", "dim")
    if failure := probe.failure:
        say(f"The evaluation of this central design failed: {failure.reason}\n\n{failure.details}".strip(), "red")
        if left:
            say(f"\nIts folder held {_excerpt(', '.join(left))}. [outputs] can read numbers from such files.")
    else:
        _show_origins(file, probe)
        _show_duration(file, planned, probe.seconds)
    if file.evaluate.is_program and out:
        say(f"The program's files and its log are in {folder}.")
    elif file.evaluate.is_program and failure:
        say("To keep the program's files and its log, add --out DIR.")
    if failure:
        raise typer.Exit(Exit.FAILED)


def _show_problem(file: "ProblemFile") -> None:
    from apmode.analysis.display import counted

    goals = file.problem
    counts = {"variable": goals.space.names, "objective": goals.objectives, "constraint": goals.constraints}
    counts |= {"rule": goals.rules} if goals.rules else {}
    counts |= {"case": goals.cases.names} if goals.cases else {}
    say(f"{file.path} is valid: {', '.join(counted(len(some), noun) for noun, some in counts.items())}.", "bold")
    if (cluster := file.cluster) and file.run.workers is None:
        jobs = f"{counted(cluster.jobs, 'job')} of {counted(cluster.cores, 'core')} and {cluster.memory}"
        say(f"A run asks {cluster.scheduler} for {jobs}. This check submits none, and evaluates on this machine.")


def _show_inputs(inputs: "ProgramInputs") -> None:
    from apmode.analysis.display import counted
    from apmode.project.check import changed_lines, command_lines

    if cases := inputs.problem.cases.names:
        say(f"The cases are {', '.join(cases)}, and values are listed in that order. These inputs are the first's.")
    for name, lines in changed_lines(inputs).items():
        say(f"\n{name}: {counted(len(lines), 'line')} filled in", "bold")
        for number, before, after in lines[:MOST_LINES]:
            say(f"{number:>7} - {_excerpt(before)}", "dim")
            say(f"{'':>7} + {_excerpt(after)}")
        if len(lines) > MOST_LINES:
            say(f"{'':>7} ... and {len(lines) - MOST_LINES:,} more, which --out DIR keeps.")
    say("\nRunning", "bold")
    for line in command_lines(inputs):
        say(f"  {_excerpt(line)}")


def _excerpt(line: str) -> str:
    from apmode.io.text import legible

    return legible(line[:WIDEST_LINE]).expandtabs().replace("\n", "\\n") + " ..." * (len(line) > WIDEST_LINE)


def _without_helpers(file: "ProblemFile", probe: "Probe") -> tuple["Probe", list[str]]:
    """Outputs that the file does not name are only listed, if they are many and the evaluation went well."""
    from apmode.analysis.display import MOST_EXTRAS

    goals, derived = file.problem, file.problem.derived
    named = {*goals.space.names, *goals.outputs, *derived.formulas, *derived.sources(derived.formulas), *file.outputs}
    others = [name for name in probe.values if name not in named]
    if probe.failure or len(others) <= MOST_EXTRAS:
        return probe, []
    return probe._replace(values={name: own for name, own in probe.values.items() if name in named}), others


def _show_values(file: "ProblemFile", probe: "Probe") -> None:
    from apmode.analysis.display import brief, show
    from apmode.io.units import labelled
    from apmode.project.check import meets

    goals, space, values = file.problem, file.problem.space, probe.values
    roles = {name: "derived" if name in goals.derived.formulas else "extra output" for name in values}
    roles |= dict.fromkeys([*space.names, *space.scalars], "variable")
    roles |= {goal.name: f"objective ({goal.direction})" for goal in goals.objectives}
    verdicts = {
        limit.name: f"{limit.text}: {'met' if meets(limit, values[limit.name]) else 'not met'}"
        for limit in ([] if probe.failure else goals.constraints)
    }
    roles |= {name: "output" for name in [*verdicts, *goals.reported] if roles.get(name) == "extra output"}
    texts = {name: brief(value) for name, value in values.items()}
    texts |= {name: "does not apply" for name in space.conditions if values[name] is None}
    rows = (
        [show(labelled(name, goals.units)), roles[name], verdicts.get(name, ""), text] for name, text in texts.items()
    )
    print_table(["name", "role", "constraint", "value"], rows, left=3)


def _show_origins(file: "ProblemFile", probe: "Probe") -> None:
    origins = {name: str(origin) for name, origin in probe.origins.items() if name in probe.values}
    formulas = file.problem.derived.formulas
    origins |= {name: f"[derived]: {formula.text}" for name, formula in formulas.items() if name in probe.values}
    if origins:
        say("Where each came from", "bold")
        width = min(max(map(len, origins)), 24)
        for name, origin in origins.items():
            say(f"  {name:{width}}  {origin}")
        say("")


def _show_duration(file: "ProblemFile", planned: "Schedule", seconds: float) -> None:
    from apmode.analysis.display import counted
    from apmode.data.outlook import in_words

    say(f"One evaluation, of the central design, took {in_words(seconds)}.")
    total, workers = planned.rounds * seconds / planned.n_cases, counted(planned.workers, "worker")
    about = "at most" if file.evaluate.vectorized else "about"
    spent = counted(planned.evaluations, "evaluation")
    say(f"The budget of {spent} will take {about} {in_words(total)} with {workers}, plus the search's own time.")
    if planned.busy < 0.8 * planned.workers and not file.run.asynchronous:
        say(
            f"Each generation waits for the one before, so {planned.busy:.1f} of the {workers} are busy on average. "
            "--asynchronous keeps them all busy."
        )
    if (limit := file.run.time_limit) and limit < total:
        say(f"The time limit of {in_words(limit)} will end the run before that.")


def run(
    problem: options.ProblemPath,
    out: options.Out,
    budget: options.Budget = None,
    seed: options.Seed = None,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
    asynchronous: Annotated[
        bool, typer.Option("--asynchronous", help="Keep workers busy; a seed then no longer repeats the run.")
    ] = False,
    algorithm: Annotated[
        str | None, typer.Option(metavar="NAME", help="ap-mode-plus, ap-mode, mode, nsga2 or de.")
    ] = None,
    population: Annotated[int | None, typer.Option(metavar="N", help="By default, the algorithm's own choice.")] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Seconds after which no evaluation starts.")
    ] = None,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Run the failed designs again; their failures no longer count.")
    ] = False,
    initial: options.Initial = None,
    baseline: options.Baseline = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
) -> None:
    """Optimise a problem file. The same command again resumes."""
    from apmode.cli.summary import finish, spending
    from apmode.data.store.reading import STORE_NAME
    from apmode.project.problem_file import ProblemFile
    from apmode.run.driver import Driver
    from apmode.run.interrupts import Interrupts
    from apmode.run.optimizer import is_new_run, session_of
    from apmode.run.outages import requeue_failed

    search = {"budget": budget, "seed": seed, "algorithm": algorithm, "population": population, "initial": initial}
    running = {"workers": workers, "asynchronous": asynchronous or None, "time_limit": time_limit}
    file = ProblemFile.read(problem, is_new=is_new_run(out / STORE_NAME), baseline=baseline, **running, **search)
    limits = file.limits()
    with announcing_compilation(), options.connected(scheduler, file.run.workers) as pool:
        if file.cluster and pool is None:  # --workers and --scheduler come first.
            pool = file.cluster.in_folder(out / "cluster")
        evaluator, provenance = file.evaluator(out, pool), file.provenance(out)
        with (
            Interrupts([signal.SIGINT, signal.SIGTERM]) as interrupts,
            file.optimizer(out / STORE_NAME, encoding=encoding, decimal=decimal) as optimizer,
            progress_bar("of the budget" if file.problem.space.fidelity else "evaluations", estimates=False) as show,
        ):
            session = session_of(optimizer)

            def watch(outlook: "Outlook | None" = None) -> None:
                show(
                    int(session.ledger.spent), optimizer.budget, _progress_note(session.ledger, outlook, file.run.noisy)
                )

            if retry_failed:
                say(f"Failed designs to run again: {requeue_failed(session):,}.", stderr=True)
            elif n_failed := optimizer.n_failed:
                say(f"Failed designs so far: {n_failed:,}. To run them again, add --retry-failed.", stderr=True)
            spent = session.ledger.spent
            if session.is_spent:
                say(f"Nothing is left to run after {spending(spent, optimizer.budget)}. Raise --budget.", stderr=True)
            elif spent:
                say(f"Resuming after {spending(spent, optimizer.budget)}.", stderr=True)
            provenance.keep(session, out)
            n_finished = session.ledger.n_evaluations
            watch()
            driver = Driver(optimizer, evaluator, limits, interrupts, asynchronous=file.run.asynchronous, watch=watch)
            driver.run()
            watch()
        result = optimizer.result()
        finish(result, out)
    driver.raise_if_only_crashes()
    if result.stop == "outage":
        last = next(reversed(result.record.failures.values()))
        raise EvaluationError(f"The run is paused. The last failure: {last.reason}\n\n{last.details}".strip())
    if result.stop == "interrupted":
        say("Run the same command again to resume.")
        raise typer.Exit(128 + (interrupts.received or signal.SIGINT))
    if (n_run := result.n_evaluations - n_finished) and (n_unexplained := driver.outages.n_unexplained()):
        say(
            f"The last {n_unexplained} evaluations failed. If the model was out of order, add --retry-failed.", "yellow"
        )
        if n_unexplained >= n_run:
            raise typer.Exit(Exit.FAILED)
    if not len(result.ids):
        raise typer.Exit(Exit.NOTHING_FEASIBLE if result.closest else Exit.FAILED)


def _progress_note(ledger: "Ledger", outlook: "Outlook | None", is_noisy: bool) -> str:
    from apmode.analysis.display import show
    from apmode.analysis.front import non_dominated

    space = ledger.problem.space
    levels = enumerate(space.fidelity.options[::-1] if space.fidelity else ())
    notes = [str(outlook)] if outlook else []
    if ledger.n_succeeded and not is_noisy and ledger.n_finished <= MOST_RANKED:  # Under noise a draw proves nothing.
        ids = ledger.finished_ids()
        F, violation = ledger.merits(ids[~ledger.status["outside"][ids]])
        if not len(F := F[violation == 0]):
            notes.append("none feasible")
        elif F.shape[1] == 1:
            notes.append(f"best {show(float(F.min() * ledger.problem.signs[0]))}")
        else:
            notes.append(f"front of {non_dominated(F).sum():,}")
    notes += [f"{len(ledger.finished_ids(source=at))} at {space.fidelity_name} = {level}" for at, level in levels]
    return ", ".join(notes + [f"{len(ledger.failures)} failed"] * bool(ledger.failures))
