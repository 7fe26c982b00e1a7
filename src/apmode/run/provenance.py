"""Keeps the files and the versions that produce a run, and notices a model that has changed before a resume."""

import hashlib
import json
import os
import platform
import shutil
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path

from apmode import __version__
from apmode.data.sitting import Sitting
from apmode.data.status import QUEUED, RUNNING
from apmode.errors import InputError, caution
from apmode.evaluation.models.parts import parts_of
from apmode.io.text import MEGABYTE
from apmode.run.session import Session

FOLDER = "provenance"
LARGEST_COPY = 4 * MEGABYTE
MOST_COPIED = 32 * MEGABYTE  # In one sitting.
_LIBRARIES = ("numpy", "scipy", "numba", "moocore")


class Provenance:
    """A model's files and the versions, as they are now.

    `documents`, the problem file and then its tables, are kept too. A table counts as a part of the model only if a
    program is given it.
    """

    def __init__(self, model: object, documents: dict[Path, Path] | None = None) -> None:
        files, settings, programs = parts_of(model)
        self._files = (documents or {}) | files
        versions = {"apmode": __version__, "Python": platform.python_version()}
        versions |= {"system": f"{platform.system()} {platform.machine()}"}
        versions |= {name: metadata.version(name) for name in _LIBRARIES}
        versions |= {str(path): f"SHA-256 {_checksum(path)[:16]}" for path in programs}
        checksums = {name.as_posix(): _checksum(path) for name, path in self._files.items()}
        fingerprints = {
            part: hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()
            for part, value in settings.items()
        }
        for name, path in files.items():
            if name != next(iter(documents or {}), None):  # A pattern may bring the problem file along.
                fingerprints[name.as_posix()] = _checksum_of_text(path) or checksums[name.as_posix()]
        self.sitting = Sitting(datetime.now(UTC).isoformat(timespec="seconds"), 0, versions, checksums, fingerprints)

    def keep(self, session: Session, folder: Path | None) -> None:
        """Begins a sitting, unless nothing has changed or nothing will run. The copies go under `folder`."""
        earlier, ledger = session.sittings, session.ledger
        if session.done or (earlier and self.sitting.continues(earlier[-1])):
            return
        first_id = min([ledger.count, *ledger.unfinished(QUEUED).tolist(), *ledger.unfinished(RUNNING).tolist()])
        sitting = self.sitting._replace(first_id=first_id)
        if folder:
            self._copy(folder / FOLDER / str(len(earlier) + 1), sitting)
        changes = sitting.changes_since(earlier)
        known = earlier[-1].versions if earlier else {}
        changes += [name for name, now in sitting.versions.items() if "SHA" in now and known.get(name, now) != now]
        if changes and ledger.n_succeeded:
            caution(
                f"The model has changed since the stored results were made: {in_brief(changes)}. They are kept, and "
                f"the new model runs from design {first_id} on. If it gives other outputs, start a new run instead."
            )
        session.begin_sitting(sitting)

    def _copy(self, place: Path, sitting: Sitting) -> None:
        try:
            place.mkdir(parents=True, exist_ok=True)
            room = MOST_COPIED
            for name, path in sorted(self._files.items(), key=lambda file: file[1].stat().st_size):
                if (size := path.stat().st_size) <= min(room, LARGEST_COPY):
                    (place / name).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copyfile(path, place / name)
                    if os.access(path, os.X_OK):
                        (place / name).chmod(0o755)
                    room -= size
            place.with_suffix(".json").write_text(json.dumps(sitting._asdict(), indent=2) + "\n", "utf-8")
        except OSError as error:
            raise InputError(f"Cannot keep the model's files in {place}: {error}. Check the folder.") from None


def in_brief(parts: Sequence[str]) -> str:
    return ", ".join(parts[:5]) + f" and {len(parts) - 5} more" * (len(parts) > 5)


def _checksum(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:  # A program may be executable and not readable.
        return "unreadable"


def _checksum_of_text(path: Path) -> str | None:
    """The same whatever the line ends, which change on the way to a colleague. None for a large or a binary file."""
    if path.stat().st_size > LARGEST_COPY or b"\0" in (data := path.read_bytes()):
        return None
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()
