"""apmode check."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from apmode.cli import options
from apmode.cli.console import Exit, announcing_compilation, print_table, say

if TYPE_CHECKING:
    from apmode.evaluation.models.program_inputs import ProgramInputs
    from apmode.project.check import Probe
    from apmode.project.duration import Schedule
    from apmode.project.problem_file import ProblemFile

MOST_LINES = 40  # Of each template.
WIDEST_LINE = 400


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
    _show_values(file, probe)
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
    say(f"{file.path} is valid: {', '.join(counted(len(some), noun) for noun, some in counts.items())}.", "bold")
    if (cluster := file.cluster) and file.run.workers is None:
        jobs = f"{counted(cluster.jobs, 'job')} of {counted(cluster.cores, 'core')} and {cluster.memory}"
        say(f"A run asks {cluster.scheduler} for {jobs}. This check submits none, and evaluates on this machine.")


def _show_inputs(inputs: "ProgramInputs") -> None:
    from apmode.analysis.display import counted
    from apmode.project.check import changed_lines, command_lines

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
    from apmode.project.duration import in_words

    say(f"One evaluation, of the central design, took {in_words(seconds)}.")
    total, workers = planned.rounds * seconds, counted(planned.workers, "worker")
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
