"""A file whose name is not known beforehand, such as one in a folder named after the last iteration."""

import glob
import os
import re
from pathlib import Path

from apmode.errors import InputError

# A dash is a sign only at the start of a name, as in the folder of a crank angle.
_NUMBER = re.compile(r"(?:(?<![^/])-)?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?")
_LONG_AGO = 946_684_800  # The year 2000, which every file system can hold.


def has_wildcard(name: str) -> bool:
    return "*" in name or "?" in name


def backdate_matches(folder: Path, pattern: str) -> None:
    """Marks what is there before the program runs. It cannot be removed: `*/U` also matches OpenFOAM's input `0/U`."""
    for name in _matches(folder, pattern):
        os.utime(folder / name, (_LONG_AGO, _LONG_AGO))


def last_match(folder: Path, pattern: str) -> str | None:
    """Of the files that the program wrote, the last by the numbers in its path."""
    names = [name for name in _matches(folder, pattern) if (folder / name).stat().st_mtime != _LONG_AGO]
    if not names:
        return None
    last = max(names, key=_numbers)
    for name in names:
        if name != last and (_NUMBER.split(name) != _NUMBER.split(last) or _numbers(name) == _numbers(last)):
            raise InputError(f"{pattern} matches both {name} and {last}, which no number puts in order. Narrow it")
    return last


def _numbers(name: str) -> list[float]:
    return [float(number) for number in _NUMBER.findall(name)]


def _matches(folder: Path, pattern: str) -> list[str]:
    names = glob.glob(pattern.replace("[", "[[]"), root_dir=folder)
    return sorted(Path(name).as_posix() for name in names if (folder / name).is_file())
