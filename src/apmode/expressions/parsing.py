"""Text to a tree. Python's parser finds the structure, and only the forms listed here are taken from it."""

import ast
import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import TypeGuard

from apmode.errors import unknown
from apmode.expressions.evaluation import CONSTANTS, FUNCTIONS
from apmode.expressions.tree import Mistake, Node

LONGEST = 5000  # Characters.
DEEPEST = 50

_TOKEN = re.compile(
    r"""(?P<number>(?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:[eE][-+]?\d+)?)|(?P<text>'[^']*'|"[^"]*")"""
    r"|(?P<name>`[^`]+`|[^\W\d]\w*)|(?P<stray>[^-+*/%()\[\]<>=!,:.^&|± ])"
)
# Without a space, "+-" is a tolerance only before a comparison's last number, so that "2*a+-3*b" is still a sum.
_PLUS_MINUS = re.compile(
    r"(?P<sure>±|\+/-)|\+-(?:(?P<spaced>(?= ))|(?=[\d_.]+(?:[eE][-+]?\d+)? *(?:$|[)\],]|(?:and|or|if|else)\b)))"
)
_GRAMMAR_WORDS = {"and", "or", "not", "if", "else", "in"}
_SPELLINGS = str.maketrans(
    {"≤": "<=", "≥": ">=", "≠": "!=", "\u2212": "-", "\u00d7": "*", "\n": " ", "\r": " ", "\t": " ", "\u00a0": " "}
)
_ARITHMETIC = {ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%", ast.Pow: "**"}
_RELATIONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
_INSTEAD = {ast.BitXor: "Write a power with **.", ast.BitAnd: "Write 'and'.", ast.BitOr: "Write 'or'."}
_STRAY_TOLERANCE = (
    "a tolerance belongs at the end of an equality, as in a + b == 1 +- 0.01. To subtract, write - alone."
)
_TOO_DEEP = f"it is nested more than {DEEPEST} deep. Simplify it."


def plain(text: str) -> str:
    """The text on one line, with typeset operators as they are typed. Quoted text stays as it is."""
    parts = re.split(r"""('[^']*'|"[^"]*"|`[^`]+`)""", text)
    return "".join(part if at % 2 else part.translate(_SPELLINGS) for at, part in enumerate(parts)).strip()


def names_in(text: str) -> list[str]:
    """The words of the text that could name a value, but for the constants."""
    words = (token["name"] for token in _TOKEN.finditer(text) if token["name"])
    return [word.strip("`") for word in words if word not in CONSTANTS]


def parse(text: str, known: Collection[str], properties: Mapping[str, Collection[str]] | None = None) -> Node:
    """`properties` are what may follow a name and a dot."""
    if len(text) > LONGEST:
        raise Mistake(f"it is longer than the limit of {LONGEST:,} characters. Split it.", LONGEST, LONGEST)
    return _Reader(text, known, properties or {}).read(_structure(_mask_tolerances(_TOKEN.sub(_mask, text))), 0)


def false_tolerances(text: str) -> list[int]:
    """Where a "+-" looks like a tolerance, but cannot be one and so subtracts. The text must be one that parses."""
    masked = _TOKEN.sub(_mask, text)
    shown = _mask_tolerances(masked)
    return [sign.start() for sign in _PLUS_MINUS.finditer(masked) if _mask_sign(sign)[0] != shown[sign.start()]]


def _structure(masked: str) -> ast.expr:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(masked, mode="eval").body
    except SyntaxError as error:
        if "nested" in error.msg:
            raise Mistake(_TOO_DEEP, 0, 1) from None
        if single := re.search(r"(?<![<>=!])=(?!=)", masked):
            raise Mistake("write a comparison with ==, <= or >=.", *single.span()) from None
        at = error.offset - 1 if error.offset else len(masked)
        raise Mistake("it cannot be read. Check the brackets, and write each * out.", at, at + 1) from None
    except (RecursionError, MemoryError):
        raise Mistake(_TOO_DEEP, 0, 1) from None


def _mask(token: re.Match[str]) -> str:
    """Blanks out names and quoted text, so that a name may be anything, `yield` or `µ` included."""
    word = token[0]
    if token["stray"] or (token["number"] and not word.isascii()):
        raise Mistake(f"{word!r} has no meaning here. Put text in quotes, and odd names in `backticks`.", *token.span())
    if token["text"]:
        return "'" + " " * (len(word) - 2) + "'"
    return word if token["number"] or word in _GRAMMAR_WORDS else "n" * len(word)


def _mask_tolerances(masked: str) -> str:
    """A "+-" is also arithmetic, and stays so wherever a tolerance would have no meaning."""
    places = set[int]()
    if "+-" in masked:
        with suppress(Mistake):
            places.update(_places_for_tolerances(_structure(_PLUS_MINUS.sub(_mask_sign, masked))))
    return _PLUS_MINUS.sub(lambda sign: _mask_sign(sign) if sign["sure"] or sign.start() in places else sign[0], masked)


def _places_for_tolerances(body: ast.expr) -> Iterator[int]:
    """Between a value and a margin without a sign, on just one side of an equality."""
    for comparison in (node for node in ast.walk(body) if isinstance(node, ast.Compare)):
        sides = [comparison.left, *comparison.comparators]
        for at, side in enumerate(sides):
            if not _is_band(side) or _is_band(side.left) or isinstance(side.right, ast.UnaryOp):
                continue
            before = max(at - 1, 0)
            is_equality = all(isinstance(link, ast.Eq | ast.NotEq) for link in comparison.ops[before : at + 1])
            if is_equality and sum(map(_is_band, sides[before : at + 2])) == 1:
                yield from range(side.left.end_col_offset or 0, side.right.col_offset)


def _is_band(node: ast.expr) -> TypeGuard[ast.BinOp]:
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitOr)


def _mask_sign(sign: re.Match[str]) -> str:
    """Python is shown a "|", which binds more loosely than arithmetic and more tightly than a comparison."""
    context = sign.string if sign["spaced"] is not None else sign.string[: sign.start()]
    return "|".ljust(len(sign[0])) if sign["sure"] or re.search("[<>=]", context) else sign[0]


class _Reader:
    def __init__(self, text: str, known: Collection[str], properties: Mapping[str, Collection[str]]) -> None:
        self._text, self._known, self._properties = text, known, properties

    def read(self, node: ast.expr, depth: int) -> Node:
        start, end = node.col_offset, node.end_col_offset or 0
        if depth > DEEPEST:
            raise Mistake(_TOO_DEEP, start, end)

        def over(kind: str, *parts: ast.expr, value: str | int | slice | None = None) -> Node:
            return Node(kind, start, end, tuple(self.read(part, depth + 1) for part in parts), value)

        match node:
            case ast.Constant(value=str()) if _TOKEN.fullmatch(self._text[start:end]):
                return Node("constant", start, end, value=self._text[start + 1 : end - 1])
            case ast.Constant(value=int() | float()) if _TOKEN.fullmatch(self._text[start:end]):
                return Node("constant", start, end, value=float(self._text[start:end]))
            case ast.Name():
                return self._name(start, end)
            case ast.Attribute() if self._properties:
                return self._property(self.read(node.value, depth + 1), end - len(node.attr), end)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return Node("+", start, end, self._terms(node, depth))
            case ast.BinOp(op=operator) if type(operator) in _ARITHMETIC:
                return over(_ARITHMETIC[type(operator)], node.left, node.right)
            case ast.BinOp() if self._is_tolerance(node):
                raise Mistake(_STRAY_TOLERANCE, start, end)
            case ast.BinOp(op=operator) if type(operator) in _INSTEAD:
                raise Mistake(f"this operator is not part of the language. {_INSTEAD[type(operator)]}", start, end)
            case ast.UnaryOp(op=operator):
                return over({ast.Not: "not", ast.USub: "negate"}.get(type(operator), "+"), node.operand)
            case ast.BoolOp(op=operator):
                return over("and" if isinstance(operator, ast.And) else "or", *node.values)
            case ast.Compare():
                sides = [self._side(side, depth + 1) for side in (node.left, *node.comparators)]
                links = tuple(map(_link, node.ops, sides, sides[1:]))
                return links[0] if len(links) == 1 else Node("and", start, end, links)
            case ast.IfExp():
                return over("if", node.test, node.body, node.orelse)
            case ast.List() | ast.Tuple() if node.elts and depth:
                return over("list", *node.elts)
            case ast.Tuple():
                raise Mistake("a comma cannot stand here. Use a decimal point, or join with 'and'.", start, end)
            case ast.Subscript(
                slice=ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()) | ast.BinOp(op=ast.BitAnd())
            ):
                return over("mask", node.value, node.slice)
            case ast.Subscript():
                return over("index", node.value, value=_subscript(node.slice))
            case ast.Call(func=ast.Name() as function, keywords=[]):
                return over("call", *node.args, value=self._function(function, len(node.args)))
        raise Mistake("this is not part of the language: it has arithmetic, comparisons and functions.", start, end)

    def _is_tolerance(self, node: ast.BinOp) -> bool:
        return _is_band(node) and "|" not in self._text[node.left.end_col_offset : node.right.col_offset]

    def _side(self, node: ast.expr, depth: int) -> Node:
        """One side of a comparison. A value with a tolerance is a "±", which `_link` takes apart."""
        if not (isinstance(node, ast.BinOp) and self._is_tolerance(node)):
            return self.read(node, depth)
        parts = self.read(node.left, depth + 1), self.read(node.right, depth + 1)
        return Node("±", node.col_offset, node.end_col_offset or 0, parts)

    def _terms(self, node: ast.expr, depth: int) -> tuple[Node, ...]:
        """A long sum is flat, not deep."""
        terms = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            term = self.read(node.right, depth + 1)
            terms.append(Node("negate", term.start, term.end, (term,)) if isinstance(node.op, ast.Sub) else term)
            node = node.left
        return (self.read(node, depth + 1), *reversed(terms))

    def _name(self, start: int, end: int) -> Node:
        name = self._text[start:end].strip("`")
        if name in self._known:
            return Node("name", start, end, value=name)
        if name in CONSTANTS:
            return Node("constant", start, end, value=CONSTANTS[name])
        raise Mistake(unknown("name", name, self._known), start, end)

    def _property(self, owner: Node, start: int, end: int) -> Node:
        """`metal[0].density` is read as `metal.density[0]`."""
        if owner.kind == "index":
            return owner._replace(end=end, children=(self._property(owner.children[0], start, end),))
        if owner.kind != "name" or (known := self._properties.get(str(owner.value))) is None:
            raise Mistake("only a catalogue has properties.", owner.start, end)
        if (name := self._text[start:end].strip("`")) not in known:
            raise Mistake(unknown("property", name, known), start, end)
        return Node("property", owner.start, end, (owner,), f"{owner.value}.{name}")

    def _function(self, node: ast.Name, n_arguments: int) -> str:
        place = node.col_offset, node.end_col_offset or 0
        if (name := self._text[slice(*place)]) not in FUNCTIONS:
            raise Mistake(unknown("function", name, FUNCTIONS), *place)
        if n_arguments not in (counts := FUNCTIONS[name].n_arguments):
            wanted = " or ".join(map(str, counts)) if len(counts) < 3 else "1 or more"
            raise Mistake(f"{name} takes {wanted} arguments, not {n_arguments}.", *place)
        return name


def _link(relation: ast.cmpop, left: Node, right: Node) -> Node:
    if "±" in (left.kind, right.kind):
        band, value = (right, left) if right.kind == "±" else (left, right)
        if value.kind == "±" or not isinstance(relation, ast.Eq | ast.NotEq):
            raise Mistake(_STRAY_TOLERANCE, band.start, band.end)
        within = _within(value, band, left.start, right.end)
        return within if isinstance(relation, ast.Eq) else Node("not", left.start, right.end, (within,))
    if type(relation) in _RELATIONS:
        return Node(_RELATIONS[type(relation)], left.start, right.end, (left, right))
    if right.kind != "list":
        raise Mistake("'in' needs a list, such as ['steel', 'brass'].", right.start, right.end)
    matches = tuple(Node("==", item.start, item.end, (left, item)) for item in right.children)
    found = Node("or", left.start, right.end, matches)
    return found if isinstance(relation, ast.In) else Node("not", left.start, right.end, (found,))


def _within(value: Node, band: Node, start: int, end: int) -> Node:
    """An equality with a tolerance is two inequalities, which stay linear if its sides are."""
    centre, tolerance = band.children
    if tolerance.kind == "negate":
        raise Mistake("a tolerance cannot be negative.", tolerance.start, tolerance.end)
    if tolerance.kind == "constant" and tolerance.value == 0:
        return Node("==", start, end, (value, centre))
    negated = Node("negate", tolerance.start, tolerance.end, (tolerance,))
    low, high = (Node("-", band.start, band.end, (centre, margin)) for margin in (tolerance, negated))
    return Node("and", start, end, (Node(">=", start, end, (value, low)), Node("<=", start, end, (value, high))))


def _subscript(node: ast.expr) -> int | slice:
    if not isinstance(node, ast.Slice):
        return _whole(node)
    return slice(*(None if part is None else _whole(part) for part in (node.lower, node.upper, node.step)))


def _whole(node: ast.expr) -> int:
    match node:
        case ast.Constant(value=int(number)):
            return number
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int(number))):
            return -number
    message = "an index must be a whole number, counted from 0, or a comparison such as f >= 144."
    raise Mistake(message, node.col_offset, node.end_col_offset or 0)
