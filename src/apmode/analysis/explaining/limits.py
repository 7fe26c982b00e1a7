"""What holds the front back: the constraints, rules and bounds that it sits on, and what loosening each would gain."""

from apmode.analysis.designs import Front
from apmode.analysis.display import exact, show, with_unit
from apmode.analysis.explaining import infeasible
from apmode.analysis.explaining.finding import RELIABLE, Bars, Claim, Finding
from apmode.analysis.explaining.marginal.active_constraints import SIGMAS, Gain, Hold, Survey
from apmode.analysis.explaining.settling import offering
from apmode.analysis.explaining.wording import (
    amount,
    improve,
    listed,
    on_scale,
    percent,
    rounded,
    share_predicted,
    some,
)
from apmode.io.units import labelled
from apmode.problem.problem import Problem
from apmode.problem.rules.rule import TextRule
from apmode.problem.variables import Integer, Real

QUESTION = "What holds the front back?"
MOST_TOLD, MOST_BARS, MOST_NAMED = 5, 10, 3
WHOLE = 0.97  # Of the front's designs.
THINNEST = 0.01  # Of the axis, so that a limit which binds at one point still shows.
ROUGH = 0.1  # A gain with a larger standard error, as a share, is given as a range.


def explain(front: Front, pick: int | None) -> Finding | None:
    record, problem = front.record, front.record.problem
    if not len(front.ids):
        has_results = problem.objectives and problem.constraints and record.succeeded.any()
        return infeasible.finding(QUESTION, record) if has_results and not len(record.feasible_ids()) else None
    survey = Survey(front, pick)
    subject = "The best design" if survey.is_a_point else "The front"
    held = [hold for hold in survey.holds if not hold.is_idle]
    told = held[: MOST_TOLD if len(held) <= 2 * MOST_TOLD else MOST_NAMED]
    sentences = [_sentence(problem, survey, hold, subject) for hold in told]
    sentences = sentences or [f"No constraint, rule or bound was found to hold {subject.lower()} back."]
    if along := [hold for hold in held[len(told) :] if hold.caps is None]:
        sentences.append(f"{subject} also sits on {_names(problem, along)}.")
    if ends := [hold for hold in held[len(told) :] if hold.caps is not None]:
        sentences.append(f"The front ends at {_names(problem, ends)}.")
    if idle := [hold for hold in survey.holds if hold.is_idle]:
        sentences.append(f"{subject} happens to lie at {_names(problem, idle)}, where loosening shows no gain.")
    claims = tuple(_claim(problem, hold) for hold in (*told, *idle) if hold.gain or hold.is_idle)
    finding = Finding(QUESTION, sentences, _basis(problem, survey), _bars(problem, survey, held), claims)
    telling = [hold.telling[rank] for rank in (0, 1) for hold in told if hold.telling[rank:]]
    return offering(finding, record, telling, "tell")


def _claim(problem: Problem, hold: Hold) -> Claim:
    limit = hold.limit
    facts = {"limit": limit.kind, "name": limit.name, "sign": limit.sign, "step": hold.step, "id": hold.id}
    if not hold.gain:
        return Claim("no gain", facts)
    facts |= {"objective": problem.objectives[hold.gain.objective].name, "alone": hold.caps is not None}
    return Claim("gain", facts | {"amounts": _amounts(hold.gain)})


def _amounts(gain: Gain) -> tuple[float, ...]:
    """One amount, or the ends of a range if it is rough."""
    sides = (-1, 1) if gain.error > ROUGH * gain.amount else (0,)
    return tuple(gain.amount + side * (SIGMAS - 0.5) * gain.error for side in sides)


def _sentence(problem: Problem, survey: Survey, hold: Hold, subject: str) -> str:
    name, limit = _name(problem, hold), hold.limit
    if limit.is_equality:
        return f"Every design keeps to {name}, so the run cannot show what changing it would gain."
    text = f"{subject} {'comes close to' if hold.is_only_near else 'sits on'} {name}{_where(problem, survey, hold)}."
    if hold.caps is not None:
        text = f"The best {show(problem.objectives[hold.caps].name)} is capped by {name}."
    if not limit.scale:
        return f"{text} It only says yes or no, so no gain can be estimated."
    if hold.gain:
        return f"{text} {_gain(problem, survey, hold, hold.gain)}"
    text += " The evaluations cannot tell how much loosening it would help"
    if limit.kind != "bound" or limit.is_a_floor or hold.size > 1:
        return f"{text}."
    beyond = with_unit(show(limit.value + limit.sign * hold.step), problem.units.get(limit.name))
    return f"{text}; design {hold.id} with {show(limit.name)} = {beyond}, beyond the bound, would show it."


def _name(problem: Problem, hold: Hold) -> str:
    limit, name = hold.limit, show(hold.limit.name)
    value = with_unit(exact(limit.value + 0.0), problem.units.get(limit.name))
    text = f"the {'upper' if limit.sign > 0 else 'lower'} {'bound' if limit.kind == 'bound' else 'limit'}"
    text += f" of {name} ({value})"
    if limit.kind == "rule":
        return f"the rule {name}" if limit.scale else f"the rule in {name}"
    if limit.name in problem.reported and 1 < hold.size == len(problem.cases):
        cases = some([show(problem.cases.names[at]) for at in hold.elements])
        return f"{text} in the case{'s' * (len(hold.elements) > 1)} {cases}"
    if len(hold.elements) == hold.size:
        return f"{text} in all {hold.size:,} elements" if hold.size > 1 else text
    if len(hold.elements) > MOST_NAMED:
        return f"{text} in {len(hold.elements):,} of its {hold.size:,} elements"
    return f"{text} in {listed([f'{name}[{at}]' for at in hold.elements])}"


def _names(problem: Problem, holds: list[Hold]) -> str:
    """Bounds on one side share a phrase."""
    parts = [_name(problem, hold) for hold in holds if hold.limit.kind != "bound"]
    for sign, side in ((-1, "lower"), (1, "upper")):
        bounds = [hold for hold in holds if hold.limit.kind == "bound" and hold.limit.sign == sign]
        names = some([show(hold.limit.name) for hold in bounds])
        parts += [f"the {side} bounds of {names}"] if len(bounds) > 1 else [_name(problem, hold) for hold in bounds]
    return some(parts)


def _where(problem: Problem, survey: Survey, hold: Hold) -> str:
    first, span = problem.objectives[0].name, survey.ends[1] - survey.ends[0]
    if not span:
        return ""
    if hold.share >= WHOLE:
        return " from end to end"
    ends = [dict.fromkeys(on_scale(end, span) for end in stretch) for stretch in hold.stretches]
    parts = [with_unit(" to ".join(own), problem.units.get(first)) for own in ends]
    if len(problem.objectives) > 2:
        return f" with {percent(hold.share)} of its designs, whose {show(first)} is {parts[0]}"
    return f" where {show(first)} is {listed(parts)}" if len(parts) <= MOST_NAMED else f" along {len(parts)} stretches"


def _gain(problem: Problem, survey: Survey, hold: Hold, gain: Gain) -> str:
    limit, goal = hold.limit, problem.objectives[gain.objective].name
    move = "Loosening it" if limit.kind == "rule" else "Raising it" if limit.sign > 0 else "Lowering it"
    move = "If it can go below zero, lowering it" if limit.is_a_floor else move
    *low, high = _amounts(gain)
    size = f"{f'{rounded(low[0], 2)} to' if low else 'about'} {amount(problem, goal, high)}"
    others = [show(other.name) for other in problem.objectives if other.name != goal]
    step = with_unit(show(hold.step), None if limit.kind == "rule" else problem.units.get(limit.name))
    text = f"{move} by {step} would {improve(problem, gain.objective)} {show(goal)} by {size}"
    if hold.caps is not None or survey.is_a_point:
        return f"{text}."
    same = f"at the same {listed(others)}" if len(others) <= 2 else "with the other objectives the same"
    return f"{text} {same}, near design {hold.id}."


def _basis(problem: Problem, survey: Survey) -> str:
    parts = ["Where the front sits is read from its designs."]
    if any(hold.gain or hold.is_idle for hold in survey.holds):
        quality = share_predicted(min(own for own in survey.around.qualities if own >= RELIABLE))
        parts.append("Gains are predictions beyond what was evaluated, for just these changes. The models predicted")
        parts.append(f"at least {quality} of the variation among nearby evaluations, each left out in turn.")
    elif qualities := survey.around.qualities:
        lack = "predicted unseen evaluations badly" if min(qualities) < RELIABLE else "are too unsure of the gains"
        parts.append(f"The models {lack}.")
    ranges = [name for name, kind in problem.space.variables.items() if isinstance(kind, Real | Integer)]
    if any(isinstance(rule, TextRule) and rule.expression.names.isdisjoint(ranges) for rule in problem.rules):
        parts.append("Rules on choices and orders were not judged.")
    return " ".join(parts)


def _bars(problem: Problem, survey: Survey, held: list[Hold]) -> tuple[Bars, ...]:
    if not held or survey.ends[0] == survey.ends[1]:
        return ()
    bars, high, thinnest = [], survey.ends[1], THINNEST * (survey.ends[1] - survey.ends[0])
    for hold in held[:MOST_BARS]:
        side = f" {'≤' if hold.limit.sign > 0 else '≥'} {exact(hold.limit.value + 0.0)}"
        stretches = [(min(start, high - thinnest), max(end, start + thinnest)) for start, end in hold.stretches]
        stretches = [(start, min(end, high)) for start, end in stretches]
        bars.append((hold.limit.name + side * (hold.limit.kind != "rule"), stretches))
    title = "Where the front is at each limit" + f" ({MOST_BARS} of {len(held):,})" * (len(held) > MOST_BARS)
    return (Bars(title, labelled(problem.objectives[0].name, problem.units), survey.ends, bars),)
