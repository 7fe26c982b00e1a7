"""What a program reports by name: JSON objects, and `name = value` among other text."""

import functools
import itertools
import json
import re
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from apmode.errors import nearest
from apmode.evaluation.models.reading.source import SHOWN_WIDTH, STANDARD_OUTPUT, Line, NotReadError, Source
from apmode.evaluation.models.reading.words import describe, leading_number
from apmode.io.lines import LONGEST_LINE, Block
from apmode.io.numbers import parse_printed
from apmode.io.tables import Names, fold
from apmode.io.text import legible

MOST_EXTRAS = 100
MOST_PER_LINE = 1000
_FIRST_ON_LINE = re.compile(r"^[ \t]*+([^=\s][^=\n]{0,200}+)=([^\n]{0,500})", re.MULTILINE)
_EQUALS = re.compile(r"(?<![<>=!])=(?![=>])")
_GAP = re.compile(r"\s{2,}|[\t,;|]")
_OBJECT_START = re.compile(r'^[ \t]*+(\{)\s*+(?:"|\Z)', re.MULTILINE)


class Reported(NamedTuple):
    """`fault` says why there is no value."""

    value: Any
    line: Line
    fault: str = ""


class Assignments:
    """A name's last value counts. Another letter case counts only where the exact name is never reported."""

    def __init__(self, source: Source, names: Collection[str]) -> None:
        self._source, self._names = source, names
        self._match = functools.lru_cache(4096)(Names(names).match)
        self._lines: dict[tuple[str, bool], Reported] = {}  # By name, and whether it was spelt exactly.
        self._object: tuple[dict[str, Any], Line] = {}, (0, "")
        self._broken: dict[str, Reported] = {}
        self._extras: dict[str, Reported] = {}
        held = Block(1, "")
        for block in itertools.chain(source.blocks(), [None]):
            held = self._scan(Block(held.line, held.text + (block.text if block else "")), is_last=block is None)

    def get(self, name: str) -> Reported | None:
        values, line = self._object
        keys = [name] if name in values else [key for key in values if self._match(key) == name][-1:]
        found = {(key == name, line[0]): _from_json(name, values[key], line) for key in keys}
        for is_exact in (False, True):
            if one := self._lines.get((name, is_exact)):
                found[is_exact, one.line[0]] = one
        if broken := self._broken.get(name):
            found[True, broken.line[0]] = broken
        return found[max(found)] if found else None

    def extras(self) -> dict[str, Reported]:
        values, line = self._object
        found = {legible(key): Reported(value, line) for key, value in values.items() if not self._match(key)}
        later = {key: one for key, one in self._extras.items() if key not in found or one.line > line}
        is_all_json = any(map(self._match, values)) and not self._lines  # Then the lines are only its log.
        found = found if is_all_json else (found if any(map(self._match, values)) else {}) | later
        return dict(itertools.islice(found.items(), MOST_EXTRAS))

    def absence(self, name: str) -> NotReadError:
        source, where = self._source, "" if self._source.name == STANDARD_OUTPUT else f" in {self._source.name}"
        if match := nearest(name, [*self._extras, *map(legible, itertools.islice(self._object[0], 1000))]):
            return NotReadError(f"the program reported no {name!r}{where}; is {match!r} meant?", source.excerpt())
        if not (lines := source.excerpt()):
            return NotReadError(f"the program reported nothing{where}")
        if mentions := source.excerpt(containing=name if len(name) > 1 else f"{name}="):
            advice = "[outputs] reads other forms, such as a name after other words, with a pattern"
            return NotReadError(f"the program reported no {name!r}{where}; {advice}", mentions)
        return NotReadError(f"the program reported no {name!r}{where}", lines)

    def _scan(self, block: Block, *, is_last: bool) -> Block:
        """Returns what must wait for the next block: an object that is still open."""
        text, decoder, end, faults = block.text, json.JSONDecoder(), 0, 0
        number, counted, plain, waits_from = block.line, 0, list[str](), len(text)
        for start in (match.start(1) for match in _OBJECT_START.finditer(text)) if "{" in text else ():
            if start < end or faults > 20:  # Each fault costs a scan of the block.
                continue
            number, counted = number + text.count("\n", counted, start), start
            line = number, text[start : start + 2 * SHOWN_WIDTH].partition("\n")[0]
            try:
                values, stop = decoder.raw_decode(text, start)
            except (ValueError, RecursionError) as error:
                stop = getattr(error, "pos", start)
                if stop == len(text) and not is_last and stop - start < LONGEST_LINE:
                    waits_from = start
                    break
                faults += 1
                fault = f"the program's JSON cannot be read: {getattr(error, 'msg', 'it is too large or too deep')}"
                attempt = text[start:stop] + text[stop : stop + SHOWN_WIDTH].partition("\n")[0]
                self._broken |= {name: Reported(None, line, fault) for name in self._names if f'"{name}"' in attempt}
                continue
            if not self._object[0] or any(map(self._match, values)):
                self._object = values, line
            plain += [text[end:start], "\n" * text.count("\n", start, stop)]
            end = stop
        self._scan_lines(Block(block.line, "".join([*plain, text[end:waits_from]])))
        return block.starting_at(waits_from)

    def _scan_lines(self, block: Block) -> None:
        if "=" not in block.text:
            return
        last = {match[1].strip(): match for match in _FIRST_ON_LINE.finditer(block.text)}
        for key, match in last.items():
            has_room = key in self._extras or len(self._extras) < MOST_EXTRAS
            is_extra = has_room and key.isidentifier() and not self._match(key)
            if is_extra and not isinstance(value := leading_number(match[2]), str):
                self._extras[key] = Reported(value, (block.line_at(match.start())[0], match[0]))

        lowered = block.text.casefold()
        sought = {name for name in self._names if _sign_of(name).search(lowered)}
        found: dict[tuple[str, bool], Reported] = {}
        for line in reversed(list(enumerate(block.text.split("\n"), block.line))) if sought else ():
            for key, rest in reversed(list(_pairs(line[1]))) if "=" in line[1] else ():
                if (name := self._match(key)) and (name, key == name) not in found:
                    value = leading_number(rest)
                    fault = f"the program reported {name} = {value}" if isinstance(value, str) else ""
                    found[name, key == name] = Reported(value, (line[0], line[1][: 2 * SHOWN_WIDTH]), fault)
                    sought -= {key}
            if not sought:
                break
        self._lines |= found


@functools.lru_cache(4096)
def _sign_of(name: str) -> re.Pattern[str]:
    """What any text that assigns the name holds in lower case: a quick test that spares most of a log."""
    ending = fold(name).rstrip("_").split("_")[-1] if name.isascii() else ""
    return re.compile(rf"{re.escape(ending)}[\s_]{{0,200}}+=" if ending else "=")


def _pairs(line: str) -> Iterator[tuple[str, str]]:
    """Each possible name with the text after its sign. A later name follows a value, or a wide gap or a comma."""
    parts = _EQUALS.split(line, MOST_PER_LINE)
    if len(parts) > 1 and len(parts[0]) < 1000:
        yield parts[0].strip(), parts[1]
    for before, rest in itertools.pairwise(parts[1:]):
        before = before[-1000:].strip()
        after_value, after_gap = before.partition(" ")[2].strip(), _GAP.split(before)[-1].strip()
        for key in dict.fromkeys([after_value, after_gap if after_gap != before else ""]):
            if key:
                yield key, rest


def _from_json(name: str, value: Any, line: Line) -> Reported:
    if not isinstance(value, str):
        return Reported(value, line)
    number = parse_printed(value.strip())
    return Reported(number, line, f"the program reported {name} = {describe(value)}" if number is None else "")
