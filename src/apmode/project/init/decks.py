"""What a deck calls for before any problem file exists: the variables in its `{{places}}`, and its command."""

import re
import shlex
import shutil
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import NamedTuple

from apmode.errors import InputError
from apmode.expressions.evaluation import CONSTANTS
from apmode.expressions.parsing import parse, plain
from apmode.expressions.tree import Mistake, Node
from apmode.io.text import is_legible

_PLACE = re.compile(r"\{\{([^{}\n]+)\}\}")
_PLACE_IN_COMMAND = re.compile(r"\{\{[^{}]+\}\}")
_FORMATTED = re.compile(r"(.*?)(?::([^:\]`'\"]*))?")
_WORD = re.compile(r"`([^`]+)`|([^\W\d]\w*)")
_IDENTIFIER = re.compile(r"[^\W\d]\w*")
_HYPHENATED = re.compile(r"[^\W\d]\w*(-[^\W\d]\w*)+")
# Such as `wall thickness`, `rib.height` or `width (mm)`: text that no expression resembles.
_ODD_NAME = re.compile(r"[^\W\d][^-+*/%<>=,^()\[\]`]*( \([^()]+\))?")


@dataclass
class Found:
    """What a variable's uses say about it. `where` is the first of them."""

    where: str
    is_whole: bool = False
    is_text: bool = False
    options: list[str] = field(default_factory=list)
    size: int | None = None


def find_variables(sources: Mapping[str, str]) -> dict[str, Found]:
    """In order of appearance. `sources` holds each text under the name that messages give it."""
    places = [place for source, content in sources.items() for place in _places(source, content)]
    alone = {body for _, body, _ in places if _IDENTIFIER.fullmatch(body)} - {"pi"}
    found: dict[str, Found] = {}
    for where, body, form in places:
        if (tree := _read(body, alone, where)) is None:
            continue
        _note_uses(tree, found, where)
        subject = tree.children[0] if tree.kind == "index" else tree
        if subject.kind == "name":
            found[str(subject.value)].is_whole |= form.endswith("d")
            found[str(subject.value)].is_text |= form.endswith("s")
    return found


def _places(source: str, content: str) -> Iterator[tuple[str, str, str]]:
    """Where each is, what it holds, and its format."""
    for number, line in enumerate(content.split("\n"), 1):
        for inside in _PLACE.findall(line):
            where = f"{source}, line {number}" if "\n" in content else source
            if not is_legible(inside):
                raise InputError(f"{where}: a name is in a legacy code page. Save the file as UTF-8.")
            if parts := _FORMATTED.fullmatch(inside.strip()):
                yield where, parts[1].strip(), parts[2] or ""


def _read(body: str, alone: set[str], where: str) -> Node | None:
    """None for what is the deck's own, such as {{1, 2}}."""
    as_name = Node("name", 0, len(body), value=body)
    if _HYPHENATED.fullmatch(body) and alone.isdisjoint(body.split("-")):
        return as_name
    words = {quoted or bare for quoted, bare in _WORD.findall(body) if quoted or bare not in CONSTANTS}
    try:
        return parse(plain(body), words | alone)
    except Mistake as mistake:
        if _ODD_NAME.fullmatch(body):
            return as_name
        if _IDENTIFIER.match(body) and "," not in body:
            raise mistake.shown_in(plain(body), where) from None
        return None


def _note_uses(node: Node, found: dict[str, Found], where: str) -> None:
    if node.kind == "name":
        found.setdefault(str(node.value), Found(where))
    for child in node.children:
        _note_uses(child, found, where)
    if node.kind == "index" and node.children[0].kind == "name":
        use, index = found[str(node.children[0].value)], node.value
        last = (index.stop or 2) - 1 if isinstance(index, slice) else int(index or 0)
        use.size = max(use.size or 1, last + 1, -last)
    if node.kind in ("==", "!="):
        for side, other in (node.children, node.children[::-1]):
            if side.kind == "name" and other.kind == "constant" and isinstance(other.value, str):
                found[str(side.value)].is_text = True
                found[str(side.value)].options.append(other.value)


class Command(NamedTuple):
    steps: list[list[str]]
    stdin: str | None = None


def python() -> str:
    return next(filter(shutil.which, ("python", "python3")), sys.executable)


def guess_command(deck: PurePath, content: str) -> Command:
    name, suffix = deck.as_posix(), deck.suffix.lower()
    if suffix == ".inp" and re.search(r"^\*STEP", content, re.MULTILINE | re.IGNORECASE):
        return Command([["ccx", deck.with_suffix("").as_posix()]])
    programs = {".cir": ["ngspice", "-b"], ".sp": ["ngspice", "-b"], ".py": [python()], ".sh": ["sh"]}
    return Command([[*programs.get(suffix, ["your-solver"]), name]])


def read_command(line: str) -> Command:
    """`&&` parts steps, and `<` names the standard input. Backslashes stay, for the sake of Windows paths."""
    places = iter(_PLACE_IN_COMMAND.findall(line))  # Their spaces and operators are not the shell's.
    lexer = shlex.shlex(_PLACE_IN_COMMAND.sub("\0", line), posix=True, punctuation_chars="&|;<>")
    lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", ""
    try:
        words = iter([re.sub("\0", lambda _: next(places), word) for word in lexer])
    except ValueError as error:
        raise InputError(f"--command cannot be read: {str(error).lower()}.") from None
    steps: list[list[str]] = [[]]
    stdin = None
    for word in words:
        if word == "&&":
            steps.append([])
        elif word == "<" and not stdin and (stdin := next(words, None)):
            continue
        elif word and not word.strip("&|;<>"):
            raise InputError(
                f"--command is run without a shell, so {word} cannot stand there. Join steps with &&, and name one "
                "input file with <. What the program prints is read without being redirected."
            )
        else:
            steps[-1].append(word)
    if not all(steps):
        raise InputError('--command needs a program, such as "ngspice -b filter.cir".')
    return Command(steps, stdin)
