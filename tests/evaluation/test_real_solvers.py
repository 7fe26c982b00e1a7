"""The examples on the real solvers, against theory."""

import math

import numpy as np
import pytest
from support import EXAMPLES, read_csv, write

import apmode

pytestmark = pytest.mark.posix
FORCE, LENGTH = 500, 1000


def evaluations(cli, problem, out, *flags):
    code, printed = cli("run", problem, "--out", out, *flags)
    assert code == 0 and (out / "report.html").is_file(), printed
    assert cli("export", out, "--to", out / "all.csv")[0] == 0
    return read_csv(out / "all.csv")


def numbers(row, *names):
    return [float(row[name]) for name in names]


def test_each_case_of_the_regulator_in_gnucap_meets_the_diode_equation(cli, program, tmp_path):
    program("gnucap")
    evaluations(cli, EXAMPLES / "shunt_regulator" / "problem.toml", tmp_path, "--budget", 6, "--workers", 2)
    designs = apmode.load(tmp_path).evaluations.designs
    assert len(designs) == 6
    for design in designs:
        voltage, area = np.array(design["voltage"]), design["area"]
        current = ([5, 5.5, 4.5] - voltage) / (design["series"] * np.array([1, 0.95, 1.05]))
        assert design["current"] == pytest.approx(current, rel=1e-5)
        junction = (voltage / 3 - 4 / area * (spare := current - voltage / [400, 1e6, 200])) / 0.025865
        assert spare == pytest.approx(1e-14 * area * np.expm1(junction), rel=0.01, abs=1e-7)
        assert design["swing"] == pytest.approx(1000 * np.ptp(voltage))


def test_the_cantilever_in_calculix_agrees_with_beam_theory(cli, program, tmp_path):
    """CalculiX reads 20 characters of a number, so a longer density would lose its exponent."""
    program("ccx")
    rows = evaluations(cli, EXAMPLES / "cantilever" / "problem.toml", tmp_path, "--budget", 12, "--workers", 2)
    assert len(rows) == 12
    for row in rows:
        width, height, density = numbers(row, "width", "height", "density")
        modulus = 210_000 * (density / 7.85e-9) ** 2
        assert float(row["mass"]) == pytest.approx(1000 * density * width * height * LENGTH, rel=1e-6)
        deflection = 4 * FORCE * LENGTH**3 / (modulus * width * height**3)
        assert float(row["deflection"]) == pytest.approx(deflection, rel=0.02)
        frequency = 1.8751**2 / (2 * math.pi * LENGTH**2) * min(width, height) * math.sqrt(modulus / (12 * density))
        assert float(row["frequency"]) == pytest.approx(frequency, rel=0.02)


def test_the_recorded_density_is_the_one_that_calculix_read(cli, program, tmp_path):
    program("ccx")
    deck = (EXAMPLES / "cantilever" / "beam.inp").read_text("utf-8")
    problem = (EXAMPLES / "cantilever" / "problem.toml").read_text("utf-8").replace("timeout = 60", 'keep = "all"')
    write(tmp_path / "beam.inp", deck)
    rows = evaluations(cli, write(tmp_path / "problem.toml", problem), tmp_path / "out", "--budget", 8)
    for row in rows:
        lines = (tmp_path / "out" / "evaluations" / f"{int(row['id']):06d}" / "beam.inp").read_text().splitlines()
        field = lines[lines.index("*DENSITY") + 1]
        assert len(field) <= 20 and float(field) == float(row["density"])


def test_the_shelf_runs_on_both_meshes_and_its_front_is_of_the_fine_one(cli, program, tmp_path):
    program("ccx")
    rows = evaluations(cli, EXAMPLES / "shelf" / "problem.toml", tmp_path, "--budget", 5)
    assert {row["mesh"] for row in rows} == {"coarse", "fine"}
    assert {design["mesh"] for design in apmode.load(tmp_path).designs} == {"fine"}
    for row in rows:
        thickness = np.array(numbers(row, *(f"thickness[{strip}]" for strip in range(4))))
        arms = np.linspace(480, 0, 5)
        as_a_beam = 4 * 200 * (-np.diff(arms**3) / thickness**3).sum() / (210_000 * 240)  # The plate also twists.
        assert 0.8 < float(row["deflection"]) / as_a_beam < 1.6


def thin_aerofoil(camber, position, alpha):
    """The lift coefficient of a four-digit NACA camber line, and its moment about the quarter chord."""
    angle = (np.arange(2000) + 0.5) * np.pi / 2000
    x = (1 - np.cos(angle)) / 2
    slope = 2 * camber * (position - x) / np.where(x < position, position, 1 - position) ** 2
    first, second = (2 * np.mean(slope * np.cos(n * angle)) for n in (1, 2))
    return np.pi * (2 * (math.radians(alpha) - slope.mean()) + first), np.pi / 4 * (second - first)


def test_the_aerofoil_in_xfoil_agrees_with_thin_aerofoil_theory_and_outlives_a_stall(cli, program, tmp_path):
    for name in ("xfoil", "xvfb-run", "xauth"):
        program(name)
    start = write(tmp_path / "start.csv", "camber,position,thickness,alpha\n2,4,8,3\n6,2,6,14\n")
    out = tmp_path / "out"
    thin, stalled, *_ = evaluations(cli, EXAMPLES / "aerofoil" / "problem.toml", out, "--budget", 9, "--initial", start)
    assert numbers(thin, "CL", "CM") == pytest.approx(thin_aerofoil(0.02, 0.4, 3), rel=0.1)
    assert "Convergence failed" in (out / "logs" / "000001.log").read_text("utf-8")
    assert "polar.txt" in stalled["failure"] and not stalled["CL"]
    assert apmode.load(out).n_evaluations == 9


def test_the_sweep_in_nec2c_is_read_whole_and_a_dipole_has_its_textbook_values(cli, program, tmp_path):
    """Elements as short as these hardly carry a current, which leaves a dipole: 2.15 dBi, and near 73 ohms."""
    program("nec2c")
    write(tmp_path / "yagi.nec", (EXAMPLES / "yagi" / "yagi.nec").read_text("utf-8"))
    problem = (EXAMPLES / "yagi" / "problem.toml").read_text("utf-8")
    for bounds in ("low = 0.98, high = 1.1,", "low = 0.8, high = 0.94,"):
        problem = problem.replace(bounds, "low = 0.2, high = 0.21,")
    problem = problem.replace("low = 0.9, high = 1.02,", "low = 0.965, high = 0.975,")
    evaluations(cli, write(tmp_path / "dipole.toml", problem), tmp_path / "dipole", "--budget", 4)
    dipole = apmode.load(tmp_path / "dipole").designs[0]
    assert dipole["f"] == pytest.approx(np.linspace(144, 148, 9))
    assert dipole["gain"] == pytest.approx([2.15] * 9, abs=0.1) and dipole["R"] == pytest.approx([73] * 9, rel=0.1)
    assert np.all(np.diff(dipole["X"]) > 0) and dipole["least_gain"] == min(dipole["gain"])

    rows = evaluations(cli, EXAMPLES / "yagi" / "problem.toml", tmp_path / "yagi", "--budget", 12)
    assert len(rows) == 12 and max(float(row["least_gain"]) for row in rows) > 6
