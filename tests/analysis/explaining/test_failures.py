import re

import numpy as np
import pytest
from scipy.stats import hypergeom
from support import bowl

import apmode
from apmode import Choice, Integer, Real
from apmode.analysis.explaining import failures
from apmode.models.regions import find_regions, inside

PLAIN = apmode.APMODEPlus(screening=False)


def finding(fails, variables=None, count=200, seed=0, reason=lambda id: "diverged"):
    """Of a run in which `fails(id, **design)` decides."""
    variables = variables or dict.fromkeys("abcd", (0, 1))
    goals, rng = {"f": "min", "g": "min"}, np.random.default_rng(seed)
    optimizer = apmode.Optimizer(variables, objectives=goals, budget=count, seed=seed, algorithm=PLAIN)
    while not optimizer.done:
        for trial in optimizer.ask():
            if fails(trial.id, **trial.design):
                optimizer.fail(trial.id, reason(trial.id))
            else:
                x = [trial.design[name] for name in "abcd"] if "a" in variables else rng.random(4)
                optimizer.tell(trial.id, dict(zip(goals, bowl(x), strict=True)))
    with np.errstate(all="ignore"):
        return failures.explain(optimizer.result(), None)


def rule_in(found):
    return (match := re.match("Evaluations fail where (.*?)(, at least with .*)?: ", found.sentences[0])) and match[1]


@pytest.mark.parametrize(
    ("fails", "rule"),
    [
        (lambda id, a, **_: a > 0.7, "a > 0.7"),
        (lambda id, a, c, **_: a > 0.6 and c < 0.4, "a > 0.6 and c < 0.4"),
        (lambda id, a, **_: 0.4 < a < 0.6, "0.4 < a < 0.6"),
        (lambda id, a, b, **_: a + b > 1.2, "a + b > 1.2"),
        (lambda id, a, **_: a > 0.7 or id % 11 == 0, "a > 0.7"),
    ],
)
@pytest.mark.parametrize("count", [200, 3000])
def test_a_planted_region_is_found(fails, rule, count):
    found = finding(fails, count=count)
    assert rule_in(found) == rule and "had not seen" in found.basis


def test_a_rule_is_claimed_only_as_far_as_failures_were_seen_and_the_offered_designs_test_the_rest():
    optimizer = apmode.Optimizer(dict.fromkeys("ab", (0, 1)), objectives={"f": "min"}, budget=99, algorithm="de")
    for b in np.linspace(0.01, 0.45, 60):
        [trial] = optimizer.ask(1, fixed={"b": b})
        optimizer.fail(trial.id, "diverged") if trial.design["a"] > 0.6 else optimizer.tell(trial.id, {"f": 1})
    found = failures.explain(optimizer.result(), None)
    claim = r"Evaluations fail where a > 0.[56]\d*, at least with (a from .* and )?b from 0[.\d]* to 0.[34]\d*:"
    assert re.match(claim, found.sentences[0])
    assert len(found.to_run) == 1 + ("a from" in found.sentences[0])  # One for each range that is in doubt.
    assert found.to_run[0]["a"] > 0.6 and found.to_run[0]["b"] > 0.9


def test_two_regions_are_both_named():
    found = finding(lambda id, a, b, **_: a < 0.2 or b > 0.6, count=400)
    assert set(rule_in(found).split(", or where ")) == {"a < 0.2", "b > 0.6"}


def test_a_rule_names_options_whole_numbers_and_units():
    variables = {"ribs": Integer(0, 8), "metal": Choice(["steel", "tin", "zinc"]), "gap": Real(0, 9, unit="mm")}
    assert rule_in(finding(lambda id, ribs, metal, gap: ribs > 4 and metal == "tin", variables)) == (
        "ribs > 4 and metal is tin"
    )
    found = finding(lambda id, ribs, metal, gap: gap < 2, variables)
    assert rule_in(found) == "gap < 2 mm"
    assert found.pictures[0].box[1] == 2 and max(found.pictures[0].series[1].x) < 2


def test_a_variable_that_does_not_apply_is_in_no_region():
    variables = {"ribs": Integer(0, 1), "height": Real(0, 10, when="ribs > 0")}
    assert rule_in(finding(lambda id, ribs, height: ribs and height < 7, variables)) == "height < 7"


def test_random_failures_seldom_give_a_rule():
    """Chance may draw a pattern, as it may pass any statistical test."""
    misled = 0
    for seed in range(24):
        unlucky = np.random.default_rng([seed, 1]).random(600) < (0.05, 0.2, 0.5)[seed % 3]
        found = finding(lambda id, u=unlucky, **_: u[id], count=(40, 100, 250, 600)[seed % 4], seed=seed)
        misled += not (found is None or ("No short rule" in found.sentences[0] and not found.pictures))
    assert misled <= 1


def test_a_spell_of_failures_is_not_blamed_on_the_designs():
    found = finding(lambda id, **_: 30 <= id < 50)
    assert "They came together, from id 30 to id 49" in found.sentences[0]


def test_without_failures_there_is_no_finding_and_without_successes_no_rule():
    assert finding(lambda id, **_: False, count=20) is None
    assert finding(lambda id, **_: True, count=8).sentences[0] == "8 of the 8 evaluations failed."


def test_reasons_are_grouped_across_their_numbers_but_not_across_codes():
    def reason(id):
        return f"x2 diverged at step 7, residual {id / 7:.3f}" if id % 2 else f"exit code {1 if id < 30 else 139}"

    assert finding(lambda id, **_: id % 5 == 0, count=40, reason=reason).sentences[1:4] == [
        "4 times: x2 diverged at step 7, residual ... (id 5, 15, 25, ...).",
        "3 times: exit code 1 (id 0, 10, 20).",
        "1 time: exit code 139 (id 30).",
    ]


def test_evidence_is_the_hypergeometric_chance():
    rng = np.random.default_rng(0)
    values = rng.random((120, 3))
    is_case = (values[:, 1] > 0.7) ^ (rng.random(120) < 0.08)
    region = find_regions(values, is_case, 3)[0]
    within = inside(region.tests, values)
    assert region.evidence == pytest.approx(-hypergeom.logpmf(is_case[within].sum(), 120, is_case.sum(), within.sum()))
