"""Three objectives, and six.

`plot()` draws three objectives in space, and more as parallel coordinates. The test problem DTLZ2 has a part of the
unit sphere as its front.
"""

import numpy as np

import apmode
from apmode.study import dtlz

case = dtlz(2, 3)
result = apmode.optimize(case.function, case.variables, vectorized=True, budget=2000, seed=1)
picks = result.select(150)
print("Median distance from the sphere:", np.median(np.linalg.norm(picks.F, axis=1) - 1).round(4))
picks.plot().show()

# %% With six objectives, few designs beat one another, and even some that are far off in one objective stay on the
# front. `where` leaves those out, and `select` thins the rest. Each line is a design.
case = dtlz(2, 6)
result = apmode.optimize(case.function, case.variables, vectorized=True, budget=2000, seed=1)
print(len(result.F), "designs are on the front.")
result.where(*(f"f{k} <= 1.1" for k in range(6))).select(30).plot().show()
