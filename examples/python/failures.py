"""Where a model fails.

A solver that crashes on thin, wide panels costs only those evaluations. The search keeps away, and `explain()` finds
the region.
"""

import apmode


def panel(thickness, width):
    if thickness < 3 and width > 600:
        raise RuntimeError("the solver did not converge")
    return {"mass": thickness * width / 100, "load": thickness * width**1.5 / 1000}


variables = {"thickness": apmode.Real(1, 8, unit="mm"), "width": apmode.Real(200, 900, unit="mm")}
result = apmode.optimize(panel, variables, objectives={"mass": "min", "load": "max"}, budget=120, seed=1)
explanation = result.explain()
print(*explanation["failures"].sentences, sep="\n")
explanation.plot("failures").show()
