"""Where evaluations fail, and for what reasons."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from apmode.analysis.designs import Front
from apmode.analysis.display import counted, show, with_unit
from apmode.analysis.explaining.finding import Chart, Claim, Finding, Series
from apmode.analysis.explaining.predicates import Features, with_round_thresholds
from apmode.analysis.explaining.settling import offering
from apmode.analysis.explaining.wording import listed, on_scale
from apmode.analysis.front import evenly
from apmode.analysis.reasons import by_reason
from apmode.arrays import Bools, Floats, Ints
from apmode.data.record import Record
from apmode.data.status import is_failed
from apmode.io.units import labelled
from apmode.models.regions import Region, covered, find_regions, inside
from apmode.problem.problem import Problem
from apmode.problem.variables import Choice

FOLDS = 4
MOST_CELLS, MOST_OF_A_KIND, FEWEST_OF_A_KIND = 60_000, 500, 60
MOST_REASONS, MOST_IDS, MOST_DRAWN, LONGEST_REASON = 5, 3, 300, 160
# Among unseen evaluations, a rule must catch so many failures, and their rate within it must be so much higher.
FEWEST_CAUGHT, LEAST_CONTRAST = 2, 0.25
MOSTLY = 0.8  # Of the evaluations in a region must fail, and of its extent in each variable be spanned by failures.
MOST_RANGES, MOST_PROBES, PROBE_CELLS = 3, 4000, 400_000
FEW = 10  # More failures that follow no rule are not explained by a few more evaluations.


class Rule(NamedTuple):
    """`flagged` says which of the `tested` ids were inside a rule that was found without them."""

    features: Features
    regions: list[Region]
    tested: Ints
    flagged: Bools


def explain(front: Front, pick: int | None) -> Finding | None:
    record, question = front.record, "Where does it fail?"
    ids = np.flatnonzero(record.finished)
    if not (failed := is_failed(record.status[ids])).any():
        return None
    count = f"{failed.sum():,} of the {counted(len(ids), 'evaluation')} failed"
    sample = _sample(record, ids, failed)
    rule, spell = _rule(record, ids, sample), _spell(sample, is_failed(record.status[sample]))
    if spell and (not rule or spell.evidence > sum(region.evidence for region in rule.regions)):
        during = inside(spell.tests, ids[:, None].astype(float))
        first, last = ids[during & failed][[0, -1]]
        which = "They" if during[failed].all() else f"{(during & failed).sum():,} of them"
        together = f"{which} came together, from id {first} to id {last}"
        cause = "which points to a cause outside the designs, such as a licence or a full disk"
        return Finding(question, [f"{count}. {together}, {cause}.", *_reasons(record)])
    if not rule:
        lack = "." if failed.all() else ". No short rule on the variables predicts which."
        finding = Finding(question, [count + lack, *_reasons(record)])
        telling = _crossed(record, ids[failed], ids[~failed]) if failed.sum() <= FEW and not failed.all() else []
        return offering(finding, record, telling, "find the cause")

    values = rule.features.values(record.rows[ids], [test.feature for own in rule.regions for test in own.tests])
    within = covered(rule.regions, values)
    where = ", or where ".join(rule.features.in_words(region.tests) for region in rule.regions)
    elsewhere = f"{failed[~within].sum():,} of the {(~within).sum():,}"
    rates = f"{failed[within].sum():,} of the {counted(int(within.sum()), 'evaluation')} there failed"
    claims, untested = list[Claim](), list[Floats]()
    if is_mostly := failed[within].mean() >= MOSTLY:
        ranges, untested = _scope(record, rule, record.rows[ids[within & failed]])
        claims.append(Claim("failure", {"regions": rule.regions, "ranges": ranges}))
        where += f", at least with {_in_words(record.problem, ranges)}" * bool(ranges)
    sentence = f"Evaluations fail {'more often ' * (not is_mostly)}where {where}: {rates}, and {elsewhere} elsewhere."
    truth = is_failed(record.status[rule.tested])
    basis = (
        f"Tested on evaluations that it had not seen, a rule found in this way caught {rule.flagged[truth].sum():,} of "
        f"{counted(int(truth.sum()), 'failure')}, and wrongly {rule.flagged[~truth].sum():,} of {(~truth).sum():,} "
        "others. Its edges are known only to within the gaps between evaluations."
    )
    pictures = (_chart(record, ids, failed, rule),)
    finding = Finding(question, [sentence, *_reasons(record)], basis, pictures, tuple(claims))
    return offering(finding, record, untested, "tell whether the rest of that region fails too")


def _scope(record: Record, rule: Rule, failures: Floats) -> tuple[dict[int, tuple[float, float]], list[Floats]]:
    """By column, the failures' range where that leaves much of the region untested, and designs in those parts.

    A search crowds along one edge of a region, so a rule that fits every evaluation may still be wrong far from it.
    """
    space, used = record.problem.space, [test.feature for own in rule.regions for test in own.tests]
    count = min(MOST_PROBES, PROBE_CELLS // space.width + 1)
    probes = space.decode(np.random.default_rng(0).random((count, space.dimension)))
    probes = probes[covered(rule.regions, rule.features.values(probes, used))]
    is_number = np.array([not isinstance(kind, Choice) for kind in space.scalars.values()])
    low, high = failures.min(axis=0), failures.max(axis=0)
    ranges, untested = dict[int, tuple[float, float]](), list[Floats]()
    while len(probes) and len(ranges) < MOST_RANGES:
        is_spanned = ((low <= probes) & (probes <= high)) | ~is_number
        if is_spanned[:, column := int(is_spanned.mean(axis=0).argmin())].mean() >= MOSTLY:
            break
        beyond, probes = probes[~is_spanned[:, column]], probes[is_spanned[:, column]]
        ranges[column] = float(low[column]), float(high[column])
        untested.append(beyond[cdist(space.encode(beyond), space.encode(failures)).min(axis=1).argmax()])
    return ranges, untested


def _in_words(problem: Problem, ranges: dict[int, tuple[float, float]]) -> str:
    headers, parts = list(problem.space.scalars), []
    for column, ends in sorted(ranges.items()):
        low, high = (on_scale(end, 10 * (ends[1] - ends[0]) / 3) for end in ends)
        values = f"at {low}" if low == high else f"from {low} to {high}"
        parts.append(f"{show(headers[column])} {with_unit(values, problem.units.get(headers[column]))}")
    return listed(parts)


def _crossed(record: Record, failures: Ints, others: Ints) -> list[Floats]:
    """Failed designs with every other variable from the nearest that worked, which shows the half that is to blame."""
    space, rows = record.problem.space, []
    nearest = cdist(space.encode(record.rows[failures]), space.encode(record.rows[others])).argmin(axis=1)
    for turn, (failure, other) in enumerate(zip(failures, others[nearest], strict=True)):
        rows.append(row := record.rows[failure].copy())
        for span in list(space.spans.values())[turn % 2 :: 2]:
            row[span] = record.rows[other, span]
    return rows


def _sample(record: Record, ids: Ints, failed: Bools) -> Ints:
    most = int(np.clip(MOST_CELLS // (2 * record.problem.space.width), FEWEST_OF_A_KIND, MOST_OF_A_KIND))
    return np.sort(np.concatenate([own[evenly(len(own), most)] for own in (ids[failed], ids[~failed])]))


def _rule(record: Record, ids: Ints, sample: Ints) -> Rule | None:
    features = Features(record.problem)
    values, failed = features.values(record.rows[sample]), is_failed(record.status[sample])
    if not (regions := find_regions(values, failed, features.n_plain)):
        return None
    tested = np.setdiff1d(ids, sample, assume_unique=True)
    if min((truth := is_failed(record.status[tested])).sum(), (~truth).sum()) >= FEWEST_OF_A_KIND:
        used = [test.feature for region in regions for test in region.tests]
        flagged = covered(regions, features.values(record.rows[tested], used))
    else:
        tested, truth, flagged = sample, failed, _cross_validated(values, failed, features.n_plain, len(regions))
    if truth[flagged].sum() < FEWEST_CAUGHT or flagged.all():
        return None
    if truth[flagged].mean() - truth[~flagged].mean() < LEAST_CONTRAST:
        return None
    is_open = np.ones(len(sample), bool)
    for at, region in enumerate(regions):
        regions[at] = region._replace(tests=with_round_thresholds(region.tests, values, is_open))
        is_open &= ~inside(region.tests, values)
    return Rule(features, regions, tested, flagged)


def _cross_validated(values: Floats, failed: Bools, n_plain: int, n_regions: int) -> Bools:
    """The whole has shown that there are so many regions, so a part of it need not be as sure of them."""
    folds, flagged = np.where(failed, failed.cumsum(), (~failed).cumsum()) % FOLDS, np.empty(len(failed), bool)
    for held in folds == np.arange(FOLDS)[:, None]:
        regions = find_regions(values[~held], failed[~held], n_plain, surprise=1)[:n_regions]
        flagged[held] = covered(regions, values[held])
    return flagged


def _spell(ids: Ints, failed: Bools) -> Region | None:
    """An unbroken run of failures. The search moves with time, so one can pass for a region."""
    times = ids[:, None].astype(float)
    spells = [own for own in find_regions(times, failed, 1) if failed[inside(own.tests, times)].mean() > 0.9]
    return spells[0] if spells and inside(spells[0].tests, times)[failed].mean() > 0.5 else None


def _reasons(record: Record) -> list[str]:
    groups, sentences = by_reason(record), []
    for reason, ids in groups[:MOST_REASONS]:
        examples = ", ".join([*map(str, ids[:MOST_IDS]), *["..."] * (len(ids) > MOST_IDS)])
        short = reason if len(reason) <= LONGEST_REASON else f"{reason[:LONGEST_REASON]}..."
        sentences.append(f"{counted(len(ids), 'time')}: {show(short)} (id {examples}).")
    if rest := groups[MOST_REASONS:]:
        sentences.append(f"{sum(len(ids) for _, ids in rest):,} more for {counted(len(rest), 'other reason')}.")
    return sentences


def _chart(record: Record, ids: Ints, failed: Bools, rule: Rule) -> Chart:
    """The rule's first two columns, or its one against the id."""
    features = [rule.features.all[test.feature] for region in rule.regions for test in region.tests]
    columns = list(dict.fromkeys(column for feature in features for column in feature.columns))[:2]
    series = []
    for label, own, mark in (("worked", ids[~failed], "dots"), ("failed", ids[failed], "crosses")):
        own = own[evenly(len(own), MOST_DRAWN)]
        x, y = np.column_stack((record.rows[own][:, columns], own)).T[:2].tolist()
        series.append(Series(label, x, y, mark))
    axes = [_axis(record.problem, column) for column in columns] + [("id", (), False)]
    (x_label, x_options, x_log), (y_label, y_options, y_log) = axes[:2]
    box = [-np.inf, np.inf] * 2
    is_box = len(rule.regions) == 1 and all(
        not f.join and f.option is None and f.columns[0] in columns for f in features
    )
    for test, feature in zip(rule.regions[0].tests, features, strict=False) if is_box else ():
        box[2 * columns.index(feature.columns[0]) + (not test.above)] = test.threshold
    sides = (box[0], box[1], box[2], box[3]) if is_box else None
    return Chart("Where evaluations failed", x_label, y_label, series, x_options, y_options, x_log, sides, y_log)


def _axis(problem: Problem, column: int) -> tuple[str, tuple[str, ...], bool]:
    """Its label, its options, and whether its scale is logarithmic."""
    header, kind = list(problem.space.scalars.items())[column]
    options = tuple(map(str, kind.options)) if isinstance(kind, Choice) else ()
    return labelled(header, problem.units), options, getattr(kind, "log", False)
