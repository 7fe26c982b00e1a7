"""What a trade costs: around a picked design, how much of one objective buys a unit of another."""

import math

import numpy as np

from apmode.files.units import labelled
from apmode.problem.problem import Problem
from apmode.record import Record
from apmode.results.designs import Front
from apmode.results.display import show, with_error, with_unit
from apmode.results.explaining.emulators import percent
from apmode.results.explaining.finding import Bars, Chart, Finding, Series
from apmode.results.explaining.marginal.exchange import Exchange, Rates, Way
from apmode.results.explaining.marginal.phrases import amount, improve, share_predicted, some
from apmode.results.front import evenly

QUESTION = "What does a trade cost?"
STEP = 0.1  # The amount that is quoted is the greatest power of ten within this share of the objective's span.
VIEW, MOST_DOTS, MOST_STEPS = 0.15, 150, 3
SLIGHT = 0.002  # Of a span.


def explain(front: Front, pick: int | None) -> Finding | None:
    record, problem = front.record, front.record.problem
    if len(problem.objectives) < 2 or pick is None or not len(front.ids):
        return None
    if not np.isfinite(record.estimates.Y[pick, : len(problem.objectives)]).all():
        return Finding(QUESTION, [f"Design {pick} has no results, so there is nothing to trade from."])
    exchange = Exchange(front, pick)
    sentences = [_stand_in(record, exchange, pick)] if exchange.id != record.estimates.first[pick] else []
    ways = {at: way for at, way in enumerate(exchange.ways) if way.neighbour is not None}
    if not ways:
        return Finding(
            QUESTION, [*sentences, f"Design {exchange.id} is the best in every objective: nothing is traded."]
        )
    rates = [way.rates for way in ways.values() if way.rates]
    pictures: tuple[Bars | Chart, ...]
    if len(problem.objectives) == 2:
        sentences += _on_a_curve(record, exchange, ways)
        pictures = (_chart(record, exchange, ways),)
    elif rates:
        sentences.append(_on_a_surface(problem, exchange, rates[0]))
        pictures = (_worth_bars(problem, exchange, rates[0]),)
    else:
        steps = dict(list(ways.items())[:MOST_STEPS])
        sentences += [_step(record, exchange, at, way) for at, way in steps.items()]
        pictures = tuple(
            _step_bars(record, exchange, id)
            for id in dict.fromkeys(way.neighbour for way in steps.values())
            if id is not None
        )
    if best := [show(goal.name) for at, goal in enumerate(problem.objectives) if at not in ways]:
        sentences.append(f"No design of the front has a better {some(best).replace(' and ', ' or ')}.")
    return Finding(QUESTION, sentences, _basis(record, rates, len(ways)), pictures)


def _stand_in(record: Record, exchange: Exchange, pick: int) -> str:
    breaks = record.problem.violation(record.estimates.Y[[pick]])[0] > 0
    why = "breaks a constraint" if breaks else "is not on the front"
    which = "beats it" if exchange.beats_the_pick else "is the nearest on the front"
    return f"Design {pick} {why}. These trades are for design {exchange.id}, which {which}."


def _quoted(span: float) -> float:
    return 10.0 ** math.floor(math.log10(STEP * span))


def _change(problem: Problem, objective: int, is_better: bool, size: str) -> str:
    verb = "raises" if problem.objectives[objective].maximise == is_better else "lowers"
    return f"{verb} {show(problem.objectives[objective].name)} by {size}"


def _on_a_curve(record: Record, exchange: Exchange, ways: dict[int, Way]) -> list[str]:
    problem, sentences = record.problem, []
    if len(ways) == 2 and ways[0].rates and ways[1].rates and ways[0].rates is not ways[1].rates:
        sentences.append(f"The front has a kink at design {exchange.id}, so the rate depends on the direction.")
    for at, way in ways.items():
        if not way.rates:
            sentences.append(_step(record, exchange, at, way))
            continue
        gained, paid, step = problem.objectives[at].name, problem.objectives[1 - at].name, _quoted(exchange.spans[at])
        cost = amount(problem, paid, step * way.rates.worth[1 - at] / way.rates.worth[at])
        opening = (
            "To"
            if sentences and way.rates and any(f"esign {exchange.id}" in own for own in sentences)
            else f"Near design {exchange.id}, to"
        )
        sentences.append(
            f"{opening} {improve(problem, at)} {show(gained)} by {amount(problem, gained, step)} costs about {cost} "
            f"of {show(paid)}."
        )
    return sentences


def _on_a_surface(problem: Problem, exchange: Exchange, rates: Rates) -> str:
    names, step = [goal.name for goal in problem.objectives], _quoted(exchange.spans[0])
    parts = [f"{amount(problem, name, step * rates.worth[at])} of {show(name)}" for at, name in enumerate(names) if at]
    return (
        f"Near design {exchange.id}, {amount(problem, names[0], step)} of {show(names[0])} trades for about "
        f"{', '.join(parts[:-1])} or {parts[-1]}, with the other objectives the same."
    )


def _step(record: Record, exchange: Exchange, objective: int, way: Way) -> str:
    problem, (Y, errors, _), id = record.problem, record.estimates, exchange.id
    changes = np.diff(problem.minimised(Y[np.array([id, way.neighbour])]), axis=0)[0]

    def told(at: int) -> str:
        name, size = problem.objectives[at].name, abs(float(changes[at]))
        error = math.hypot(errors[id, at], errors[way.neighbour, at])
        text = with_unit(with_error(size, error), problem.units.get(name)) if error else amount(problem, name, size, 3)
        return _change(problem, at, changes[at] < 0, text)

    shares = changes / exchange.spans
    costs = [at for at in np.argsort(-shares).tolist() if shares[at] > SLIGHT * shares.max()]
    text = f"Going from design {id} to {way.neighbour}{', across a gap in the front,' * way.is_across_a_gap} "
    text += f"{told(objective)} and {some([told(at) for at in costs], 3).replace(' more', ' more get worse')}"
    if len(changes) > 2 or record.settings.noisy:
        return f"{text}."
    gained, paid = (problem.objectives[at].name for at in (objective, 1 - objective))
    step = _quoted(10 * abs(changes[objective]))
    rate = amount(problem, paid, step * abs(changes[1 - objective] / changes[objective]))
    return f"{text}: {rate} for each {amount(problem, gained, step)}."


def _basis(record: Record, rates: list[Rates], n_ways: int) -> str:
    values = "estimates, ± one standard error" if record.settings.noisy else "results"
    steps = f"A step is the difference between two evaluated designs' {values}."
    if not rates:
        return f"{steps} No rate is claimed between them: the front is too coarse here, and no model predicts it well."
    quality = share_predicted(min(own.accuracy.quality for own in rates))
    count, error = min(own.accuracy.n_tested for own in rates), max(float(own.errors.max()) for own in rates)
    surface = "curve" if len(rates[0].worth) == 2 else "surface"
    source, points = (f"a {surface} fitted to the front", "designs")
    if rates[0].source == "model":
        source, points = "a local model of the objectives and constraints", "evaluations"
    text = (
        f"Rates are predictions for small trades, from {source}. It predicted at least {quality} of the variation among "
        f"{count} {points} nearby, each left out in turn. The rates' standard error is {percent(error)}."
    )
    return text if len(rates) == n_ways else f"{text} {steps}"


def _chart(record: Record, exchange: Exchange, ways: dict[int, Way]) -> Chart:
    problem, Y = record.problem, record.estimates.Y[:, :2]
    here, stepped = Y[exchange.id], [way.neighbour for way in ways.values() if not way.rates]
    distances = np.linalg.norm((Y[exchange.near_ids] - here) / exchange.spans, axis=1)
    near = exchange.near_ids[: max(int(distances.searchsorted(VIEW)), 7)]
    near = near[Y[near, 0].argsort()][evenly(len(near), MOST_DOTS)]
    dots = Y[np.union1d(near, np.array(stepped, np.int64))]
    label = "the front, as estimated" if record.settings.noisy else "the front"
    series = [Series(label, *dots.T.tolist(), "dots"), Series(f"design {exchange.id}", [here[0]], [here[1]], "dots")]
    line = [here]
    for at, way in ways.items():
        if way.rates:
            direction = way.rates.worth * problem.signs * np.where(np.arange(2) == at, -1, 1)
            length = 0.7 * np.linalg.norm((dots - here) / exchange.spans, axis=1).max().clip(max=VIEW)
            line.insert(len(line) * at, here + direction * length / np.linalg.norm(direction / exchange.spans))
    series += [Series("predicted rate", *np.array(line).T.tolist(), "predicted")] if len(line) > 1 else []
    across, up = (labelled(goal.name, problem.units) for goal in problem.objectives)
    return Chart(f"The front around design {exchange.id}", across, up, series)


def _worth_bars(problem: Problem, exchange: Exchange, rates: Rates) -> Bars:
    first, step = problem.objectives[0].name, _quoted(exchange.spans[0])
    shares = (100 * step * rates.worth / exchange.spans).tolist()
    bars = [(goal.name, [(0.0, share)]) for goal, share in zip(problem.objectives, shares, strict=True)]
    title = f"What {amount(problem, first, step)} of {first} is worth near design {exchange.id}"
    return Bars(title, "predicted share of each objective's range on the front (%)", (0.0, 1.1 * max(shares)), bars)


def _step_bars(record: Record, exchange: Exchange, id: int) -> Bars:
    before, after = record.problem.minimised(record.estimates.Y[[exchange.id, id]])
    gains = (100 * (before - after) / exchange.spans).tolist()
    bars = [
        (goal.name, [(min(gain, 0.0), max(gain, 0.0))])
        for goal, gain in zip(record.problem.objectives, gains, strict=True)
    ]
    widest = 1.1 * max(map(abs, gains))
    return Bars(
        f"From design {exchange.id} to {id}", "loss or gain (% of each range on the front)", (-widest, widest), bars
    )
