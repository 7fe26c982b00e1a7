"""Templates: text with `{{places}}` in it, what each place means, and the files that hold such text."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from apmode.arrays import Floats
from apmode.errors import InputError, unknown
from apmode.evaluation.models.formats import SPEC, Format, Unwritable
from apmode.expressions.evaluation import Values
from apmode.expressions.expression import Expression
from apmode.expressions.parsing import names_in, parse, plain
from apmode.expressions.tree import Mistake, Node
from apmode.io import text
from apmode.io.tables import Names
from apmode.problem.problem import Problem
from apmode.problem.variables import Catalogue, Integer

_NAME = re.compile(r"[^\W\d][\w.\-]*")
_ELEMENT = re.compile(_NAME.pattern + r"\s*\[[^\]]*\]")
_STRUCTURE = re.compile(r"""'[^']*'|"[^"]*"|`[^`]*`|[][(),:]""")
_KEEP_WHOLE = {"+", "negate", "*", "//", "%", "**", "index", "list", "abs", "min", "max", "sum", "prod", "diff", "pow"}
_MAKE_WHOLE = {"floor", "ceil", "int", "len", "position", "sign"}
SIZE_LIMIT = 16 * text.MEGABYTE
FILLED_LIMIT = 4 * SIZE_LIMIT
_BRACES = re.compile(r"\{\{([^{}]*)\}\}")


class DesignValues:
    """One design, in the forms that places need. With cases, it is as this `case` runs it, or the first."""

    def __init__(self, problem: Problem, row: Floats, case: str = "") -> None:
        self._derived = problem.derived
        if cases := problem.cases:
            case = case or cases.names[0]
            row = cases.moved(case, problem.space, row[None])[0]
            self._derived = replace(problem.derived, cases=cases.only(case))
        self._problem, self._rows = problem, row[None]
        absent = problem.space.absent_columns(row)
        self.columns = {name: own[0] for name, own in problem.space.columns(self._rows).items() if name not in absent}

    @cached_property
    def operands(self) -> Mapping[str, Values]:
        space, derived = self._problem.space, self._derived
        inputs = space.operands(self._rows, space.names) | derived.cases.operands(derived.cases.constant_names)
        return inputs | derived.evaluate(space, self._rows, wanted=derived.in_text)


@dataclass(frozen=True)
class Place:
    """It shows the values of its `columns` as they are, or else those of an `expression` that uses them."""

    label: str
    format: Format
    columns: tuple[str, ...]
    expression: Expression | None = None
    is_whole: bool = False

    def fill(self, design: DesignValues) -> str:
        """An array has spaces between its values. What does not apply is blank."""
        blank = " " * self.format.width
        if self.expression:
            data, absent = (
                part[0].tolist() for part in np.broadcast_arrays(*self.expression.evaluate(design.operands))
            )
            texts = [
                blank if gone else self.write(self._typed(value)) for value, gone in zip(data, absent, strict=True)
            ]
        else:
            texts = [self.write(design.columns[name]) if name in design.columns else blank for name in self.columns]
        return " ".join(texts) if any(texts) else ""

    def write(self, value: object) -> str:
        try:
            return self.format.write(value)
        except (Unwritable, OverflowError) as error:
            raise Unwritable(f"{self.label} cannot be filled: {error}") from None

    def _typed(self, value: object) -> object:
        if not isinstance(value, float):
            return value
        if not math.isfinite(value):
            raise Unwritable(f"{self.label} cannot be filled: it has no finite value")
        return int(value) if self.is_whole and value.is_integer() and abs(value) < 2**53 else value + 0.0


class PlaceReader:
    def __init__(self, problem: Problem) -> None:
        self._space, self._derived = problem.space, problem.derived
        self._known = dict.fromkeys(self._derived.formulas) | problem.cases.terms | self._space.options
        self._all_names = [*self._known, *(name for name in self._space.scalars if name not in self._known)]
        self._catalogues = {name: kind for name, kind in self._space.variables.items() if isinstance(kind, Catalogue)}
        self._names = Names(self._all_names)

    def read(self, content: str, where: str) -> Place | None:
        """None if the braces are the file's own, as in `{{1, 2}}`. Raises `InputError` if they are a mistake."""
        label = f"{where}: {{{{{text.legible(content):.80}}}}}"
        subject, spec = (content, "") if self._names.match(content) else self._split(content)
        if not self._is_ours(subject, spec):
            return None
        try:
            form = Format.read(spec)
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
        name = self._names.match(subject)
        if name and self._space.is_input(name):
            return Place(label, form, (name,) if name in self._space.scalars else tuple(self._space.headers(name)))
        is_one_word = _NAME.fullmatch(subject) and not (
            ("-" in subject and self._mentions_ours(subject)) or subject.partition(".")[0] in self._catalogues
        )
        if not name and (is_one_word or re.fullmatch(r"\w+\[\d+\]", subject) or not text.is_legible(subject)):
            raise InputError(f"{where}: {unknown('variable', text.legible(subject), self._all_names)}")
        expression = Expression.read(f"`{name}`" if name else subject, self._known, where)
        self._derived.cases.check_shared(expression.names, label)
        for used in sorted(expression.names):
            if needs := self._derived.needs.get(used):
                raise InputError(f"{label} needs {needs[0]!r}, which is no variable, and so is not known before a run.")
            if self._derived.picks_a_case(used):
                raise InputError(f"{label} picks one case's value, but a template sees only its own case.")
            if self._derived.functions_behind([used]):
                raise InputError(f"{label} rests on a Python function, which workers do not get. Write it as text.")
        if (columns := self._shown(expression.tree)) is not None:
            return Place(label, form, tuple(columns))
        return Place(label, form, tuple(self.columns_behind(expression.tree)), expression, self._is_whole(expression))

    def columns_behind(self, node: Node) -> list[str]:
        """The columns on which a value depends."""
        found, waiting, seen = list[str](), [node], set[object]()
        while waiting:
            if (shown := self._shown(node := waiting.pop())) is not None:
                found += shown
            elif node.kind == "name" and node.value in self._derived.expressions and node.value not in seen:
                seen.add(node.value)
                waiting.append(self._derived.expressions[str(node.value)].tree)
            else:
                waiting += node.children
        return list(dict.fromkeys(found))

    def _split(self, content: str) -> tuple[str, str]:
        """What is shown, and its format. A variable's name may itself hold a colon or a comma."""
        subject, _, spec = content.rpartition(":")
        if not (subject and self._names.match(subject)):
            at = _outermost(content, ":")
            subject, spec = (content, "") if at is None else (content[:at], content[at + 1 :])
        return subject.strip(), spec.strip() if " " in spec[1:2] or not SPEC.fullmatch(spec) else spec

    def _is_ours(self, subject: str, spec: str) -> bool:
        """Lists, tables and bare constants are other languages'. What looks like a misspelt place is ours to refuse."""
        is_format = bool(SPEC.fullmatch(spec))
        if not is_format and "," in spec and not re.fullmatch(r"\S+[a-zA-Z%]", spec):
            return False
        if self._names.match(subject) or not text.is_legible(subject) or (_NAME.fullmatch(subject) and is_format):
            return True
        if _outermost(subject, ",") is not None:
            return False
        if self._mentions_ours(subject):
            return True
        if not is_format or (_ELEMENT.fullmatch(subject) and self._space.names == list(self._space.scalars)):
            return False
        try:
            tree = parse(plain(subject), names_in(subject))
        except Mistake:
            return False
        return bool(names_in(subject) or spec[-1:].isalpha() or (tree.children and re.search(r"\bpi\b", subject)))

    def _mentions_ours(self, subject: str) -> bool:
        words = re.findall(r"`[^`]+`|[^\W\d]\w*", re.sub(r"""'[^']*'|"[^"]*"|[\d.][eE][-+]?\d""", "", subject))
        return any(word.strip("`") in self._known for word in words)

    def _shown(self, node: Node) -> list[str] | None:
        """The columns, if the value is nothing but some of a variable's."""
        if node.kind == "name":
            name = str(node.value)
            if name in self._derived.expressions:
                return self._shown(self._derived.expressions[name].tree)
            return self._space.headers(name) if name in self._space.variables else None
        if node.kind == "index" and (columns := self._shown(node.children[0])):
            try:
                return np.atleast_1d(np.array(columns)[node.value]).tolist() or None  # type: ignore[index]
            except (IndexError, ValueError, OverflowError):
                return None  # Evaluating it words the mistake.
        return None

    def _is_whole(self, expression: Expression) -> bool:
        """Whether Python would give an integer, since a program that wants 6 may refuse 6.0."""
        whole = {
            name: isinstance(self._space.variables[name], Integer)
            or (options is not None and all(isinstance(option, int | str) for option in options))
            for name, options in self._space.options.items()
        } | {
            f"{name}.{key}": float not in map(type, values)
            for name, kind in self._catalogues.items()
            for key, values in kind.properties.items()
        }
        whole |= dict.fromkeys(self._derived.cases.whole_names, True)
        for name, formula in self._derived.expressions.items():
            whole[name] = _is_whole(formula.tree, formula.text, whole)
        return _is_whole(expression.tree, expression.text, whole)


def _is_whole(node: Node, source: str, names: Mapping[str, bool]) -> bool:
    if node.kind in ("name", "property"):
        return names.get(str(node.value), False)
    if node.kind == "constant":
        return source[node.start : node.end].isdigit()
    operation = node.value if node.kind == "call" else node.kind
    if operation in _MAKE_WHOLE or (operation == "round" and len(node.children) == 1):
        return True
    operands = node.children[1:] if operation == "if" else node.children
    return operation in (*_KEEP_WHOLE, "if") and all(_is_whole(child, source, names) for child in operands)


def _outermost(content: str, mark: str) -> int | None:
    """Where a mark first stands outside all brackets and quotes."""
    depth = 0
    for token in _STRUCTURE.finditer(content):
        depth += (token[0] in ("(", "[")) - (token[0] in (")", "]"))
        if token[0] == mark and depth <= 0:
            return token.start()
    return None


@dataclass(frozen=True)
class Pattern:
    """Literal text at the even positions of `parts`, and keys of `places` at the odd ones."""

    parts: tuple[str, ...]
    places: Mapping[str, Place]

    @classmethod
    def parse(cls, content: str, reader: PlaceReader, source: str, *, has_lines: bool = False) -> Self:
        parts, meanings = list[str](), dict[str, Place | None]()
        end, line, counted = 0, 1, 0
        for braces in _BRACES.finditer(content):
            if (inside := braces[1].strip()) not in meanings:
                line, counted = line + content.count("\n", counted, braces.start()), braces.start()
                where = f"{source}, line {line}" if has_lines else source
                meanings[inside] = reader.read(inside, where) if inside and "\n" not in inside else None
            if meanings[inside]:
                parts += [content[end : braces.start()], inside]
                end = braces.end()
        return cls((*parts, content[end:]), {inside: place for inside, place in meanings.items() if place})

    def fill(self, design: DesignValues) -> str:
        texts, pieces, size = dict[str, str](), list(self.parts), 0
        for at in range(1, len(pieces), 2):
            place = self.places[key := pieces[at]]
            pieces[at] = texts[key] if key in texts else texts.setdefault(key, place.fill(design))
            if (size := size + len(pieces[at])) > FILLED_LIMIT:
                raise Unwritable(f"{place.label} takes the values past the limit of {FILLED_LIMIT // text.MEGABYTE} MB")
        return "".join(pieces)


@dataclass(frozen=True)
class Template:
    """Text is written as UTF-8 with this system's line ends. A legacy code page or a binary file passes unchanged."""

    name: Path
    source: Path
    content: Pattern | bytes
    is_executable: bool

    @classmethod
    def read(cls, path: Path, name: Path, reader: PlaceReader | None) -> Self:
        """With no `reader`, the file is carried as it is."""
        data = text.read_bytes(path, SIZE_LIMIT, "template")
        is_executable = os.access(path, os.X_OK)
        if reader is None or (b"\0" in data and not text.marked_encoding(data)):
            return cls(name, path, data, is_executable)
        return cls(name, path, Pattern.parse(text.decode(data, path), reader, str(path), has_lines=True), is_executable)

    def write(self, folder: Path, design: DesignValues) -> Path:
        path = folder / self.name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(self.content, bytes):
            path.write_bytes(self.content)
        else:
            path.write_text(self.content.fill(design), "utf-8", "surrogateescape")
        if self.is_executable:
            path.chmod(0o755)
        return path


def local_path(path: str | os.PathLike[str]) -> Path:
    return Path(os.fspath(path).replace("\\", "/"))  # Problem files written on Windows.


def name_inside(path: Path) -> Path:
    """Where a file goes in the evaluation's folder: under its relative path, unless that would lead out."""
    return Path(Path(os.path.abspath(path)).name) if path.anchor or ".." in path.parts else path


def path_inside(key: str, given: str | os.PathLike[str]) -> Path:
    """A setting that must name a file in the evaluation's folder."""
    if name_inside(path := local_path(given)) != path or not path.parts:
        raise InputError(f"{key} must be a file inside the evaluation's folder, not {given!r}.")
    return path
