"""Comparing algorithms.

A study runs each algorithm on each problem with several seeds, and tests the differences. This one is small; one that
is to be published needs more seeds and problems.
"""

from apmode.study import compare

study = compare(["ap-mode-plus", "ap-mode", "nsga2"], ["zdt1:10", "dtlz2:3"], runs=5, budget=240, population=20)
print(study.table("hypervolume"))
study.plot().show()
