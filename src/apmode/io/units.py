"""Units as labels beside names. Nothing is converted."""

import re
import unicodedata
from collections.abc import Iterator, Mapping

from apmode.io import text

LONGEST_UNIT = 40
_NO_UNIT = {"", "-", "\u2013", "\u2014"}
_OPENING = re.compile(r"[(\[/,]| in ")
_WIDE_MARKS = str.maketrans("\uff08\uff09\uff3b\uff3d\u3010\u3011\uff0f\uff0c\u00a0", "()[][]/, ")
_CLOSING = {"(": ")", "[": "]"}
_LOOKALIKES = str.maketrans({"\u00ba": "°", "\u02da": "°", "\u00b5": "u", "\u03bc": "u", "\u2212": "-", "^": ""})


def unit_fault(unit: object) -> str | None:
    if isinstance(unit, str) and len(unit) <= LONGEST_UNIT and unit.isprintable():
        return None
    return f"a unit must be one line of text such as 'mm', of {LONGEST_UNIT} letters at most, not {unit!r:.60}"


def labelled(name: str, units: Mapping[str, str]) -> str:
    return f"{name} ({units[name]})" if name in units else name


def splits(header: str) -> Iterator[tuple[str, str]]:
    """Each way to read a header as a name and a unit, the longest name first."""
    header = header.strip().translate(_WIDE_MARKS)
    for mark in reversed(list(_OPENING.finditer(header, max(len(header) - LONGEST_UNIT - 4, 1)))):
        name, unit = header[: mark.start()].rstrip(), header[mark.end() :]
        if closing := _CLOSING.get(mark[0]):
            unit = unit[:-1] if unit.endswith(closing) else ""
        is_index = unit.strip().isdecimal() and not (unit == "1" and header[len(name)].isspace())
        if unit.strip() and not is_index:
            yield name, unit.strip()


def bare(cell: str) -> str:
    """A cell of a row of units, without its brackets. A dash says that there is none."""
    cell = cell.strip().translate(_WIDE_MARKS)
    inner = cell[1:-1].strip() if re.fullmatch(r"\([^()]*\)|\[[^][]*\]", cell) else cell
    return "" if inner in _NO_UNIT else inner


def is_same_unit(written: str, declared: str) -> bool:
    """Ways of typing do not matter, as in m² and m^2. Letter case does: mPa is not MPa."""
    readings = [written] if text.is_legible(written) else text.legacy_readings(written)
    return _plain(declared) in map(_plain, readings)


def _plain(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", bare(unit).translate(_LOOKALIKES)).translate(_LOOKALIKES)
    return re.sub(r" ?([/°%]) ?", r"\1", re.sub(r"[\s*·\u22c5]+", " ", unit))
