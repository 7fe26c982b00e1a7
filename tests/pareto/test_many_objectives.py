"""Past moocore's limits: 31 objectives for the hypervolume, and 255 for dominance."""

import moocore
import numpy as np
import pytest
from support import read_csv, write

import apmode
from apmode.analysis.convergence import convergence
from apmode.pareto import indicators
from apmode.pareto.dominance import is_non_dominated


def padded(points, count):
    """More objectives, in which all points are equal and one unit from the reference point 1."""
    return np.pad(points, ((0, 0), (0, count - points.shape[1])))


@pytest.mark.parametrize("count", [32, 256])
@pytest.mark.parametrize(("size", "is_exact"), [(10, True), (60, False)])
def test_the_hypervolume_agrees_with_that_in_fewer_objectives(count, size, is_exact):
    points = np.random.default_rng(1).dirichlet(np.ones(5), size)
    volume = indicators.hypervolume(padded(points, count), 1)
    assert volume.exact is is_exact
    assert volume == pytest.approx(moocore.hypervolume(points, np.ones(5)), rel=1e-9 if is_exact else 0.05)
    if not is_exact:
        with pytest.raises(apmode.InputError, match="at most 12 points"):
            indicators.hypervolume(padded(points, count), 1, exact=True)


@pytest.mark.parametrize("spread", [0.01, 1])
def test_the_approximation_in_25_objectives_is_within_two_percent(spread):
    """Close points fill the box around them all, and scattered ones a millionth of it."""
    points = spread * np.random.default_rng(2).random((13, 25))
    volume = indicators.hypervolume(points, 1.1)
    assert volume / indicators.exact_volume(points, np.full(25, 1.1)) == pytest.approx(1, abs=0.02)
    assert not volume.exact and "approximate" in str(volume)


@pytest.mark.parametrize("keep_equal", [True, False])
def test_dominance_agrees_with_that_in_fewer_objectives(keep_equal):
    points = np.random.default_rng(1).multinomial(5, [0.25] * 4, 80)[:, :3] + np.arange(80)[:, None] % 2.0
    for wide in (padded(points, 256), padded(points, 256)[:, ::-1]):
        kept, expected = is_non_dominated(wide, keep_equal=keep_equal), is_non_dominated(points, keep_equal=keep_equal)
        assert sorted(points[kept].tolist()) == sorted(points[expected].tolist())
    assert indicators.igd_plus(padded(points, 256), padded(points[:5] - 1, 256)) == pytest.approx(
        indicators.igd_plus(points, points[:5] - 1)
    )


@pytest.mark.slow
def test_the_default_algorithm_runs_with_256_objectives():
    result = apmode.optimize(lambda x: (x[0] - np.linspace(0, 1, 256)) ** 2 + x[1], [(0, 1)] * 2, budget=60, seed=1)
    F = result.evaluations.F
    beaten = [((point >= F).all(axis=1) & (point > F).any(axis=1)).any() for point in F]
    assert sorted(result.ids) == np.flatnonzero(~np.array(beaten)).tolist() and any(beaten)


def test_a_run_its_report_and_its_picks(cli, tmp_path):
    count = 32
    write(tmp_path / "model.py", f"def model(x, y): return [(x - at / {count}) ** 2 + y for at in range({count})]")
    goals = "\n".join(f'f{at} = "min"' for at in range(count))
    bounds = "\n".join(f"{name} = {{ low = 0, high = 1 }}" for name in "xy")
    problem = f'[variables]\n{bounds}\n[objectives]\n{goals}\n[evaluate]\nfunction = "model.py:model"'
    code, printed = cli("run", write(tmp_path / "p.toml", problem), "--out", tmp_path, "--budget", 120, "--seed", 1)
    assert code == 0 and f"Report: {tmp_path / 'report.html'}" in printed
    assert cli("pick", tmp_path, "--knee", "--families", "-k", 3)[0] == 0

    result = apmode.load(tmp_path)
    assert len(read_csv(tmp_path / "front.csv")) == len(result.ids) > 3 == len(result.select(3).ids)
    shares = convergence(result.record).values
    assert shares[0] < shares[-1] == 1 and (np.diff(shares) >= 0).all()
    assert result.hypervolume() > result.select(3).hypervolume(result.hypervolume().reference) > 0
