"""TOML files, also as Windows editors save them."""

import re
import tomllib
from pathlib import Path
from typing import Any

from apmode.errors import InputError
from apmode.io import text

SIZE_LIMIT = text.MEGABYTE
_HINTS = (
    (r"[\u2018\u2019\u201c\u201d]|=[\s\[]*[\udc91-\udc94]", 'Use straight quotation marks (").'),  # Also in cp1252.
    (r"[\u00a0\u202f\u200b]", "The line holds a no-break or invisible space; retype its spaces."),
    (r"\\", "Write paths with / or inside 'single quotes'."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point."),
    (r"=\s*[A-Za-z<>]", "Put text in quotation marks."),
)


def read_toml(path: Path, kind: str) -> dict[str, Any]:
    content = text.decode(text.read_bytes(path, SIZE_LIMIT, kind), path)
    lines = content.split("\n")
    try:
        data = tomllib.loads(content)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = lines[int(place[1]) - 1].strip() if place else ""
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
        raise InputError(f"{path} is not valid TOML: {error}.\n  {text.legible(line)[:200]}\n{hint}".strip()) from None
    # An unknown code page does no harm in a comment.
    if "\\udc" in ascii(data):
        number = next(at for at, line in enumerate(lines, 1) if not text.is_legible(line) and line.lstrip()[:1] != "#")
        raise InputError(f"{path}, line {number}: the text is in a legacy code page. Save the file as UTF-8.")
    return data
