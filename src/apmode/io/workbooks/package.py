"""The zip archive around a workbook, and its XML parts, read within limits."""

import io
import posixpath
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote
from xml.parsers import expat

from apmode.errors import InputError
from apmode.io.text import MEGABYTE

UNPACKED_LIMIT = 128 * MEGABYTE
MOST_PARTS = 10_000
_DEEPEST = 100
_CHUNK = 2**16
_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SAVE_AS = "Save it as .xlsx or CSV."

Attributes = dict[str, str]


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND))


class Package:
    def __init__(self, data: bytes, path: Path) -> None:
        self.path = path
        if data.startswith(_COMPOUND):
            if "EncryptedPackage".encode("utf-16-le") in data:
                raise InputError(f"The workbook {path} is encrypted. Save a copy without a password.")
            raise InputError(f"{path} is a workbook in the old .xls format. {_SAVE_AS}")
        if data.count(b"PK\x01\x02") > MOST_PARTS:  # Each entry of the archive's directory starts so.
            raise self.past_limit(f"{MOST_PARTS:,} parts")
        with self.unless_damaged():
            self._archive = zipfile.ZipFile(io.BytesIO(data))
        self._parts = {part.filename.replace("\\", "/").lower(): part for part in self._archive.infolist()}
        # Reading a part stops at the size that it declares, so a false size gains nothing.
        if sum(part.file_size for part in self._parts.values()) > UNPACKED_LIMIT:
            raise self.past_limit(f"{UNPACKED_LIMIT // MEGABYTE} MB when unpacked")
        if any(part.flag_bits & 1 for part in self._parts.values()):
            raise InputError(f"The workbook {path} is encrypted. Save a copy without a password.")
        if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in self._parts.values()):
            raise InputError(f"The workbook {path} is packed in a way that spreadsheets do not use. {_SAVE_AS}")
        for part, kind in (("content.xml", "an OpenDocument (.ods)"), ("xl/workbook.bin", "a binary (.xlsb)")):
            if part in self._parts:
                raise InputError(f"{path} is {kind} workbook. {_SAVE_AS}")
        if "_rels/.rels" not in self._parts:
            raise InputError(f"{path} is a zip archive, but not an Excel workbook. {_SAVE_AS}")

    def past_limit(self, limit: str, advice: str = "Copy the table alone to a new workbook.") -> InputError:
        return InputError(f"The workbook {self.path} is larger than the limit of {limit}. {advice}")

    @contextmanager
    def unless_damaged(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (
            zipfile.BadZipFile,
            zlib.error,
            expat.ExpatError,
            EOFError,
            LookupError,
            ValueError,
            OverflowError,
            NotImplementedError,
        ) as error:
            raise InputError(
                f"The workbook {self.path} is damaged or cut short ({error!s:.100}). Open it and save it again."
            ) from None

    def links(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the name of each part that this one refers to, by id. The package itself is the part ""."""
        folder, name = posixpath.split(part)
        found = {}

        def note(tag: str, attributes: Attributes) -> None:
            if tag == "Relationship":
                target = posixpath.normpath(posixpath.join(folder, unquote(attributes["Target"]))).lstrip("/")
                found[attributes["Id"]] = attributes["Type"].rpartition("/")[2], target

        self.parse(posixpath.join(folder, "_rels", f"{name}.rels"), note)
        return found

    def parse(
        self,
        part: str,
        start: Callable[[str, Attributes], None],
        end: Callable[[str], None] = lambda tag: None,
        text: Callable[[str], None] | None = None,
    ) -> None:
        """Streams a part to the handlers, with tags stripped of their prefixes."""
        depth = fed = 0

        def enter(tag: str, attributes: Attributes) -> None:
            nonlocal depth
            if (depth := depth + 1) > _DEEPEST:
                raise ValueError("its XML is nested too deeply")
            start(tag.rpartition(":")[2], attributes)

        def leave(tag: str) -> None:
            nonlocal depth
            depth -= 1
            end(tag.rpartition(":")[2])

        def refuse(*_: object) -> None:
            raise InputError(
                f"The workbook {self.path} declares XML entities, which can expand past any limit. "
                "No spreadsheet writes those: ask for the file again."
            )

        parser = expat.ParserCreate()
        parser.buffer_text, parser.StartDoctypeDeclHandler = True, refuse
        parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = enter, leave, text
        with self.unless_damaged(), self._archive.open(self._parts[part.lower()]) as file:
            while chunk := file.read(_CHUNK):
                parser.Parse(chunk)
                # The parser starts an unfinished tag anew with each chunk, which takes quadratic time.
                if (fed := fed + len(chunk)) - parser.CurrentByteIndex > 4 * MEGABYTE:
                    raise ValueError("it has an XML tag of several megabytes")
            parser.Parse(b"", True)
