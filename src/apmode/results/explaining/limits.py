"""What holds the front back: the constraints, rules and bounds that it sits on, and what loosening each would gain."""

from apmode.files.units import labelled
from apmode.problem.goals import Constraint
from apmode.problem.problem import Problem
from apmode.record import Record
from apmode.results.designs import Front
from apmode.results.display import show, with_unit
from apmode.results.explaining.emulators import listed, percent
from apmode.results.explaining.finding import RELIABLE, Bars, Finding
from apmode.results.explaining.marginal import infeasibility
from apmode.results.explaining.marginal.binding import Gain, Hold, Survey
from apmode.results.explaining.marginal.phrases import amount, improve, on_scale, rounded, share_predicted, some

QUESTION = "What holds the front back?"
MOST_TOLD, MOST_BARS = 5, 10
WHOLE, MOST = 0.97, 0.5  # Shares of the front.
ROUGH = 0.1  # A gain with a larger standard error, as a share, is given as a range.


def explain(front: Front, pick: int | None) -> Finding | None:
    record, problem = front.record, front.record.problem
    if not len(front.ids):
        is_infeasible = problem.objectives and problem.constraints and record.succeeded.any()
        return _nothing_feasible(record) if is_infeasible and not len(record.feasible_ids()) else None
    survey = Survey(front, pick)
    held = [hold for hold in survey.holds if hold.verdict != "idle"]
    idle = [hold for hold in survey.holds if hold.verdict == "idle" and hold.share >= MOST]
    subject = "The best design" if len(problem.objectives) == 1 else "The front"
    count = len(held) if len(held) <= MOST_TOLD else MOST_TOLD - 1
    sentences = [_sentence(problem, survey, hold, subject) for hold in held[:count]]
    along = [_name(problem, hold) for hold in held[count:] if hold.caps is None]
    ends = [_name(problem, hold) for hold in held[count:] if hold.caps is not None]
    sentences += [f"{subject} is also at {some(along)}."] if along else []
    sentences += [f"It ends at {some(ends)}."] if ends else []
    if not held:
        sentences.append(f"No constraint, rule or bound was found to hold {subject.lower()} back.")
    if idle:
        names = some([_name(problem, hold) for hold in idle])
        sentences.append(f"{subject} lies at {names}, but the model shows no gain from loosening there.")
    return Finding(QUESTION, sentences, _basis(problem, survey, held), _bars(problem, survey, held))


def _sentence(problem: Problem, survey: Survey, hold: Hold, subject: str) -> str:
    name, limit = _name(problem, hold), hold.limit
    if hold.caps is not None:
        text = f"The best {show(problem.objectives[hold.caps].name)} is capped by {name}."
    else:
        verb = "comes close to" if hold.is_only_near else "sits on"
        text = f"{subject} {verb} {name}{_where(problem, survey, hold)}."
    if limit.is_equality:
        return f"Every design keeps to {name}, so the run cannot show what changing it would gain."
    if not limit.scale:
        return f"{text} It only says yes or no, so no gain can be estimated."
    if hold.verdict == "untold":
        return f"{text} The evaluations cannot tell what loosening it would gain."
    gain = survey.gain(hold)
    return f"{text} {_gain(problem, hold, gain) if gain else 'Loosening it alone would gain little: another limit is next.'}"


def _name(problem: Problem, hold: Hold) -> str:
    limit, (which, size) = hold.limit, hold.elements
    name, value = show(limit.name), with_unit(show(limit.value + 0.0), problem.units.get(limit.name))
    if limit.kind == "rule":
        return f"the rule {name}" if limit.scale else f"the rule in {name}"
    if len(which) < size:
        name = some([f"{name}[{at}]" for at in which], 3) if len(which) <= 3 else f"{len(which):,} elements of {name}"
    elif size > 1:
        name = f"all {size:,} elements of {name}"
    side = "upper" if limit.sign > 0 else "lower"
    return f"the {side} {'bound' if limit.kind == 'bound' else 'limit'} of {name} ({value})"


def _where(problem: Problem, survey: Survey, hold: Hold) -> str:
    first, span = problem.objectives[0].name, survey.ends[1] - survey.ends[0]
    if len(problem.objectives) == 1 or not span:
        return ""
    if hold.share >= WHOLE:
        return " from end to end"
    ends = [dict.fromkeys(on_scale(end, span) for end in stretch) for stretch in hold.stretches]
    parts = [with_unit(" to ".join(own), problem.units.get(first)) for own in ends]
    if len(problem.objectives) > 2:
        return f" with {percent(hold.share)} of its designs, where {show(first)} is {parts[0]}"
    return f" where {show(first)} is {listed(parts)}" if len(parts) <= 3 else f" along {len(parts)} stretches"


def _gain(problem: Problem, hold: Hold, gain: Gain) -> str:
    limit, goal = hold.limit, problem.objectives[gain.objective].name
    move = "Loosening" if limit.kind == "rule" else "Raising" if limit.sign > 0 else "Lowering"
    size = f"about {amount(problem, goal, gain.rate * gain.step)}"
    if gain.error > ROUGH * gain.rate:
        low, high = (gain.step * (gain.rate + side * 2 * gain.error) for side in (-1, 1))
        size = f"{rounded(low, 2)} to {amount(problem, goal, high)}"
    others = [show(other.name) for other in problem.objectives if other.name != goal]
    step = with_unit(show(gain.step), None if limit.kind == "rule" else problem.units.get(limit.name))
    text = f"{move} it by {step} would {improve(problem, gain.objective)} {show(goal)} by {size}"
    if hold.caps is not None or not others:
        return f"{text}."
    same = f"at the same {listed(others)}" if len(others) <= 2 else "with the other objectives the same"
    return f"{text} {same}, near design {gain.id}."


def _basis(problem: Problem, survey: Survey, held: list[Hold]) -> str:
    good = [own for own in survey.accuracies if own.quality >= RELIABLE]
    poor = [own for own in survey.accuracies if own.quality < RELIABLE]
    parts = ["Where the front sits is read from its designs."]
    if good:
        quality, count = share_predicted(min(own.quality for own in good)), min(own.n_tested for own in good)
        if any(hold.verdict == "binds" for hold in held):
            parts.append("Gains are predictions for small changes, beyond what was evaluated.")
        parts.append(
            f"Local models predicted at least {quality} of the variation among the {count} nearest evaluations, "
            "each left out in turn."
        )
    if poor:
        where = f"At {len(poor)} of {len(good) + len(poor)} places they" if good else "Local models"
        best = share_predicted(max(own.quality for own in poor))
        parts.append(f"{where} predicted unseen evaluations badly (at most {best} of the variation) and were not used.")
    if held and not survey.accuracies:
        parts.append("No local model could be fitted and tested.")
    if survey.has_unjudged_rules:
        parts.append("Rules on choices and orders were not judged.")
    return " ".join(parts)


def _bars(problem: Problem, survey: Survey, held: list[Hold]) -> tuple[Bars, ...]:
    bars = [(_label(hold), hold.stretches) for hold in held[:MOST_BARS]]
    if not bars or len(problem.objectives) == 1 or survey.ends[0] == survey.ends[1]:
        return ()
    axis = labelled(problem.objectives[0].name, problem.units)
    return (Bars("Where the front is at each limit", axis, survey.ends, bars),)


def _label(hold: Hold) -> str:
    limit = hold.limit
    return (
        limit.name if limit.kind == "rule" else f"{limit.name} {'<=' if limit.sign > 0 else '>='} {show(limit.value)}"
    )


def _nothing_feasible(record: Record) -> Finding:
    problem, misses = record.problem, infeasibility.misses(record)
    never, conflict = [miss for miss in misses if not miss.others], [miss for miss in misses if miss.others]

    def stated(constraints: list[Constraint]) -> str:
        return some([show(f"{own.name} {own.text}") for own in constraints])

    def closest(miss: infeasibility.Miss) -> str:
        name = miss.constraint.name
        value = with_unit(show(miss.value), problem.units.get(name))
        return f"design {miss.id}, whose {show(name)} of {value} misses by {amount(problem, name, miss.by, 3)}"

    sentences = [f"No design met {stated([miss.constraint])}. The closest is {closest(miss)}." for miss in never[:3]]
    sentences += [f"Nor did any meet {stated([miss.constraint for miss in never[3:]])}."] if never[3:] else []
    if conflict:
        sentences.append(f"{stated([miss.constraint for miss in conflict])} were each met, but never together.")
    sentences += [f"Of those that meet {stated(miss.others)}, the closest is {closest(miss)}." for miss in conflict[:3]]
    ids, meets = infeasibility.met(record)
    shares = sorted(zip((100 * meets.mean(axis=1)).tolist(), range(len(meets)), strict=True))[:MOST_BARS]
    bars = [(stated([problem.constraints[at]]), [(0.0, share)]) for share, at in shares]
    picture = Bars("Evaluations that meet each constraint", "share of evaluations (%)", (0.0, 100.0), bars)
    values = "estimated from" if record.settings.noisy else "those of"
    basis = (
        f"The values are {values} the {len(ids):,} evaluations with results. A design that was not tried may do better."
    )
    return Finding(QUESTION, sentences, basis, (picture,) if len(bars) > 1 else ())
