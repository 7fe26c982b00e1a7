"""Listings with several blocks, named rows, warnings and page breaks."""

import io

import pytest
from support import write

from apmode.errors import InputError
from apmode.evaluation.models.reading import source
from apmode.evaluation.models.reading.output import read_entries
from apmode.evaluation.models.reading.report import ReportReader
from apmode.io import lines
from apmode.problem.outputs import Failure

SWEEP = "".join(f"f: {f}\nGAINS\nangle gain\n0 {f / 2}\n90 {f}\n\nLOSSES\nf: 99\n0 7\n\n" for f in (2, 4, 6))
START, REST = "iter res\n1 0.9\n2 0.7\n", "3 0.5\n4 0.3\n"
PIPES = "Flows\nPipe Mean Peak\nP1 1.5 4.0\nP2 2.5 6.0\nP10 0.5 2.0\nTotal 4.5 12.0\n\nHistory\n0 50 60\nP7 8.0 9.0\n"
STORM = """
  ******************
  Node Depth Summary
  ******************

  ----------------------------------------------------
                       Average  Maximum  Time of Max
  Node       Type         Feet     Feet  days hr:min
  ----------------------------------------------------
  9          JUNCTION     0.07     0.57     0  04:00
  North end  JUNCTION     0.31     3.00     0  02:17
  Out1       OUTFALL      0.17     1.07     0  04:01

  0 1 2 3 4 5
"""
RES, PEAK = {"column": "res", "take": "all"}, {"after": "Flows", "column": "Peak"}


def read(text, folder=None, **entry):
    return ReportReader(read_entries({"y": entry}), ("y",)).read(folder, io.BytesIO(text.encode()))


@pytest.mark.parametrize(
    ("text", "entry", "expected"),
    [
        (SWEEP, {"after": "GAINS", "column": "gain", "take": "all"}, [3, 6]),
        (SWEEP, {"after": "GAINS", "column": 2, "take": "all", "every": True}, [1, 2, 2, 4, 3, 6]),
        (SWEEP, {"after": "GAINS", "column": 2, "take": "all", "every": True, "row": "90"}, [2, 4, 6]),
        (SWEEP, {"after": "GAINS", "pattern": r"^0 (\S+)", "take": "all", "every": True, "until": "LOSS"}, [1, 2, 3]),
        (SWEEP, {"after": "GAINS", "pattern": r"^0 (\S+)", "until": ""}, 3),
        (SWEEP, {"pattern": r"f: (\S+)", "until": "LOSS"}, 2),
        (START + "WARNING: 12 cells are skewed\n" * 50 + REST, RES, [0.9, 0.7, 0.5, 0.3]),
        (START + "\n*** Warning\n    the step was cut in half\n\n" + REST, RES, [0.9, 0.7, 0.5, 0.3]),
        (START + "\f\niter res\n" + REST, RES, [0.9, 0.7, 0.5, 0.3]),
        (START + "1  WING ANALYSIS  PAGE 2\n\niter res\n---- ---\n" + REST, RES, [0.9, 0.7, 0.5, 0.3]),
        (START + "iter res\n" + REST, RES, [0.9, 0.7, 0.5, 0.3]),
        (START + "\f\niter res\n" + REST, RES | {"after": "iter", "every": True}, [0.9, 0.7, 0.5, 0.3]),
        (START + "\f\niter res\n" + REST, RES | {"after": "iter", "every": False}, [0.5, 0.3]),
        (START + "\f\n" + START, RES, [0.9, 0.7]),
        (START + "\nWARNING: slow\n\niter time\n" + REST, RES, [0.9, 0.7]),
        (START + "the mesh was refined\n" + REST, RES | {"until": "refined"}, [0.9, 0.7]),
        (START + "the mesh was refined\n" + REST + "Done\n", RES | {"until": "Done"}, [0.9, 0.7, 0.5, 0.3]),
        ("forces of set A\n\n1 9\n2 7\n\nforces of set B\n\n3 5\n", {"after": "set A", "column": 2}, 7),
        ("| id | y |\n+---+\n| b | 1 |\n+---+\n| a | 2 |\n+---+\n", {"column": "y", "take": "all"}, [1, 2]),
        ("┌───┐\n│ a │ y │\n├───┤\n│ 1 │ 2 │\n│ 3 │ 4 │\n└───┘\n", {"column": "y", "take": "all"}, [2, 4]),
        (PIPES.replace("Total", "-----\nSystem"), PEAK | {"take": "all"}, [4, 6, 2]),
        (PIPES, PEAK | {"take": "all"}, [4, 6, 2]),
        ("part,y\nwing,1\ntotal mass,2\nTotal,3\n", {"column": "y", "take": "all"}, [1, 2]),
        ("part,y\nwing,1\ntail,2\nTotal,3\n", {"column": "y"}, 3),
        (PIPES, {"column": 3, "take": "sum"}, 12),
        (PIPES, PEAK | {"row": "P1"}, 4),
        (PIPES, PEAK | {"row": "Total"}, 12),
        (PIPES.replace("P2", "WARNING: P1 is full\nP2"), PEAK | {"take": "all"}, [4, 6, 2]),
        (PIPES.replace("P2", "\fPage 2\nPipe Mean Peak\nP2"), PEAK | {"take": "all"}, [4, 6, 2]),
        (PIPES.replace("P1 ", "7 "), PEAK | {"take": "all"}, [4, 6, 2]),
        (STORM, {"after": "Depth Summary", "column": 4, "take": "all"}, [0.57, 3, 1.07]),
        (STORM, {"after": "Depth Summary", "column": 4, "row": "North end"}, 3),
        ("Results\nIterations 12\n\n1 2 3\n", {"after": "Results", "column": 2}, 2),
        ("Shapes\nMode 1 2\n0 4 5\n", {"after": "Shapes", "column": 2, "take": "all"}, [4]),
        ("# t\t(fx fy fz)\t(mx my mz)\n1\t(1 2 3)\t(4 5 6)\n", {"column": "mz"}, 6),
    ],
)
@pytest.mark.parametrize("block", [5, 4096])
def test_listings(text, entry, expected, block, monkeypatch):
    monkeypatch.setattr(lines, "BLOCK", block)
    assert read(text, **entry) == {"y": expected}


@pytest.mark.parametrize(
    ("text", "entry", "reason"),
    [
        (START + "the mesh was refined\n" + REST, {"column": 2}, "until"),
        (START + "\f\niter res\n" + REST, {"after": "iter", "column": 2, "take": "max"}, "every = true"),
        (START + "Remeshing now\n" + REST, {"column": 2}, "until"),
        (START + "\nWriting a restart file\n\n" + REST, {"column": 2}, "until"),
        (START + "bond lengths at step 2\n 4 1.1 7e-7\n 6 0.9 1e-6\n" + REST, {"column": 2}, "until"),
        (START + "3 0.6\n\n4 0.5\n", {"column": 2}, "until"),
        (START + "* 3 0.5\n", {"column": 2}, "3 values"),
        ("1        0.2  5.0\n2   3.0  0.1  4.0\n", {"column": 2, "take": "first"}, "where the next has 4"),
        (PIPES.replace("P2", "P5 dry\nP2"), PEAK, "until"),
        (PIPES.replace("P2", "-----\nP2"), PEAK, "until"),
        (PIPES.replace("P2", "\nP2"), PEAK, "until"),
        ("1 0.9\nthe mesh was refined\n" + REST, {"column": 2}, "until"),
        ("Flows\nPipe Mean Peak\n7 1.5 4.0\nOutlet 2.5 6.0\n", PEAK, "until"),
        ("Flows\nPipe Mean Peak\n\nSeries 1\n0 50 60\n", PEAK, "no row"),
        (SWEEP + "GAINS\n", {"after": "GAINS", "column": 2, "every": True}, "no row of numbers"),
        (SWEEP, {"pattern": r"f: (\S+)", "until": "Losses"}, "letter case"),
        (PIPES, PEAK | {"row": "P7"}, "no row 'P7'"),
        (PIPES.replace("2.5 6.0", "*** ***"), PEAK | {"take": "max"}, "overflowed"),
        (PIPES.replace("1.5 4.0", "*** ***"), PEAK | {"take": "max"}, "overflowed"),
        (PIPES.replace("P2", "P2 old"), PEAK | {"take": "max"}, "4 values"),
        ("Flows\nPipe Mean Peak\n\nHistory\n0 50 60\n", PEAK, "no row"),
        ("Floods\n******\n\nNo nodes were flooded.\n\nHistory\n0 50\n", {"after": "Floods", "column": 2}, "no row"),
        ("1\n" * 11, {"take": "all"}, "limit of 10"),
    ],
)
def test_listings_that_leave_a_doubt(text, entry, reason, monkeypatch):
    monkeypatch.setattr(source, "MOST_VALUES", 10)
    assert reason in read(text, **entry).reason


@pytest.mark.parametrize(
    "between",
    [
        "\nHistory\n",
        "\nHistory\n\nt a b\n",
        "\nNode pressure heads\nt a b\n",
        "\nTable 2: Heads\nt a b\n",
        "\nThe heads are:\n",
        "\n heads (elem, point,h,p,u) for set ALL and time  0.1E+01\n\n",
        "Nothing to report.\n\nLink Flow Summary\n",
        "Pipe Mean Peak\nHistory\n",
        "Pipe Mean Peak\n\nt a b\n",
        "Pipe Mean Peak Time\nTime series\nt a b\n",
        "Pipe,Mean,Peak\n\nHistory\n",
        "Pipe Mean Peak\n\nNode heads at time = 5\n",
        "Pipe Mean Peak\n\nWARNING: none\nHistory\nt a b\n",
        "Pipe  Mean  Peak\n----\n----\nNode  Head  Level\n----\n",
        "Pipe  Mean  Peak\n1  JOB  PAGE 2\n  F O R C E S\n\nPipe  Mean  Peak\n",
    ],
)
@pytest.mark.parametrize("rows", ["0 50 60\n1 51 61\n", "J1 50 60\nJ2 51 61\n"])
def test_an_empty_table_does_not_give_way_to_a_later_one(between, rows):
    for column in (2, "Mean"):
        assert isinstance(read(f"Flows\n{between}{rows}", after="Flows", column=column), Failure)


def test_an_empty_table_without_a_marker_or_without_a_header():
    assert "line 4, which seems" in read("  alpha    CL    CD\n  -----  ---  ---\n\nTiming\n1 2 3\n", column=2).reason
    chapters = "Floods\n******\n\nOutfalls\n********\nNode Max\nJ1 3.0\nJ2 4.0\n"
    assert "line 4, which seems" in read(chapters, after="Floods", column="Max").reason


@pytest.mark.parametrize(
    "heading",
    [
        "\nt a b\n",
        "-----\n\nt a b\ns m m\n---\n",
        "t a b\n\ns m m\n",
        "\nLoad case 1\n\nUnits: SI\n\nt a b\n",
        "\n LOAD STEP=  1  SUBSTEP=  1\n\n THE FOLLOWING RESULTS ARE GLOBAL\n\n t  a  b\n",
        "  DISTANCES IN WAVELENGTHS\n\n SEG   -- CURRENT --\n  t     a     b\n",
        "t a b\n\nWARNING: slow\n  in step 1\n\n",
        "t a b\n\f\nt a b\n",
    ],
)
def test_a_tables_own_heading_is_no_other_table(heading):
    for column in (2, "a"):
        assert read(f"Flows\n{heading}0 50 60\n1 51 61\n", after="Flows", column=column) == {"y": 51}


def test_a_table_under_a_second_title_can_be_asked_for():
    text = "Flows\n\nHistory\nt a\n0 50\nEnd\n"
    assert "give its text as after, or say where the block ends" in read(text, after="Flows", column=2).reason
    for entry in ({"after": "History", "column": 2}, {"until": "End", "column": 2}, {"column": "a"}):
        assert read(text, **{"after": "Flows"} | entry) == {"y": 50}


def test_the_origin_says_that_there_are_other_blocks():
    assert "last of 3 blocks; every = true" in read(SWEEP, after="GAINS", column=2).origins["y"].note


@pytest.mark.parametrize(
    "entry", [{"every": True, "column": 1}, {"every": "yes"}, {"row": 3}, {"row": "a", "pattern": "b"}, {"until": " "}]
)
def test_entries_that_make_no_sense(entry):
    with pytest.raises(InputError, match=next(iter(entry))):
        read_entries({"y": entry})


def test_a_wildcard_takes_the_last_file_that_the_program_wrote(tmp_path):
    entry = {"file": "*/U", "column": 1}
    old = write(tmp_path / "900" / "U", "900\n")
    ReportReader(read_entries({"y": entry}), ("y",)).remove_stale(tmp_path)
    assert old.is_file() and "did not write */U" in read("", tmp_path, **entry).reason
    for time in ("9", "10.25", "10.5", "5e-05"):
        write(tmp_path / time / "U", f"{time}\n")
    assert read("", tmp_path, **entry) == {"y": 10.5}
    write(tmp_path / "mean" / "U", "1\n")
    assert isinstance(failure := read("", tmp_path, **entry), Failure) and "matches both" in failure.reason


def test_a_wildcard_knows_a_sign_from_a_dash(tmp_path):
    for number in (180, 5):
        write(tmp_path / f"-{number}" / "U", f"-{number}\n")
        write(tmp_path / f"step-{number}.dat", f"{number}\n")
    assert read("", tmp_path, file="*/U", column=1) == {"y": -5}
    assert read("", tmp_path, file="step-*.dat", column=1) == {"y": 180}
