"""The sheet that a lab fills in."""

from pathlib import Path

from apmode.io.tables import write_table
from apmode.io.units import labelled
from apmode.problem.design_table import own_column
from apmode.problem.problem import Problem
from apmode.run.batch import Batch


def write_designs(path: Path, batch: Batch, problem: Problem) -> None:
    """One row per design, with empty columns for its outputs and for the reason if it fails."""
    columns = {own_column("id", problem): batch.ids.tolist()} | problem.space.columns(batch.rows)
    columns |= {name: [None] * len(batch) for name in (*problem.reported, own_column("failure", problem))}
    headers = {name: labelled(name, problem.units) for name in columns}
    # A header must not turn into the name of another column.
    write_table(
        path, {name if headers[name] in columns else headers[name]: columns[name] for name in columns}, to_fill=True
    )
