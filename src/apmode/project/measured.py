"""The problem file's [data]: arrays that are read once, by the readers of outputs."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from apmode.errors import InputError
from apmode.evaluation.models.reading.output import Output
from apmode.evaluation.models.reading.report import ReportReader
from apmode.evaluation.models.templates import local_path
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
    return found[name] if output.take == "all" else [found[name]]
