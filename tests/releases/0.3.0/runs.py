"""The runs behind the files in stores/: most of 0.2.0's again, and those with what is new. Release 0.3.0 ran this."""

import json
import pickle
import subprocess
import sys
import tempfile
from importlib import util
from pathlib import Path

import numpy as np

import apmode

HERE = Path(__file__).parent
spec = util.spec_from_file_location("earlier_runs", HERE.with_name("0.2.0") / "runs.py")
spec.loader.exec_module(earlier := util.module_from_spec(spec))
STORES = earlier.STORES = HERE / "stores"
model, VARIABLES, BUDGET, content, options = (
    earlier.model,
    earlier.VARIABLES,
    earlier.BUDGET,
    earlier.content,
    earlier.options,
)
RUNS = {name: own for name, own in earlier.RUNS.items() if name not in ("local-models", "mode", "de", "started")}
METALS = {
    "steel": {"density": 7.85, "E": 210},
    "titanium": {"density": 4.5, "E": 114},
    "tin": {"density": 7.3, "E": 50},
}


def plate(metal, wall, mesh=1, load=1):
    shape = np.sin(np.linspace(0, np.pi, 20))
    return {"sag": shape * load * (1 + 0.01 * mesh) * 1000 / (METALS[metal]["E"] * wall**3)}


PLATE = {"metal": apmode.Catalogue(METALS), "wall": (1, 10)}
GOALS = {"objectives": {"mass": "min", "worst": "min"}, "seed": 7, "budget": 12}
EARLIER = [{"metal": metal, "wall": wall} | plate(metal, wall, load=2) for metal in METALS for wall in (2, 4, 8)]
NEW = {
    "knowledge": GOALS
    | {
        "fun": plate,
        "variables": PLATE | {"mesh": apmode.Fidelity([8, 1], cost=[1, 4])},
        "derived": {"mass": "metal.density * wall", "worst": lambda sag: sag.max()},
        "related": EARLIER,
        "targets": {"mass": 30},
    },
    "cases": GOALS
    | {
        "fun": lambda **design: {"sag": plate(**design)["sag"].max()},
        "variables": PLATE,
        "cases": {"gust": {"load": 3}, "thin": {"load": 2, "wall": "wall - 0.1"}},
        "derived": {"mass": "metal.density * wall", "worst": "max(sag)"},
        "baseline": {"metal": "steel", "wall": 5},
    },
}
PARTS = {"variables": {"x": (0, 1)}, "objectives": {"cost": "min", "life": "max"}, "budget": 9, "seed": 7}


def write_parts():
    with apmode.Optimizer(**PARTS, constraints={"tar": "<= 0.1"}, store=STORES / "parts.db") as lab:
        lab.ask(2)
        lab.tell(0, {"cost": 2, "life": 50, "life_stderr": 3, "tar": "<0.05", "sample": "007"})
        lab.tell(1, {"cost": 1}, partial=True)


def main():
    assert apmode.__version__ == "0.3.0"
    for name in RUNS.keys() - {"killed", "lab"}:
        earlier.run(name, store=STORES / f"{name}.db")
    for name, arguments in NEW.items():
        apmode.optimize(**arguments, store=STORES / f"{name}.db")
    write_parts()
    with tempfile.TemporaryDirectory() as folder:
        earlier.run_from_the_command_line(Path(folder))
    subprocess.run([sys.executable, __file__, "killed"], check=False)
    results = {name: apmode.load(STORES / f"{name}.db") for name in [*RUNS, *NEW, "derived", "parts"]}
    (STORES / "contents.json").write_text(json.dumps({name: content(own) for name, own in results.items()}), "utf-8")
    for suffix in ("shm", "writer"):
        (STORES / f"killed.db-{suffix}").unlink(missing_ok=True)
    longer = {name: earlier.run(name, budget=2 * BUDGET).evaluations.X.tolist() for name in ("ap-mode", "nsga2")}
    (STORES / "continued.json").write_text(json.dumps(longer), "utf-8")
    for name in ("derived", "kinds", "noisy", "lab", *NEW):
        (STORES / f"{name}.pickle").write_bytes(pickle.dumps(results[name]))
    (STORES / "result.pickle").write_bytes(pickle.dumps(results["ap-mode-plus"]))


if __name__ == "__main__":
    earlier.run_until_killed() if sys.argv[1:] else main()
