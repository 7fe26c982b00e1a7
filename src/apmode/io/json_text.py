"""JSON that any parser accepts. Python's own spells NaN and infinity in words that the standard does not have."""

import json
import re
from typing import Any

# Any parser reads this as the string "NaN". No real string is spelled so, since `json.dumps` escapes no letter.
MARKED_NAN = r'"\u004eaN"'
_INFINITIES = {"Infinity": "1e999", "-Infinity": "-1e999"}  # Numbers that overflow.
_STRING_OR_WORD = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|NaN|-?Infinity')


def to_json(value: object, *, nan: str = MARKED_NAN, ensure_ascii: bool = True) -> str:
    text = json.dumps(value, ensure_ascii=ensure_ascii, default=lambda scalar: scalar.item())
    return _respelled(text, _INFINITIES | {"NaN": nan}) if "NaN" in text or "Infinity" in text else text


def from_json(text: str) -> Any:
    """The value that `to_json` was given. Python's own words are read too."""
    return json.loads(_respelled(text, {MARKED_NAN: "NaN"}) if MARKED_NAN in text else text)


def _respelled(text: str, spellings: dict[str, str]) -> str:
    return _STRING_OR_WORD.sub(lambda token: spellings.get(token[0], token[0]), text)
