import io
import json
import math
import random
import tracemalloc

import pytest

from apmode.evaluation.models.reading import patterns
from apmode.evaluation.models.reading.output import TAKES, read_entries
from apmode.evaluation.models.reading.report import ReportReader
from apmode.io import lines
from apmode.problem.outputs import Failure

CALCULIX = """
 displacements (vx,vy,vz) for set TIP and time  0.5000000E+00

        21  1.000000E-03 -9.000000E+00  0.000000E+00

 displacements (vx,vy,vz) for set TIP and time  0.1000000E+01

        21  1.250000E-03 -2.500000E-01  1.000000-101 L
        22 -1.250000E-03 -7.500000E-01  0.000000E+00
        23  0.000000E+00  5.000000E-01  0.000000E+00

 stresses (elem, integ.pnt.,sxx,syy,szz) for set EALL and time  0.1000000E+01

         1   1  9.000000E+02  1.000000E+00  2.000000E+00
"""
POLAR = """
       XFOIL         Version 6.99

 Calculated polar for: NACA 2412

 1 1 Reynolds number fixed          Mach number fixed

 xtrf =   1.000 (top)        1.000 (bottom)
 Mach =   0.000     Re =     1.000 e 6     Ncrit =   9.000

   alpha    CL        CD       CDp       CM     Top_Xtr  Bot_Xtr
  ------ -------- --------- --------- -------- -------- --------
"""
POLAR_ROW = "   4.000   0.7146   0.00694   0.00104  -0.0573   0.3980   1.0000\n"
OPENFOAM = "# dragDir : (1 0 0)\n#\n# Time   \tCd      \tCd(f)\n1       \t2.5e-01\t0.1\n2       \t2.4e-01\t0.2\n"
VECTORS = "# Time forces(pressure viscous)\n1 ((1 2 3) (4 5 6))\n2 ((7 8 9) (10 11 12))\n"
NASTRAN = """
                                 D I S P L A C E M E N T   V E C T O R

      POINT ID.   TYPE          T1             T2             T3
             1      G      0.0            0.0            0.0
             2      G      1.234567E-03  -4.500000E-02   0.0
1    MSC.NASTRAN JOB CREATED ON 01-JAN-24                 JANUARY  1, 2024  PAGE    12
"""
SU2 = '"Inner_Iter",   "rms[Rho]"   ,     "CD"     \n    0,  -2.5,  0.031\n    1,  -3.5,  0.029\n'


def read(text, names=("y",), **entry):
    data = text if isinstance(text, bytes) else text.encode()
    return ReportReader(read_entries({"y": entry} if entry else {}), tuple(names)).read(None, io.BytesIO(data))


def value(text, **entry):
    report = read(text, **entry)
    return report if isinstance(report, Failure) else report["y"]


@pytest.mark.parametrize(
    ("text", "entry", "expected"),
    [
        (CALCULIX, {"after": "displacements", "column": 3, "take": "max_abs"}, 0.75),
        (CALCULIX, {"after": "displacements", "column": 4, "take": "first"}, 1e-101),
        (CALCULIX, {"after": "stresses", "column": 3}, 900),
        (POLAR + POLAR_ROW, {"column": "CD"}, 0.00694),
        (POLAR + POLAR_ROW, {"column": 2}, 0.7146),
        (POLAR + POLAR_ROW, {"after": "alpha", "column": "cm"}, -0.0573),
        (POLAR + POLAR_ROW, {"after": "------", "column": "CL"}, 0.7146),
        (OPENFOAM, {"column": "Cd"}, 0.24),
        (OPENFOAM.replace("\t", " "), {"column": "Cd(f)"}, 0.2),
        (VECTORS, {"column": 5}, 10),
        (NASTRAN, {"after": "D I S P", "column": "T2", "take": "min"}, -0.045),
        (NASTRAN, {"column": 3}, 1.234567e-3),
        (SU2, {"column": "CD"}, 0.029),
        (SU2, {"column": "rms[Rho]", "take": "mean"}, -3),
        ("+----+\n| Iter|  CD|\n+----+\n|  0| 0.5|\n|  1| 0.25|\n+----+\n", {"column": "CD"}, 0.25),
        ('VARIABLES = "x", "lift force"\nZONE I=2\n1 2\n3 4\n', {"column": "lift force"}, 4),
        ("x (m) y (mm)\n1 2\n", {"column": "y"}, 2),
        ("Run 7\n2024\n\nt;Cd\ns;-\n1;0,5\n;\n\n2;1.234,25", {"column": "Cd", "take": "sum"}, 1234.75),
        ("t Cd\n1 0,5\n2 0,25\n", {"column": "Cd"}, 0.25),
        ("t\tCd\tn\n1\t\t3\n2\t5\t6\n", {"column": "n", "take": "sum"}, 9),
        ('part,when,mass\n"wing, left",12:30,3\ntail,12:31,4\n', {"column": "mass", "take": "sum"}, 7),
        ("1.0E+00-2.0E+00-3.0D-01\n", {"column": 3}, -0.3),
        ("12-0.500-0.250\n", {"column": 3}, -0.25),
        ("1 1.5 E-03 0.15E 03\n", {"column": 3}, 150),
        ("1 2.0 3\n2 ***** 4\n3 NaN 5\n", {"column": 3, "take": "sum"}, 12),
        ("1 2.0\n2 *****\n3 NaN\n4 5.0\n", {"column": 2}, 5),
        ("1 2.0 3\n2 4.0 5\nTotal 6.0 8\n", {"column": 2}, 4),
        ("1 2.0\n2 4.0\n\n3 8.0\n", {"column": 2}, 4),
        ("1 2.0\n2 4.0\n*********\ndone\n", {"column": 2}, 4),
        ("1,0.25\n2,0.35\n3,0.4", {"column": 2}, 0.4),
        ("1 G 1.5D+00\n2 G 2.5D+00\n3 G 3.5D+00\n4 G 4.5D+00\n", {"column": 3, "take": "sum"}, 12),
        ("x y\n1 2\n3 4\nt Cd\n5 6\n7 8\n", {"column": "Cd", "take": "sum"}, 14),
        ("energy\n 4.5\n", {"after": "energy"}, 4.5),
        ("a = 4.000  CL = 0.7063\na = 5  CL = 0.8,", {"pattern": r"CL =\s*(\S+)"}, 0.8),
        ("r 1\nstart\nr 2\nr 3\n", {"pattern": r"^r (\S+)$", "after": "start", "take": "sum"}, 5),
        ("Energy\n  -1.5D+02 eV\n", {"pattern": r"Energy\n\s*(\S+)"}, -150),
        ("y: 1.5 E-03\n", {"pattern": r"y: (\S+)"}, 0.0015),
        ("y: 1.5 E-03\n", {"pattern": r"y: (.*)"}, 0.0015),
        ("y: 0.15E 03\n", {"pattern": r"y: (\S+)"}, 150),
        ("Mass.......5.0kg\n", {"pattern": r"Mass\.+([\d.]+)"}, 5),
        ("a,1,2\n", {"pattern": r"a,(\d+)"}, 1),
        ("It took 12.\n", {"pattern": r"took (\d+)"}, 12),
        ("f=(1.5,2.5,3.5)\n", {"pattern": r"f=\([^,]+,([^,]+)"}, 2.5),
        ("y: \x1b[32m7\x1b[0m\n", {"pattern": r"y: (\S+)"}, 7),
    ],
)
def test_what_solvers_write(text, entry, expected):
    assert value(text, **entry) == expected


@pytest.mark.parametrize(
    ("text", "entry", "reason", "shown"),
    [
        (POLAR, {"column": "CL"}, "no row of numbers", "alpha"),
        (POLAR, {"after": "alpha", "column": 2}, "no row of numbers in standard output after line 11", "-----"),
        (POLAR + POLAR_ROW, {"column": "Top_Xt"}, "is 'Top_Xtr' meant", "Bot_Xtr"),
        (CALCULIX, {"after": "Displacements", "column": 2}, "letter case", "for set TIP"),
        (CALCULIX, {"after": "stresses", "column": 9}, "no column 9, only 5", "9.000000E+02"),
        ("1 2.0\n2 *****\n3 1.0\n", {"column": 2, "take": "max"}, "overflowed", "2 *****"),
        ("1 2.0\n2*******\n", {"column": 2}, "overflowed", "2****"),
        ("1 2.0\n2 -nan(ind)\n3 1.0\n", {"column": 2, "take": "min"}, "NaN", "2 -nan"),
        ("1 2.0\nNaN NaN\n", {"column": 2}, "NaN", "NaN NaN"),
        ("1 2.0\n2 1.#QNAN\n", {"column": 2}, "not a number", "QNAN"),
        ("1 2.0\n2 error\n3 1.0\n", {"column": 2, "take": "mean"}, "line 2", "error"),
        ("1 2 3\n?x 4 5\n6 7 8\n", {"column": 2, "take": "sum"}, "interrupts", "?x"),
        ("1 error 3\n2 4 5\n", {"column": 2, "take": "max"}, "not a number", "error"),
        ("1 2.0\n2.0.1 3.0.1\n", {"column": 2}, "not a number", "3.0.1"),
        ("part,y\nwing,1\ntail,****\n", {"column": "y"}, "overflowed", "tail"),
        ("part,y\nwing,1\ntail,\n", {"column": "y"}, "not a number", "tail"),
        ("t;y\n1;1.234\n2;1,5\n", {"column": "y", "take": "sum"}, "decimal mark", "1,5"),
        ("*******\n1.5\n", {"column": 1, "take": "max"}, "overflowed", "***"),
        ("1 ************ 3.0 4.0\n", {"column": 3}, "run together", "***"),
        ("1 0.1234100.5678 3.0 4.0\n", {"column": 3}, "run together", "0.1234"),
        ("1 2 3\n4 5\n", {"column": 2}, "2 values where the first has 3", "4 5"),
        ("t,y\n1,2\n2,\n", {"column": "y"}, "not a number", "2,"),
        ("t,y\n1,2,5\n", {"column": "y"}, "one name for each", "1,2,5"),
        ("y,y\n1,2\n", {"column": "y"}, "2 columns are named", "y,y"),
        ("t y\n1 1,234\n", {"column": "y"}, "decimal mark", "1,234"),
        ("1 1.250E-03\n2 1.125E-03\n3 1.06", {"column": 2}, "cut short", "3 1.06"),
        ("1 1.250E-03\n2 1.125E-0", {"column": 2}, "cut short", "E-0"),
        ("CL: 1\n", {"pattern": r"CL =\s*(\S+)"}, "nothing matches", "CL: 1"),
        ("CL = 1\nCL = ******\n", {"pattern": r"CL =\s*(\S+)"}, "overflowed", "2 | CL = ***"),
        ("CL = 1.5E-03\n", {"pattern": r"CL = ([\d.]+)"}, "only a part of '1.5E-03'", "CL"),
        ("CL = 1.5-100\n", {"pattern": r"CL = ([\d.]+)"}, "only a part", "CL"),
        ("CL = -1.5\n", {"pattern": r"CL.*?([\d.]+)"}, "only a part of '-1.5'", "CL"),
        ("CL = 12.5\n", {"pattern": r"CL.*(\d+)"}, "only a part", "CL"),
        ("CL = 1,5\n", {"pattern": r"CL = (\d+)"}, "only a part", "CL"),
        ("CL = 1.5 - 2.0i\n", {"pattern": r"CL = (\S+)"}, "not one plain number", "CL"),
    ],
)
def test_what_cannot_be_trusted_is_not_read(text, entry, reason, shown):
    failure = value(text, **entry)
    assert reason in failure.reason and "Searched standard output" in failure.details and shown in failure.details


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a = 4.000  y = 0.7063", 0.7063),
        ("a=1,y=2;b=3", 2),
        ("a = 1 y = 2 m", 2),
        ("a = 1 mm   =>   y = 2", 2),
        ("y = 1\na = 1 max y = 2", 1),
        ("y = 1\nif y == 2 or y <= 3", 1),
        ("y = 1.5 E-03", 0.0015),
        ("y = 1.5 +/- 0.1", 1.5),
        ("y = 1.5 - converged", 1.5),
        ("y = 2 eV", 2),
        ("y = 1\nY = 5", 1),
        ("Y = 5", 5),
        ('{"y": 5}\ny = 1', 1),
        ('y = 1\n{"y": 5}', 5),
        ('{"y": 1, "Y": 5}', 1),
        ('{"y": 5,\n"note": "a = 2, y = 3"}', 5),
    ],
)
def test_assignments(text, expected):
    assert value(text) == expected


@pytest.mark.parametrize(
    "rest",
    ["1.5 - 2.0i", "1.5 -2.0j", "1.5 + j2", "1.5+2i", "1.5 x 10^-3", "1 / 3", "1 234.5", "1.000 e 6", "1.5E", ""],
)
def test_the_start_of_a_longer_number_is_no_value(rest):
    assert "the program reported y = " in value(f"y = 7\ny = {rest}\n").reason


def test_json_that_is_cut_short_does_not_give_way_to_an_earlier_object():
    assert "JSON cannot be read" in value('{"y": 1}\n{"y": 2.').reason


def test_each_value_has_its_origin():
    origin = read(CALCULIX, after="displacements", column=3, take="max_abs", every=False).origins["y"]
    assert str(origin) == "standard output, line 9 (max_abs of 3): 22 -1.250000E-03 -7.500000E-01  0.000000E+00"
    assert read('log\n{"a": 1}\n\ny = 2', ("a", "y")).origins == {
        "a": ("standard output", 2, '{"a": 1}', ""),
        "y": ("standard output", 4, "y = 2", ""),
    }


def printed(rng):
    """A number as some program would print it, and its value from the digits alone."""
    sign, digits = rng.choice(["", "-"]), f"{rng.randrange(10)}.{rng.randrange(10**5):05d}"
    power = rng.randint(-99, 99)
    exponent = rng.choice(
        ["", f"e{power}", f"E{power:+03d}", f"D{power:+03d}", f"{rng.choice('+-')}{100 + abs(power)}"]
    )
    return sign + digits + exponent, float(f"{sign}{digits}e{exponent.lstrip('eED') or 0}")


def saved(text, rng):
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
    return f"Solver log at 20 °C\n{text}".replace("\n", rng.choice(["\n", "\r\n", "\r", "\r\r\n"])).encode(encoding)


def reduced(values, take):
    total = math.fsum(values)
    answers = values[-1], values[0], min(values), max(values), max(map(abs, values)), total / len(values), total
    answers += (list(values),)
    return answers[TAKES.index(take)]


@pytest.mark.parametrize("seed", range(4))
def test_random_tables_are_read_right_and_spoiled_ones_not_at_all(seed, monkeypatch):
    rng = random.Random(seed)
    for _ in range(100):
        monkeypatch.setattr(lines, "BLOCK", rng.choice([7, 64, 4096]))
        width, height, take = rng.randint(2, 6), rng.randint(1, 8), rng.choice(TAKES)
        table = [[printed(rng) for _ in range(width)] for _ in range(height)]
        cells, at = [[word for word, _ in row] for row in table], rng.randrange(width)
        spoiled = rng.choice([None, rng.randrange(height)])
        if spoiled is not None:
            cells[spoiled][at] = rng.choice(["********", "NaN", "-Infinity", "1.#IND", "-nan"])
        separator = rng.choice([" ", "   ", "\t", ",", ", ", ";", " | "])
        body = "".join(separator.join(row) + "\n" for row in cells)
        body = body.replace(" -", "-") if separator == " " and spoiled is None else body
        body = body.replace(".", ",") if separator == ";" and "#" not in body else body
        text = f"results\n1 2\nresults\n{separator.join(f'c{n}' for n in range(width))}\n{body}the end\n5 6\n"
        got = value(saved(text, rng), after="results", column=rng.choice([at + 1, f"c{at}"]), take=take)
        if spoiled is not None and spoiled == {"first": 0, "last": height - 1}.get(take, spoiled):
            assert isinstance(got, Failure), text
        else:
            assert got == reduced([row[at][1] for row in table], take), text


def test_random_numbers_are_read_alike_by_name_by_pattern_and_as_json(monkeypatch):
    rng = random.Random(5)
    monkeypatch.setattr(patterns, "LONGEST_MATCH", 40)
    for _ in range(200):
        monkeypatch.setattr(lines, "BLOCK", rng.choice([5, 64, 4096]))
        words, values = zip(*(printed(rng) for _ in range(rng.randint(1, 9))), strict=True)
        log = saved("".join(f"step = {n}  y = {word} kg\n" for n, word in enumerate(words)), rng)
        take = rng.choice(TAKES)
        assert value(log) == values[-1]
        assert value(log, pattern=r"y =\s*(\S+)", take=take) == reduced(values, take)
        assert read(log, pattern=r"y =\s*(\S+)").origins["y"].line == len(words) + 1
        assert value(saved("".join(f"y\n{word}\n" for word in words), rng), pattern=r"y\n(.*)", take=take) == reduced(
            values, take
        )
        assert value(saved(json.dumps({"all": values, "y": values[0]}, indent=1), rng)) == values[0]


@pytest.mark.parametrize("entry", [{}, {"pattern": r"y = (\S+)"}, {"after": "final", "column": 2}])
def test_a_long_log_is_read_in_little_memory(entry):
    log = (b"residual = 1.0e-3 " + b"." * 500 + b"\n") * 40_000 + b"y = 2\nfinal\n1 2\n"
    value("y = 1", **entry)
    tracemalloc.start()
    try:
        assert value(log, **entry) == 2
        assert tracemalloc.get_traced_memory()[1] < len(log) / 4
    finally:
        tracemalloc.stop()


def test_an_endless_line_and_an_endless_search_fail(monkeypatch):
    assert "line 2 of standard output is longer than" in value(b"y = 1\n" + b"." * 17 * 2**20).reason
    monkeypatch.setattr(patterns, "SECONDS", 0.05)
    assert "takes too long" in value("a" * 80 + "!", pattern=r"^(a|aa)+$").reason
