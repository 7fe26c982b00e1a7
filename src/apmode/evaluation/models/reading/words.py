"""A number among other text, which may show that it is only part of one."""

import re

from apmode.io.numbers import LONGEST_NUMBER, join_exponents, parse_printed
from apmode.io.text import legible

CONTEXT = 40  # Characters on either side that can bear on a number.
_WORD = re.compile(r"\s*((?:[^\s,;]|,(?=\d))*)")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
_GOES_ON = re.compile(
    rf"""\ ?\ ?[-+\u2212]?\ ?\ ?(?:{_NUMBER}\*?[ij]\b|(?<=[-+\ ])[ij]\ ?\*?\ ?\(?\.?\d)  # An imaginary part.
    |\ [-+*/^]\ \.?\d|[/^:]\d  # Arithmetic, or a time of day.
    |\ ?[x*\u00d7\u00b7]\ ?10(?![\d.])|\ [eE]\ ?[-+]?\ ?\d+(?![\w.])  # A power of ten.
    """,
    re.VERBOSE,
)
_DECIMAL = re.compile(r"[-+]?\d{1,30}(?:\.\d{0,30})?(?:[eE][-+]?\d{1,3})?", re.ASCII)
_CLEAR_END = re.compile(r"\s*\Z|[,;] | +[A-Za-z]{2}")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[ \u00a0\u202f']\d{3}(?!\d)")
_CUT_AFTER = re.compile(r"\d|[.,]\d|[eEdD][-+ ]?\d|[eEdD][-+]?\s*\Z|[-+]\d+(?![\d.])|[ij]\b|\.?#|\*{3}")
_CUT_BEFORE = re.compile(r"(?:\d[.,]?|[\d.][eEdD][-+]?|(?<![.\w])\.|(?<![-A-Za-z_])[-\u2212]\.?)\Z")


def leading_number(text: str) -> float | str:
    """The number that the text starts with, or what is wrong with it. A unit or a remark may follow after a space."""
    text = join_exponents(text.lstrip()[: LONGEST_NUMBER + CONTEXT])
    word = match[1] if (match := _WORD.match(text)) else ""
    if _THOUSANDS.match(text) or _GOES_ON.match(text, len(word)):
        return f"{_quoted(text)}, which is not one plain number"
    number = parse_printed(word)
    return describe(word) if number is None else number


def captured_number(before: str, captured: str, after: str) -> float | str:
    """What a pattern captured, unless the text around shows that the number is longer."""
    if before[-1:] in " \t\n=:" and _CLEAR_END.match(after) and _DECIMAL.fullmatch(captured):
        return float(captured)
    word = captured.strip().rstrip(",;)]}\"'").lstrip("([{\"'")
    if not word:
        return describe(captured)
    start = captured.index(word)
    before, after = before + captured[:start], captured[start + len(word) :] + after
    is_signed = word[0] in "+-" and not re.search(r"[\d.][eEdD]\Z", before)
    is_listed = before.endswith(",")  # In 1.5,2.5 and in a,1,2 the commas are not decimal ones.
    starts_earlier = not is_signed and not (is_listed and "." in word) and _CUT_BEFORE.search(before)
    ends_later = not (after.startswith(",") and (is_listed or "." in word)) and _CUT_AFTER.match(after)
    if starts_earlier or ends_later:
        whole = re.split(r"[\s=]", before)[-1] + word + re.split(r"\s", after)[0]
        return f"{_quoted(word)}, which is only a part of {_quoted(whole)}"
    if parse_printed(joined := join_exponents(word)) is None and not re.fullmatch(r"[-+\d.]+[ED]", word):
        return describe(word)
    return leading_number(joined + (after if after[:1].isspace() else "")) if " " not in joined else describe(word)


def describe(word: str) -> str:
    """A word that is no number, and why if that shows."""
    advice = "; use a decimal point" if re.search(r"\d,\d", word) else ""
    advice = ": the value overflowed its field" if "**" in word else advice
    return f"{_quoted(word)}, which is not a number{advice}"


def _quoted(text: str) -> str:
    return repr(legible(text.strip()[:60]))
