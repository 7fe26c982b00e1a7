"""Runs whose rules hold "+-", which this release read as a subtraction. Run as a script, it writes their stores."""

from pathlib import Path

import apmode

RULES = {"equality": "a + b + c == 100 +- 0.5", "inequality": "a + b + c <= 100 +- 0.5"}


def model(a, b, c):
    return {"cost": a + 2 * b, "loss": (100 - a) ** 2 + (50 - b) ** 2 - c}


def run(name, store, budget=16, fun=model):
    variables, objectives = dict.fromkeys("abc", (0, 100)), {"cost": "min", "loss": "min"}
    return apmode.optimize(fun, variables, objectives=objectives, rules=RULES[name], budget=budget, seed=1, store=store)


if __name__ == "__main__":
    for name in RULES:
        run(name, Path(__file__).parent / "stores" / f"plus-minus-{name}.db")
