"""An output's 90% intervals are true if they hold 80% of new designs: anywhere, near the front, and beside a step."""

import numpy as np

from benchmarks.audit.runs import Verdict

N_DESIGNS, ENOUGH = 50, 0.8
NEAR, BESIDE = 0.05, 0.02  # In the variables' ranges.
STEPS = {"stepped_beam": ("depth", 150), "vessel": ("shell", 16), "wall": ("wool", 120)}


def places(run):
    model, rng = run.model, np.random.default_rng(5)
    reals = {name: ends for name, ends in model.variables.items() if isinstance(ends, tuple)}
    front = [
        run.result.designs[at]
        for at in rng.integers(len(run.result.designs) or 1, size=N_DESIGNS)
        if run.result.designs
    ]
    yield "anywhere", model.sample(2 * N_DESIGNS, 4)
    yield (
        "near the front",
        [
            own | {name: np.clip(rng.normal(own[name], NEAR * np.ptp(ends)), *ends) for name, ends in reals.items()}
            for own in front
        ],
    )
    if run.name in STEPS:
        name, step = STEPS[run.name]
        yield "beside a step", [own | {name: step + rng.uniform(-1, 1) * BESIDE * np.ptp(reals[name])} for own in front]


def check(run):
    for place, designs in places(run):
        pairs = [(run.result.predict(design), run.model(design)) for design in designs]
        for name in run.model.objectives | run.model.constraints:
            known = [(guess[name], true[name]) for guess, true in pairs if np.isfinite(guess[name].value + true[name])]
            held = np.mean([own.low <= true <= own.high for own, true in known] or [np.nan])
            yield Verdict(f"intervals {place}", name, held >= ENOUGH if known else None, f"hold {held:.0%}")
