"""The few evaluations that may help to settle what a finding withholds."""

from collections.abc import Iterable

import numpy as np
from scipy.spatial.distance import cdist

from apmode.analysis.display import counted
from apmode.analysis.explaining.finding import Finding
from apmode.arrays import Floats
from apmode.data.record import Record

MOST = 4
TWINS = 0.005  # Of a range.


def offering(finding: Finding, record: Record, rows: Iterable[Floats], aim: str) -> Finding:
    """With the first few of these designs that the run allows and does not hold yet, and a sentence that says so.

    Each is first brought within the bounds and onto its steps. `aim` ends the sentence "... may help to".
    """
    problem, space = record.problem, record.problem.space
    wanted = np.array(list(rows)).reshape(-1, space.width)
    if not len(U := (U := space.encode(wanted))[np.isfinite(U).all(axis=1)]):
        return finding
    wanted = space.decode(U.clip(0, 1))
    if problem.rounding:
        wanted = problem.rounding(wanted)[0]
    U = space.encode(wanted)
    is_new = ~(cdist(U, space.encode(record.rows), "chebyshev") <= TWINS).any(axis=1)
    is_new &= ~np.tril(cdist(U, U, "chebyshev") <= TWINS, -1).any(axis=1)
    if not (designs := space.designs(wanted[is_new & problem.allows(wanted)][:MOST])):
        return finding
    sentence = f"{counted(len(designs), 'more evaluation')}, which explain offers to run, may help to {aim}."
    question, sentences, basis, pictures = finding
    return Finding(question, [*sentences, sentence], basis, pictures, finding.claims, tuple(designs))
