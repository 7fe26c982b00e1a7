"""Files as people save them give the clean file's result, or a message that names the cause."""

import os
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import read_csv, write

import apmode
from apmode.io.tables import from_cell, to_cell
from apmode.project.problem_file import ProblemFile

VARIABLES = {"Länge": apmode.Real(0, 5000), "n": apmode.Integer(0, 9), "lining": apmode.Choice(["gesintert", "kühl"])}
CLEAN = "Länge,n,lining,mass,life\n1234.5,3,kühl,0.25,10\n0.5,4,gesintert,-1.5e-3,2\n"
EXPECTED = [
    {"Länge": 1234.5, "n": 3, "lining": "kühl", "mass": 0.25, "life": 10},
    {"Länge": 0.5, "n": 4, "lining": "gesintert", "mass": -0.0015, "life": 2},
]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def designs_in(path, variables=VARIABLES):
    optimizer = apmode.Optimizer(variables, objectives={"mass": "min", "life": "max"}, initial=path, budget=1)
    return optimizer.result().evaluations.designs


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252", "cp850", "mac_roman")
        ),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", " , ").upper().encode(),
        CLEAN.replace("ä", "a\u0308").replace("-1", "\u22121").encode(),
        CLEAN.replace("1234.5", '"1,234.5"').replace(",3,", ",3.0,").encode(),
        ("Brake tests, week 3\n\n" + CLEAN.replace("\n", ",,\n,,,,\n\n")).encode(),
        GERMAN.encode("cp1252"),
        ("sep=;\n" + GERMAN.replace("1234", "1.234")).encode(),
        GERMAN.replace("1234", "1\u00a0234").encode("cp1252"),
    ],
)
def test_csv_variants(tmp_path, content):
    (tmp_path / "designs.csv").write_bytes(content)
    assert designs_in(tmp_path / "designs.csv") == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Länge;n;lining;mass;life\n1.234;3;kühl;1;2".encode(), "line 2.*could be 1.234 or 1234"),
        (CLEAN.replace("0.25", "0,25").encode(), "line 2: 6 cells under 5 columns"),
        (CLEAN.replace("mass", "masse").encode(), "no column 'mass'. Is 'masse' meant"),
        (CLEAN.replace("lining", "linning").encode(), "no column 'lining'. Is 'linning' meant"),
        (CLEAN.replace("life", "MASS").encode(), "'mass' appears twice"),
        (CLEAN.replace("kühl", "kuhl").encode(), "Did you mean 'kühl'"),
        (CLEAN.replace("life\n", "life,note\n").replace("10", "10,schön").encode("cp1252"), "legacy code page"),
        (b"PK\x03\x04", "workbook"),
        (b"", "empty"),
    ],
)
def test_csv_that_cannot_be_read_safely(tmp_path, content, message):
    (tmp_path / "designs.csv").write_bytes(content)
    with pytest.raises(apmode.InputError, match=message):
        designs_in(tmp_path / "designs.csv")


@pytest.mark.parametrize(("read", "limit"), [(designs_in, 64), (ProblemFile.read, 1)])
def test_size_limits(tmp_path, read, limit):
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(limit * 2**20 + 1)
    with pytest.raises(apmode.InputError, match=f"limit of {limit} MB"):
        read(tmp_path / "huge")


@given(st.text("'=+-@ \ta1", max_size=5))
def test_any_text_is_safe_in_a_spreadsheet_and_reads_back(text):
    assert not to_cell(text).lstrip().startswith(("=", "+", "-", "@"))
    assert from_cell(to_cell(text)) == text


def test_hostile_choices_survive_an_export(tmp_path):
    options = ["=1+1", "</script><b>", "-5", "'@x", 'a;"=b",\nc', "007", " pad "]
    variables = {"=c": apmode.Choice(options)}
    result = apmode.optimize(lambda **_: [-1, 2], variables, objectives={"mass": "min", "life": "max"}, budget=9)
    result.evaluations.to_csv(tmp_path / "all.csv")
    rows = read_csv(tmp_path / "all.csv")
    assert "'=1+1" in {row["'=c"] for row in rows} and float(rows[0]["mass"]) == -1
    assert designs_in(tmp_path / "all.csv", variables) == result.evaluations.designs


TOML = "# Größe\n[variables]\nx = { low = 0, high = 2 }\n[objectives]\na = 'min'\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_problem_files_and_templates_from_windows(tmp_path, encoding):
    (tmp_path / "problem.toml").write_bytes(TOML.replace("\n", "\r\n").encode(encoding))
    assert ProblemFile.read(tmp_path / "problem.toml").problem.space.variables == {"x": apmode.Real(0, 2)}

    (tmp_path / "in.txt").write_bytes("* 5 µF\r\nx = {{x}}\r\n".encode(encoding))
    program = apmode.Program(
        [sys.executable, "-c", "print('a = 1')"], templates=["in.txt"], base=tmp_path, folder=tmp_path, keep="all"
    )
    apmode.optimize(program, {"x": (0.5, 0.5)}, objectives={"a": "min"}, budget=1)
    written = (tmp_path / "evaluations" / "000000" / "in.txt").read_bytes()
    assert written == f"* 5 µF{os.linesep}x = 0.5{os.linesep}".encode("cp1252" if encoding == "cp1252" else "utf-8")


def test_curly_quotes_in_a_windows_code_page_are_named(tmp_path):
    (path := tmp_path / "problem.toml").write_bytes(TOML.replace("'min'", "\u201cmin\u201d").encode("cp1252"))
    with pytest.raises(apmode.InputError, match="straight quotation marks"):
        ProblemFile.read(path)


def test_a_name_in_an_unknown_code_page_is_not_guessed(tmp_path):
    path = write(tmp_path / "problem.toml", "")
    path.write_bytes(TOML.replace("x =", "'länge' =").encode("cp1252"))
    with pytest.raises(apmode.InputError, match=r"line 3.*UTF-8"):
        ProblemFile.read(path)


@pytest.mark.parametrize(
    ("entry", "escape"),
    [
        (r'command = ["tools\run.bat"]', r"\r"),
        (r'steps = [["python"], ["python", "tools\new.py"]]', r"\n"),
        (r'command = ["python", "C:\temp"]', r"\t"),
        (r'function = "tools\new.py:f"', r"\n"),
        (r'command = ["python"]; templates = ["tools\beam.inp"]', r"\b"),
        (r'command = ["python"]; files = ["tools\fine*"]', r"\f"),
        (r'command = ["python"]; output = "out\result.txt"', r"\r"),
        (r'command = ["python"]; [outputs]; a = { file = "out\forces.csv" }', r"\f"),
        (r'command = ["python"]; [outputs]; a = { pattern = "\ba = (.*)" }', r"\b"),
        (r'function = "tools/new.py:f"; [run]; initial = "old\tests.csv"', r"\t"),
        (r'function = "tools/new.py:f"; [run]; initial = "old\run.db"', r"\r"),
        (r'function = "tools/new.py:f"; [run]; related = ["old\run"]', r"\r"),
    ],
)
def test_a_backslash_that_became_an_escape_is_explained(cli, tmp_path, entry, escape):
    write(tmp_path / "tools" / "new.py", "def f(x): return x")
    path = write(tmp_path / "problem.toml", TOML + "[evaluate]\n" + entry.replace("; ", "\n"))
    code, printed = cli("run", path, "--out", tmp_path / "out")
    said = " ".join(printed.split())
    assert code == 2 and f"{escape} " in said and "single quotes" in said, printed


@pytest.mark.parametrize(("encoding", "kept_as"), [("cp1252", "cp1252"), ("cp850", "cp850"), ("utf-16", "utf-8")])
def test_a_log_keeps_what_a_program_said_in_a_windows_encoding(tmp_path, encoding, kept_as):
    script = f"import sys\nsys.stderr.buffer.write({'Größe falsch'.encode(encoding)})\nsys.exit({{{{x}}}})"
    program = apmode.Program([sys.executable, "-S", "-c", script], folder=tmp_path)
    with pytest.raises(apmode.EvaluationError, match="e falsch") as raised:
        apmode.optimize(program, {"x": apmode.Integer(3, 4)}, objectives={"a": "min"}, budget=1)
    assert str(raised.value).encode()  # No stray byte reaches a store or a terminal.
    assert "Größe falsch".encode(kept_as) in (tmp_path / "logs" / "000000.log").read_bytes()
