"""The numbers that a regular expression finds."""

import itertools
import time
from collections.abc import Iterator

from apmode.evaluation.models.reading.sections import Section
from apmode.evaluation.models.reading.source import SHOWN_WIDTH, Found, NotReadError, Source
from apmode.evaluation.models.reading.words import CONTEXT, captured_number
from apmode.io.lines import Block
from apmode.io.numbers import LONGEST_NUMBER
from apmode.io.text import MEGABYTE

LONGEST_MATCH = 32_000  # Characters, of a match over several lines.
SECONDS, SECONDS_PER_MEGABYTE = 3.0, 1.0  # Of searching, not counting what is done with the matches.


def find_matches(source: Source, pattern: str, section: Section) -> Iterator[Found]:
    """Each match's first group that took part, or the whole match."""
    import regex  # Unlike re, it can give up on a pattern that would search for years.

    compiled, allowance = regex.compile(pattern, regex.MULTILINE), SECONDS
    held, position = Block(max(section.marker[0], 1), ""), 0
    for block in itertools.chain(section.blocks, [None]):
        text = held.text + (block.text if block else "")
        # A match that starts in the last lines may go on in the next block, so those are searched with it.
        settled = text.rfind("\n", 0, max(len(text) - LONGEST_MATCH, 0)) + 1 if block else len(text) + 1
        allowance = min(allowance, SECONDS) + SECONDS_PER_MEGABYTE * min(len(text) / MEGABYTE, 2)
        number, counted = held.line, 0
        while position < settled:
            started = time.thread_time()
            try:
                match = compiled.search(text, position, timeout=max(allowance, 1e-3))
            except (TimeoutError, MemoryError):
                raise NotReadError(
                    f"the pattern takes too long on {source.name}. Begin it with fixed text, and nest no repeats",
                    [Block(held.line, text).line_at(position)],
                ) from None
            allowance -= max(time.thread_time() - started - 1e-4, 0)
            if match is None or match.start() >= settled:
                break
            position = max(match.end(), match.start() + 1)
            start, end = next((span for span in match.regs[1:] if span[0] >= 0), match.span())
            if start > counted:
                number, counted = number + text.count("\n", counted, start), start
            yield _number(text, start, end), (number, _line_around(text, start))
        held, position = Block(held.line, text).starting_at(settled), max(position - settled, 0)


def _number(text: str, start: int, end: int) -> float | str:
    before, after = text[max(start - CONTEXT, 0) : start], text[end : end + CONTEXT].partition("\n")[0]
    value = captured_number(before, text[start : min(end, start + LONGEST_NUMBER + 1)], after)
    return f"the pattern finds {value}" if isinstance(value, str) else value


def _line_around(text: str, position: int) -> str:
    earliest = max(position - SHOWN_WIDTH + CONTEXT, 0)
    start = max(text.rfind("\n", earliest, position) + 1, earliest)
    return text[start : start + 2 * SHOWN_WIDTH].partition("\n")[0]
