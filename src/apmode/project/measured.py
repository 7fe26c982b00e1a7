"""The problem file's [data]: arrays that are read once, by the readers of outputs."""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from apmode.errors import InputError, caution
from apmode.evaluation.models.reading.output import Output
from apmode.evaluation.models.reading.report import ReportReader
from apmode.evaluation.models.templates import local_path
from apmode.io import text
from apmode.io.numbers import decimal_marks
from apmode.io.table_reading import SIZE_LIMIT
from apmode.problem.outputs import Failure


def read_data(name: str, entry: Mapping[str, Any], base: Path) -> Any:
    """All that the entry finds, unless it has a `take` of its own."""
    if not isinstance(entry.get("file"), str):
        raise InputError(f'In [data], {name}: name its file, as in {{ file = "test.csv", column = "gain" }}.')
    path = base / local_path(entry["file"])
    if not path.is_file():
        raise InputError(f"In [data], {name}: there is no file {path}. Paths start at the problem file's folder.")
    try:
        output = Output.read(name, {"take": "all", **entry, "file": path.name})
    except InputError as error:
        raise InputError(str(error).replace("[outputs]", "[data]", 1)) from None
    found = ReportReader({name: output}, (name,)).read(path.parent, io.BytesIO())
    if isinstance(found, Failure):
        raise InputError(f"In [data], {found.reason}\n{found.details}".strip())
    values = found[name] if output.take == "all" else [found[name]]
    _question_thousands(name, path, values)
    return values


def _question_thousands(name: str, path: Path, values: Any) -> None:
    """Spreadsheets that put semicolons between cells also put points between thousands."""
    content = text.decode(path.read_bytes(), path) if path.stat().st_size <= SIZE_LIMIT else ""
    if ";" not in content or decimal_marks(cells := [cell.strip(' "') for cell in re.split(r"[;\n]", content)]):
        return
    read = set(np.ravel(values).tolist())
    grouped = (cell for cell in cells if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", cell) and float(cell) in read)
    if cell := next(grouped, None):
        caution(
            f"In [data], {name}: {cell} in {path.name} is read with a decimal point. "
            f"If it is {cell.replace('.', '')}, save the file without marks between thousands."
        )
