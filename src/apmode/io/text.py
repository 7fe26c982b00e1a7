"""Decodes users' files: the one place that knows about byte-order marks and code pages."""

import codecs
from pathlib import Path
from typing import BinaryIO

from apmode.errors import InputError
from apmode.io.paths import check_backslashes

MEGABYTE = 2**20
_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int, kind: str) -> bytes:
    try:
        with path.open("rb") as file:
            data = b"" if (too_large := path.stat().st_size > limit) else _read_up_to(file, limit + 1)
    except OSError as error:
        check_backslashes(path)
        raise InputError(f"Cannot read the {kind} {path}: {error.strerror}. Check the path.") from None
    if too_large or len(data) > limit:
        raise InputError(f"The {kind} {path} is larger than the limit of {limit // MEGABYTE} MB. Split it or trim it.")
    return data


def _read_up_to(file: BinaryIO, count: int) -> bytes:
    """In pieces, since one read would reserve all of `count`. A pipe does not say its size."""
    pieces = []
    while piece := file.read(min(count, MEGABYTE)):
        pieces.append(piece)
        count -= len(piece)
    return b"".join(pieces)


def marked_encoding(data: bytes) -> str | None:
    """The encoding that the bytes themselves show: by a byte-order mark, or by UTF-16's alternating zeros."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2], data[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and not letters.count(0):
            return encoding
    return None


def decode(data: bytes, source: object, encoding: str | None = None) -> str:
    """Text with "\\n" for every line end. Bytes of an unknown code page stay as surrogates: see `is_legible`."""
    try:
        if chosen := marked_encoding(data) or encoding:
            text = data.decode(chosen, "surrogateescape")
        else:
            text = data.decode("utf-8", "surrogateescape")
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Use a name such as cp1252 or utf-8.") from None
    except UnicodeError as error:
        raise InputError(f"{source} is cut short or is not text ({error}). Save it again as UTF-8.") from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def is_legible(text: str) -> bool:
    """Whether `decode` understood every byte."""
    return text.isascii() or not any("\udc80" <= letter <= "\udcff" for letter in text)


def legible(text: str) -> str:
    """The text with a replacement mark for each byte that `decode` did not understand."""
    return text if text.isascii() else text.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def printable(text: str) -> str:
    """The text with control characters spelled out, so that a terminal does not act on them."""
    return "".join(letter if letter.isprintable() or letter == "\n" else repr(letter)[1:-1] for letter in text)


def legacy_readings(text: str) -> set[str]:
    """What illegible text may say, in the code pages that spreadsheets and Windows editors use."""
    data = text.encode("utf-8", "surrogateescape")
    pages = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "cp437", "mac_roman", "cp932", "gbk")
    return {reading for page in (*pages, "cp949", "big5") if "\ufffd" not in (reading := data.decode(page, "replace"))}
