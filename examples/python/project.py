"""A project over months.

A heat sink is optimised. Then aluminium gets dearer, the fan turns out stronger than was thought, and the solver's
licence server goes down. One store carries the project through all three, and no design is simulated twice.
"""

import tempfile
from pathlib import Path

import apmode

simulated = []
server = {"is_up": True}


def heat_sink(fins, height, thickness):
    """Stands in for a flow solver: plate fins, in mm, on a base of 80 by 80 mm that sheds 60 W."""
    if not server["is_up"]:
        raise ConnectionError("the licence server does not answer")
    simulated.append((fins, height, thickness))
    gap = (80 - fins * thickness) / (fins - 1)
    speed = 3e6 / (gap * (fins - 1) * height) / 1000
    transfer = 30 * speed**0.5
    efficiency = 1 / (1 + 2 * transfer * height**2 / (600e3 * thickness))
    return {
        "mass": 2.7e-6 * 80 * (80 * 4 + fins * height * thickness),
        "temperature": 25 + 60 / (transfer * efficiency * 160e-6 * fins * height),
        "pressure": 0.6 * speed**2 + 20 * speed / gap**2,
    }


folder = tempfile.TemporaryDirectory()
project = {
    "variables": {
        "fins": apmode.Integer(8, 28),
        "height": apmode.Real(15, 60, unit="mm"),
        "thickness": apmode.Real(0.5, 2, unit="mm"),
    },
    "objectives": {"cost": "min", "temperature": "min"},
    "derived": {"cost": "6 * mass + 0.05 * fins"},
    "constraints": {"pressure": "<= 3"},
    "units": {"cost": "EUR", "temperature": "°C", "pressure": "Pa"},
    "baseline": {"fins": 12, "height": 40, "thickness": 1.8, "note": "product today"},
    "store": Path(folder.name) / "run.db",
    "seed": 1,
}


def tell(event, result):
    cheapest = result.extremes()["cost"]["cost"]
    print(f"{event}: {len(simulated)} simulations, {len(result.ids)} designs on the front, from {cheapest:.2f} EUR")


first = apmode.optimize(heat_sink, **project, budget=30)
tell("The first week", first)

# %% A new price and a looser limit are judged from the stored outputs. Nothing runs.

project["derived"] = {"cost": "9 * mass + 0.05 * fins"}
dearer = first.restate(derived=project["derived"])
tell("A new price", dearer)

project["constraints"] = {"pressure": "<= 8"}
tell("A looser limit", dearer.restate(constraints=project["constraints"]))

# %% The run goes on under the new goals, but the licence server is down. It pauses, and keeps its budget.

server["is_up"] = False
print(apmode.optimize(heat_sink, **project, budget=60).reason)

server["is_up"] = True
final = apmode.optimize(heat_sink, **project, budget=60, retry_failed=True)
tell("After the outage", final)
assert len(set(simulated)) == len(simulated) == 60 and final.n_failed == 0

# %% A shortlist for the meeting, with its gains over the product of today.

final.select(3).plot().show()
folder.cleanup()
