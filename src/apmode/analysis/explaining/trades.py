"""What a trade costs: around a picked design, how much of one objective buys a unit of another."""

import math

import numpy as np

from apmode.analysis.designs import Front
from apmode.analysis.display import show, with_error, with_unit
from apmode.analysis.explaining.finding import RELIABLE, Bars, Chart, Claim, Finding, Series
from apmode.analysis.explaining.marginal.trade_off_rates import Exchange, Trade
from apmode.analysis.explaining.settling import offering
from apmode.analysis.explaining.wording import amount, improve, share_predicted, some
from apmode.analysis.front import evenly
from apmode.data.record import Record
from apmode.io.units import labelled
from apmode.problem.problem import Problem

QUESTION = "What does a trade cost?"
MOST_STEPS, MOST_NAMED = 3, 2
SLIGHT = 0.002  # Of the greatest change in a step.

VIEW = 0.15  # Of the spans.
FEWEST_DOTS, MOST_DOTS = 7, 40


def explain(front: Front, pick: int | None) -> Finding | None:
    record, problem = front.record, front.record.problem
    if len(problem.objectives) < 2 or pick is None or not len(front.ids):
        return None
    if not np.isfinite(record.estimates.Y[pick, : len(problem.objectives)]).all():
        return Finding(QUESTION, [f"Design {pick} has no results, so there is nothing to trade from."])
    exchange = Exchange(front, pick)
    sentences = [_stand_in(record, exchange, pick)] if exchange.id != record.estimates.first[pick] else []
    ways = [way for way in exchange.ways if way.neighbour is not None]
    if not ways:
        return Finding(
            QUESTION, [*sentences, f"Design {exchange.id} is best in every objective, so there is no trade."]
        )
    trades, pictures = [way.trade for way in ways if way.trade], list[Bars | Chart]()
    if len(problem.objectives) == 2:
        sentences += _on_a_curve(record, exchange)
        pictures.append(curve(record, exchange))
    elif trades:
        sentences += _on_a_surface(problem, exchange, trades)
        pictures.append(equal_worth(record, exchange, trades))
    else:
        for id in list(dict.fromkeys(way.neighbour for way in ways if way.neighbour is not None))[:MOST_STEPS]:
            sentences.append(_step(record, exchange, id, is_across_a_gap=False))
            pictures.append(step(record, exchange, id))
    best = [goal.name for goal, way in zip(problem.objectives, exchange.ways, strict=True) if way.neighbour is None]
    if best:
        sentences.append(f"It already has the front's best {some([show(name) for name in best])}.")
    claims = tuple(_claim(problem, exchange.id, trade) for trade in trades)
    finding = Finding(QUESTION, sentences, _basis(record, exchange, trades), tuple(pictures), claims)
    is_open = len(trades) < len(ways) - (len(problem.objectives) > 2)
    return offering(finding, record, exchange.telling * is_open, "tell what a smaller trade costs")


def _claim(problem: Problem, id: int, trade: Trade) -> Claim:
    gained, paid = (problem.objectives[at].name for at in (trade.gained, trade.paid))
    return Claim("trade", {"id": id, "gained": gained, "gain": trade.gain, "paid": paid, "cost": trade.cost})


def _stand_in(record: Record, exchange: Exchange, pick: int) -> str:
    breaks = record.problem.violation(record.estimates.Y[[pick]])[0] > 0
    why = "breaks a constraint" if breaks else "is not on the front"
    which = "beats it" if exchange.beats_the_pick else "is the nearest on the front"
    return f"Design {pick} {why}. These trades are for design {exchange.id}, which {which}."


def _power_of_ten(most: float) -> float:
    return 10.0 ** math.floor(math.log10(most) + 1e-9)


def _on_a_curve(record: Record, exchange: Exchange) -> list[str]:
    problem, sentences = record.problem, list[str]()
    for at, way in enumerate(exchange.ways):
        if way.neighbour is not None and not way.trade:
            sentences.append(_step(record, exchange, way.neighbour, is_across_a_gap=way.is_across_a_gap))
        elif way.trade:
            gained, paid = problem.objectives[at], problem.objectives[1 - at]
            cost = amount(problem, paid.name, way.trade.cost)
            text = f"{'raising' if gained.maximise else 'lowering'} {show(gained.name)} by "
            text += f"{amount(problem, gained.name, way.trade.gain)} would {_worsen(problem, 1 - at)} {show(paid.name)}"
            text = text[0].upper() + text[1:] if sentences else f"Near design {exchange.id}, {text}"
            sentences.append(f"{text} by about {cost}.")
    return sentences


def _worsen(problem: Problem, objective: int) -> str:
    return "lower" if problem.objectives[objective].maximise else "raise"


def _on_a_surface(problem: Problem, exchange: Exchange, trades: list[Trade]) -> list[str]:
    names = [goal.name for goal in problem.objectives]
    first, *parts = (f"{amount(problem, names[at], own)} of {show(names[at])}" for at, own in _amounts(trades))
    choices = " or ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))
    same = "with the other objectives the same"
    sentences = [f"Near design {exchange.id}, giving up {first} would buy about {choices}, {same}."]
    ways = zip(names[1:], exchange.ways[1:], strict=True)
    unknown = [show(name) for name, way in ways if not way.trade and way.neighbour is not None]
    return sentences + [f"No rate can be told for {some(unknown)}."] * bool(unknown)


def _amounts(trades: list[Trade]) -> list[tuple[int, float]]:
    """By objective: what is paid, and then what that buys."""
    return [(trades[0].paid, trades[0].cost), *((own.gained, own.gain) for own in trades)]


def _step(record: Record, exchange: Exchange, to: int, *, is_across_a_gap: bool) -> str:
    problem, (Y, errors, _), id = record.problem, record.estimates, exchange.id
    changes, names = np.diff(problem.minimised(Y[[id, to]]), axis=0)[0], [goal.name for goal in problem.objectives]

    def told(objectives: list[int], is_better: bool) -> str:
        parts, last = [], ""
        for at in objectives[:MOST_NAMED]:
            size, error = abs(float(changes[at])), math.hypot(errors[id, at], errors[to, at])
            text = with_unit(with_error(size, error), problem.units.get(names[at]))
            verb = improve(problem, at) if is_better else _worsen(problem, at)
            parts.append(f"{f'{verb}s ' * (verb != last)}{show(names[at])} by ")
            parts[-1] += text if error else amount(problem, names[at], size, 3)
            last = verb
        more = [f"{len(objectives) - MOST_NAMED} more"] if objectives[MOST_NAMED:] else []
        return some(parts + more, MOST_NAMED + 1)

    shares = changes / exchange.spans
    order = np.argsort(-np.abs(shares)).tolist()
    gains = [at for at in order if shares[at] < SLIGHT * shares.min()]
    costs = [at for at in order if shares[at] > SLIGHT * shares.max()]
    text = f"Going from design {id} to {to}{', across a gap in the front,' * is_across_a_gap} {told(gains, True)}"
    text += f", but {told(costs, False)}." if costs else "."
    if len(changes) > 2 or record.settings.noisy or not costs:
        return text
    unit, size = _power_of_ten(-changes[gains[0]]), -changes[gains[0]]
    rate = f"{amount(problem, names[costs[0]], unit / size * changes[costs[0]])} of {show(names[costs[0]])}"
    each = f"{amount(problem, names[gains[0]], unit)} of {show(names[gains[0]])}"
    return text if math.isclose(unit, size) else f"{text} That is {rate} for each {each}."


def _basis(record: Record, exchange: Exchange, trades: list[Trade]) -> str:
    values = "estimates, ± one standard error" if record.settings.noisy else "results"
    steps = f"A step is the difference between two evaluated designs' {values}."
    if not trades:
        return f"{steps} No rate is predicted for smaller trades: none is sure enough here."
    parts, is_a_curve = ["Each trade is a prediction for just that amount."], len(exchange.ways) == 2
    if any(own.is_modelled for own in trades):
        quality = share_predicted(min(own for own in exchange.around.qualities if own >= RELIABLE))
        parts.append(f"The models predicted at least {quality} of the variation among nearby evaluations,")
        parts.append("each left out in turn.")
    if is_a_curve and not record.settings.noisy:
        parts.append("The neighbouring designs on the front bear it out.")
    has_steps = is_a_curve and any(way.neighbour is not None and not way.trade for way in exchange.ways)
    return " ".join(parts + [steps] * has_steps)


def curve(record: Record, exchange: Exchange) -> Chart:
    problem, Y = record.problem, record.estimates.Y[:, :2]
    here, ways = Y[exchange.id], {at: way for at, way in enumerate(exchange.ways) if way.neighbour is not None}
    distances = np.linalg.norm((Y[exchange.near_ids] - here) / exchange.spans, axis=1)
    near = exchange.near_ids[: max(int(distances.searchsorted(VIEW)), FEWEST_DOTS)]
    near = near[Y[near, 0].argsort()][evenly(len(near), MOST_DOTS)]
    dots = Y[np.union1d(near, np.array([way.neighbour for way in ways.values() if not way.trade], np.int64))]
    label = "the front, as estimated" if record.settings.noisy else "the front"
    x, y = dots.T.tolist()
    series = [
        Series(label, x, y, "dots"),
        Series(f"design {exchange.id}", here[:1].tolist(), here[1:].tolist(), "dots"),
    ]
    line = [here]
    for at, way in ways.items():
        if trade := way.trade:
            line.insert(len(line) * at, here + problem.signs * np.where(np.arange(2) == at, -trade.gain, trade.cost))
    x, y = np.array(line).T.tolist()
    series += [Series("predicted trades", x, y, "predicted")] if len(line) > 1 else []
    across, up = (labelled(goal.name, problem.units) for goal in problem.objectives)
    return Chart(f"The front around design {exchange.id}", across, up, series)


def equal_worth(record: Record, exchange: Exchange, trades: list[Trade]) -> Bars:
    shares = {record.problem.objectives[at].name: float(100 * own / exchange.spans[at]) for at, own in _amounts(trades)}
    bars, ends = [(name, [(0.0, share)]) for name, share in shares.items()], (0.0, 1.1 * max(shares.values()))
    return Bars(f"Amounts of equal worth near design {exchange.id}", "predicted (% of range on the front)", ends, bars)


def step(record: Record, exchange: Exchange, id: int) -> Bars:
    before, after = record.problem.minimised(record.estimates.Y[[exchange.id, id]])
    gains = (100 * (before - after) / exchange.spans).tolist()
    stretches = [[(min(gain, 0.0), max(gain, 0.0))] for gain in gains]
    bars = [(goal.name, own) for goal, own in zip(record.problem.objectives, stretches, strict=True)]
    ends = -1.1 * max(map(abs, gains)), 1.1 * max(map(abs, gains))
    return Bars(f"From design {exchange.id} to {id}", "loss or gain (% of range on the front)", ends, bars)
