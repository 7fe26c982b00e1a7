"""Takes back results and open designs."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from apmode.analysis.loading import load
from apmode.analysis.result import Result
from apmode.data.status import QUEUED, Status
from apmode.errors import InputError
from apmode.problem.outputs import Readings
from apmode.run.optimizer import Optimizer, session_of
from apmode.run.revision import Entry


def withdraw_designs(store: Path, ids: Iterable[int]) -> tuple[Result, list[str]]:
    """Withdraws all of them or none. Returns the run as it then is, and what happened to each design, in words."""
    record = load(store).record
    budget, noisy, retries = record.settings.budget, record.settings.noisy, record.settings.retries
    with Optimizer(record.problem, budget=budget, noisy=noisy, retries=retries, store=store, reissue=False) as run:
        said = _withdraw(run, ids)
    return run.result(), said


def _withdraw(optimizer: Optimizer, ids: Iterable[int]) -> list[str]:
    record, ids = optimizer.result().record, list(dict.fromkeys(ids))
    if unknown := [id for id in ids if not 0 <= id < len(record.status) or record.status["outcome"][id] == QUEUED]:
        raise InputError(
            f"No design that was asked for or told has the id {', '.join(map(str, unknown))}, so nothing was "
            "withdrawn. apmode export lists the results, and apmode ask --pending the open designs."
        )
    entries, said = {}, []
    for id in ids:
        status = Status.of(record.status, id)
        if status.withdrawn:
            said.append(f"Design {id} was withdrawn already.")
            continue
        # The outputs stay, so that the row is recognised if its sheet is told again.
        outputs = Readings(np.full_like(record.Y[[id]], np.nan) if status.is_open else record.Y[[id]])
        entries[id] = Entry(status._replace(withdrawn=True), record.rows[id], outputs)
        what = "which was still open" if status.is_open else "with its result"
        said.append(f"Withdrew design {id}, {what}.{'' if status.is_given else ' Its place in the budget is free.'}")
    session_of(optimizer).revise(entries)
    return said
