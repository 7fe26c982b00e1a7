"""A campaign in a lab.

Four weeks of firing ceramic tiles, from the command line and workbooks alone. Each week's six tiles share the one kiln.
Their shrinkage is known the next day, but their strength comes from another lab a week later. Python only stands in for
the people who type the commands and fill in the workbooks.
"""

import os
import shlex
import subprocess
import sys
import tempfile
from math import exp
from pathlib import Path

import matplotlib.pyplot as plt
import openpyxl

import apmode

PROBLEM = """
[variables]
kiln = { low = 1050, high = 1250, step = 5 }
grog = { low = 0, high = 30 }
flux = { choices = ["feldspar", "talc"] }

[objectives]
shrinkage = "min"
strength = "max"

[run]
budget = 24
seed = 1
"""
folder = tempfile.TemporaryDirectory()
lab = Path(folder.name)
(lab / "tiles.toml").write_text(PROBLEM, "utf-8")


def type_in(command, show=0):
    """Runs a command, and shows it with the first lines of its answer."""
    words = [sys.executable, "-m", *shlex.split(command)]
    environment = os.environ | {"PYTHONUTF8": "1"}
    answer = subprocess.run(words, cwd=lab, env=environment, check=True, capture_output=True, encoding="utf-8").stdout
    print(f"$ {command}", *answer.splitlines()[:show], sep="\n")


def fill_in(name, output):
    """Writes one column of a workbook. The formulas are made up."""
    book = openpyxl.load_workbook(lab / name)
    header, *rows = book.active.rows
    for row in rows:
        cells = {title.value: cell for title, cell in zip(header, row, strict=True)}
        kiln, grog, is_talc = cells["kiln"].value, cells["grog"].value, cells["flux"].value == "talc"
        dense = 1 / (1 + exp((1150 - 30 * is_talc - kiln) / 25))
        bloated = max(kiln - 1200 + 30 * is_talc, 0) ** 2 / 200
        measured = {"shrinkage": (2 + 9 * dense) * (1 - grog / 60), "strength": 15 + (45 - grog / 2) * dense - bloated}
        cells[output].value = round(measured[output], 1)
    book.save(lab / name)


# %% The first week. `--same kiln` gives all six tiles one temperature. The workbook is told with half of its results.

type_in("apmode ask tiles.toml --out tiles --count 6 --same kiln --to week1.xlsx")
fill_in("week1.xlsx", "shrinkage")
type_in("apmode tell tiles.toml week1.xlsx --out tiles", show=7)
type_in("apmode status tiles", show=9)

# %% Each later week is planned before last week's strengths are back. In the third, the talc has run out.

for week, stock in ((2, ""), (3, "--fix flux=feldspar "), (4, "")):
    type_in(f"apmode ask tiles.toml --out tiles --count 6 --same kiln {stock}--to week{week}.xlsx")
    fill_in(f"week{week}.xlsx", "shrinkage")
    type_in(f"apmode tell tiles.toml week{week}.xlsx --out tiles")
    fill_in(f"week{week - 1}.xlsx", "strength")
    type_in(f"apmode tell tiles.toml week{week - 1}.xlsx --out tiles")

# %% `--pending` lists the tiles that still lack a result, with what is known of them. Their strengths end the campaign.

type_in("apmode ask tiles.toml --out tiles --pending --to late.xlsx")
fill_in("late.xlsx", "strength")
type_in("apmode tell tiles.toml late.xlsx --out tiles", show=7)
type_in("apmode pick tiles", show=9)

result = apmode.load(lab / "tiles")
assert result.n_evaluations == 24
figure, axes = plt.subplots(layout="constrained")
axes.step(*result.F.T, color="0.7", where="post", label="the front", zorder=0)
tiles = result.evaluations
for week in range(4):
    fired = slice(6 * week, 6 * week + 6)
    (kiln,) = set(tiles.columns()["kiln"][fired])
    axes.scatter(*tiles.F[fired].T, label=f"week {week + 1}, at {kiln:g} °C")
axes.set(xlabel="shrinkage (%)", ylabel="strength (MPa)")
axes.legend()
plt.show()
folder.cleanup()
