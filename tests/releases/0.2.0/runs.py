"""The runs behind the files in stores/. Run on release 0.2.0, this script wrote them."""

import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import apmode

STORES = Path(__file__).with_name("stores")
VARIABLES = {"x": apmode.Real(0, 1), "n": apmode.Integer(0, 5), "kind": apmode.Choice(["=1+1", "é", "plain"])}
GOALS = {"objectives": {"cost": "min", "gain": "max"}, "constraints": {"load": "<= 4"}}
BUDGET, KILLED_AT = 45, 17


def model(x, n, kind):
    gain = x * 5 / (5 - n) + (kind == "é")
    return {"cost": x + n, "gain": gain, "load": n + x, "note": [kind, n], "gap": float("nan") if n == 2 else x}


def valley(x, y):
    return {"cost": x + (y - x * x) ** 2, "gain": x**0.5 - (y - x * x) ** 2}


def shop(t, jobs, coated, depth):
    """Its other outputs are of every kind that a store must give back as it was."""
    delay = sum(at * ord(job) % 7 for at, job in enumerate(jobs))
    return {
        "cost": float(sum(t)) + (depth if coated else 0) if jobs[0] != "c" else None,
        "gain": float(t[0]) - delay / 10,
        "load": [5 * float(one) for one in t],
        "delay": delay,
        "is_late": delay > 9,
        "counts": [delay, 2**60 + 1],
        "single": [float(t[1])],
        "grid": [[0.5, float(t[2])], [float("inf"), -0.0]],
        "ragged": [0.25] * (delay % 3),
        "mixed": [1, 0.5, None],
        "about": {"first": jobs[0]},
    }


SHOP = {
    "t": apmode.Real(0, 1, size=3, unit="mm"),
    "jobs": apmode.Permutation(["a", "b", "c", "d"]),
    "coated": apmode.Choice([False, True]),
    "depth": apmode.Real(0.1, 0.9, step=0.1, when="coated"),
}
VALLEY = {"fun": valley, "variables": {"x": (0, 1), "y": (0, 1)}, "constraints": None}
KNOWN = {"x": 0.5, "n": 1, "kind": "plain", "cost": 1.5, "gain": 0.625, "load": 1.5, "gap": 0.5}
RUNS = {
    "ap-mode-plus": {},  # Gaussian processes screen the offspring.
    "local-models": VALLEY | {"budget": 170},
    "restarted": VALLEY | {"budget": 1800},  # CMA-ES is in a later restart, and gaps are being filled.
    "ap-mode": {"algorithm": "ap-mode", "population": 10},
    "mode": {"algorithm": apmode.MODE(strategy="best/1"), "population": 10},
    "nsga2": {"algorithm": "nsga2", "population": 10, "retries": 1},
    "de": {"algorithm": "de", "population": 10, "objectives": {"cost": "min"}},
    "noisy": {"noisy": True},
    "started": {"initial": [KNOWN, KNOWN | {"x": 1.25}]},
    "kinds": {"fun": shop, "variables": SHOP, "rules": ["sum(t) <= 2"], "units": {"cost": "€"}, "budget": 30},
    "killed": {},
    "lab": {},
}
LAB = """
[variables]
x = { low = 0, high = 1 }
n = { low = 0, high = 5, type = "integer" }
kind = { choices = ["=1+1", "é", "plain"] }
[objectives]
cost = "min"
gain = "max"
[constraints]
load = "<= 4"
[run]
budget = 45
seed = 7
"""
SHEET = """id,x,n,kind,cost,gain,load,humidity,remark,failure
0,,,,1,2,3,40.5,first,
1,,,,2,3,1,41.5,,
2,,,,3,40,2,42.5,mistyped,
3,,,,,,,,,cracked
4,-0.001,,,4,5,2,,,
,0.25,1,plain,5,6,1,43.5,,
,1.5,1,plain,6,7,1,,,
,0.75,2,plain,,,,,,burnt
,0.125,3,plain,7,8,1,,,
"""
CORRECTION = "id,cost,gain,load,humidity\n2,3,4,2,44.5\n"


def options(name):
    return GOALS | RUNS[name] | {"seed": 7}


def run(name, **changes):
    return apmode.optimize(**{"fun": model, "variables": VARIABLES, "budget": BUDGET} | options(name) | changes)


def content(result):
    """All that a user can read from a stored run, in JSON's types."""
    failures = [[failure.id, failure.reason] for failure in result.failures]
    facts = {name: getattr(result, name) for name in ("n_evaluations", "seed", "stop", "history")}
    ids = {"front": result.ids.tolist(), "population": result.population.ids.tolist()}
    return facts | ids | {"evaluations": result.evaluations.columns(), "failures": failures}


def settings():
    """Objects that are equal to themselves once pickled."""
    algorithms = [apmode.APMODEPlus(screening=False), apmode.APMODE(damping=0.8), apmode.NSGA2(crossover_index=10)]
    return {"variables": SHOP | VARIABLES, "algorithms": [*algorithms, apmode.MODE(strategy="best/1"), apmode.DE()]}


def objective(trial):
    return trial.suggest_float("x", -1, 1) ** 2 + trial.suggest_int("n", 0, 5)


def run_until_killed():
    calls = []

    def dying(**design):
        if len(calls) == KILLED_AT:
            os.kill(os.getpid(), signal.SIGKILL)
        calls.append(design)
        return model(**design)

    run("killed", fun=dying, store=STORES / "killed.db")


def command(folder, *arguments):
    subprocess.run([sys.executable, "-c", "from apmode.cli import main; main()", *arguments], cwd=folder, check=True)


def run_from_the_command_line(folder):
    for name, text in {"lab.toml": LAB, "sheet.csv": SHEET, "correction.csv": CORRECTION}.items():
        (folder / name).write_text(text, "utf-8")
    command(folder, "ask", "lab.toml", "--out", "lab", "--count", "9")
    command(folder, "tell", "lab.toml", "sheet.csv", "--out", "lab")
    command(folder, "tell", "lab.toml", "correction.csv", "--out", "lab", "--replace")
    last = apmode.load(folder / "lab").evaluations.ids[-1]
    command(folder, "withdraw", "1", "8", str(last), "--out", "lab")
    command(folder, "run", STORES.with_name("problems") / "derived" / "problem.toml", "--out", "derived")
    for name in ("lab", "derived"):
        shutil.copy(folder / name / "run.db", STORES / f"{name}.db")


def write_pickles():
    import optuna

    from apmode.integrations.optuna import APMODESampler

    result = apmode.load(STORES / "ap-mode-plus.db")
    study = optuna.create_study(study_name="kept", sampler=APMODESampler(seed=1))
    study.optimize(objective, n_trials=21)
    kept = {
        "result": result,
        "derived": apmode.load(STORES / "derived.db"),
        "kinds": apmode.load(STORES / "kinds.db"),
        "noisy": apmode.load(STORES / "noisy.db"),
        "lab": apmode.load(STORES / "lab.db"),
        "subset": result.select(3),
        "explanation": result.explain(),
        "prediction": result.predict({"x": 0.5, "n": 1, "kind": "é"}),
        "program": apmode.Program(["echo", "cost = {{x}}\ngain = {{n}}\nload = 1"]),
        "settings": settings(),
        "study": study,
    }
    for name, value in kept.items():
        (STORES / f"{name}.pickle").write_bytes(pickle.dumps(value))
    shown = {"subset": kept["subset"].designs} | {name: str(kept[name]) for name in ("explanation", "prediction")}
    (STORES / "shown.json").write_text(json.dumps(shown), "utf-8")


def main():
    assert apmode.__version__ == "0.2.0"
    for name in RUNS.keys() - {"killed", "lab"}:
        run(name, store=STORES / f"{name}.db")
    with tempfile.TemporaryDirectory() as folder:
        run_from_the_command_line(Path(folder))
    subprocess.run([sys.executable, __file__, "killed"], check=False)
    contents = {name: content(apmode.load(STORES / f"{name}.db")) for name in [*RUNS, "derived"]}
    for suffix in ("shm", "writer"):
        (STORES / f"killed.db-{suffix}").unlink(missing_ok=True)
    (STORES / "contents.json").write_text(json.dumps(contents), "utf-8")
    # How the published algorithms go on from their stores.
    longer = {name: run(name, budget=2 * BUDGET).evaluations.X.tolist() for name in ("ap-mode", "mode", "nsga2", "de")}
    (STORES / "continued.json").write_text(json.dumps(longer), "utf-8")
    write_pickles()


if __name__ == "__main__":
    run_until_killed() if sys.argv[1:] else main()
