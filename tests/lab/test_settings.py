import pytest
from lab_bench import Lab

import apmode

OVEN = {"x": "", "kind": "", "heat": "{ low = 150, high = 250 }", "hours": "{ low = 0.5, high = 4 }"}
SHARES = {"x": "", "kind": "", "top": 'rules = ["p + q + r == 1"]'} | dict.fromkeys("pqr", "{ low = 0, high = 1 }")


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("apmode.cli.summary.write_report", lambda *_: None)


@pytest.fixture
def lab(cli, tmp_path):
    return Lab(cli, tmp_path, **OVEN)


def filled(rows):
    return [row | {"a": at, "b": -at} for at, row in enumerate(rows)]


def test_settings_are_asked_with_sensible_digits_and_within_the_bounds(cli, tmp_path):
    ranges = {"rho": "{ low = 2.7e-9, high = 7.85e-9 }", "rate": "{ low = 1e-5, high = 10, log = true }"}
    lab = Lab(cli, tmp_path, **OVEN, **ranges, gap="{ low = 1000.0004, high = 1000.3336 }")
    rows = lab.ask()
    lab.tell(filled(rows))
    for row, design in zip(rows, lab.result.evaluations.designs, strict=True):
        for name, form in {"heat": ".1f", "hours": ".2f", "rho": ".2e", "rate": ".2e", "gap": ".3f"}.items():
            assert design[name] == float(row[name]) == float(format(design[name], form))
        assert 1000.0004 <= design["gap"] <= 1000.3336


def test_shares_add_up_as_asked_and_survive_a_coarse_display(cli, tmp_path):
    lab = Lab(cli, tmp_path, **SHARES)
    rows = lab.ask()
    assert all(sum(round(1000 * float(row[name]), 6) for name in "pqr") == 1000 for row in rows)
    shown = [row | {name: f"{float(row[name]):.2f}" for name in "pqr"} for row in rows]
    assert any(sum(round(100 * float(row[name])) for name in "pqr") != 100 for row in shown)
    assert lab.tell(filled(shown))[0] == 0 and lab.result.evaluations.feasible.all()
    assert "8 known already" in lab.tell(filled(shown))[1]

    (row,) = lab.ask("--count", 1)
    assert "breaks the rule" in lab.tell(filled([row | {"p": float(row["p"]) + 0.03}]))[1]
    assert (lab.result.n_evaluations, lab.result.evaluations.columns()["status"][-1]) == (9, "outside")


def test_a_changed_setting_closes_the_request_and_counts_once(lab):
    rows = filled(lab.ask())
    heats = [int(float(rows[0]["heat"])) + 1, 260, 145]
    sheet = [row | {"heat": heat} for row, heat in zip(rows, heats, strict=False)]
    sheet[2] |= {"a": "", "b": "", "failure": "too cold"}
    printed = lab.tell(sheet + rows[3:])[1]
    assert f"heat {heats[0]}, not {float(rows[0]['heat']):g}" in printed and "260 is outside the bounds" in printed
    result = lab.result
    assert result.evaluations.X[:3, 0].tolist() == heats and result.n_evaluations == 8 and 1 not in result.ids
    assert lab.ask("--pending") == [] and "3 known already" in lab.tell(sheet)[1]
    assert all(150 <= float(row["heat"]) <= 250 for row in lab.ask())
    assert lab.tell(rows[1:2], "--replace")[0] == 0 and 1 in lab.result.ids


def test_display_rounding_of_long_digits_keeps_what_was_asked(lab):
    options = {"objectives": {"a": "min", "b": "min"}, "budget": 20, "population": 8, "seed": 1}
    with apmode.Optimizer({"heat": (150, 250), "hours": (0.5, 4)}, store=lab.folder / "run.db", **options) as run:
        asked = run.ask(3).X
    heats = [f"{asked[0, 0]:.2f}", f"{asked[1, 0]:.5E}", f"{asked[2, 0] + 1:.0f}"]
    lab.tell(filled([{"id": id, "heat": heat} for id, heat in enumerate(heats)]))
    assert lab.result.evaluations.X[:, 0].tolist() == [*asked[:2, 0], float(heats[2])]


@pytest.mark.parametrize("variables", [OVEN, OVEN | {"hours": ""}, {}])
@pytest.mark.parametrize("options", [(), ("--replace",)])
def test_shifted_ids_and_another_run_are_questioned(cli, tmp_path, variables, options):
    lab, other = (Lab(cli, tmp_path / name, **variables) for name in ("this", "other"))
    rows = filled(lab.ask())
    swapped = [rows[0] | {"id": 1}, rows[1] | {"id": 0}, *rows[2:]]
    assert "settings of design 0, not 1" in lab.tell(swapped, *options)[1]
    assert "another run" in lab.tell(filled(other.ask("--seed", 2)), *options)[1]
    assert lab.result.n_evaluations == 0
