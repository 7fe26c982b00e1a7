"""Pictures of a trade: the front around a design with its tangent, or bars where there are more objectives."""

import numpy as np

from apmode.analysis.explaining.finding import Bars, Chart, Series
from apmode.analysis.explaining.marginal.exchange import Exchange
from apmode.analysis.front import evenly
from apmode.arrays import Floats
from apmode.data.record import Record
from apmode.io.units import labelled

VIEW = 0.15  # Of the spans.
FEWEST_DOTS, MOST_DOTS = 7, 40


def curve(record: Record, exchange: Exchange) -> Chart:
    problem, Y = record.problem, record.estimates.Y[:, :2]
    here, ways = Y[exchange.id], {at: way for at, way in enumerate(exchange.ways) if way.neighbour is not None}
    distances = np.linalg.norm((Y[exchange.near_ids] - here) / exchange.spans, axis=1)
    near = exchange.near_ids[: max(int(distances.searchsorted(VIEW)), FEWEST_DOTS)]
    near = near[Y[near, 0].argsort()][evenly(len(near), MOST_DOTS)]
    dots = Y[np.union1d(near, np.array([way.neighbour for way in ways.values() if not way.rates], np.int64))]
    label = "the front, as estimated" if record.settings.noisy else "the front"
    x, y = dots.T.tolist()
    series = [
        Series(label, x, y, "dots"),
        Series(f"design {exchange.id}", here[:1].tolist(), here[1:].tolist(), "dots"),
    ]
    line, length = [here], min(np.linalg.norm((dots - here) / exchange.spans, axis=1).max(), VIEW)
    for at, way in ways.items():
        if way.rates:
            direction = way.rates.worth * problem.signs * np.where(np.arange(2) == at, -1, 1)
            reach = min(length / np.linalg.norm(direction / exchange.spans), 2 * way.room / abs(direction[at]))
            line.insert(len(line) * at, here + reach * direction)
    x, y = np.array(line).T.tolist()
    series += [Series("predicted rate", x, y, "predicted")] if len(line) > 1 else []
    across, up = (labelled(goal.name, problem.units) for goal in problem.objectives)
    return Chart(f"The front around design {exchange.id}", across, up, series)


def equal_worth(record: Record, exchange: Exchange, amounts: Floats) -> Bars:
    shares = zip(record.problem.objectives, (100 * amounts / exchange.spans).tolist(), strict=True)
    bars = [(goal.name, [(0.0, share)]) for goal, share in shares if share > 0]
    ends = 0.0, 110 * float(np.nanmax(amounts / exchange.spans))
    return Bars(f"Amounts of equal worth near design {exchange.id}", "predicted (% of range on the front)", ends, bars)


def step(record: Record, exchange: Exchange, id: int) -> Bars:
    before, after = record.problem.minimised(record.estimates.Y[[exchange.id, id]])
    gains = (100 * (before - after) / exchange.spans).tolist()
    stretches = [[(min(gain, 0.0), max(gain, 0.0))] for gain in gains]
    bars = [(goal.name, own) for goal, own in zip(record.problem.objectives, stretches, strict=True)]
    ends = -1.1 * max(map(abs, gains)), 1.1 * max(map(abs, gains))
    return Bars(f"From design {exchange.id} to {id}", "loss or gain (% of range on the front)", ends, bars)
