"""Test problems, and comparisons of algorithms over many seeds with statistics fit to publish."""

from apmode.study.cases import Case
from apmode.study.outcome import Study
from apmode.study.runner import compare
from apmode.study.suites import dtlz, zdt

__all__ = ["Case", "Study", "compare", "dtlz", "zdt"]
