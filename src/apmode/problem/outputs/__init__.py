"""Reads what a user's function returned into a row of outputs, or a failure."""

from apmode.problem.outputs.readings import Failure, Readings, Unreadable
from apmode.problem.outputs.returned import read_batch, read_one, with_learned_objectives
from apmode.problem.outputs.values import native

__all__ = ["Failure", "Readings", "Unreadable", "native", "read_batch", "read_one", "with_learned_objectives"]
