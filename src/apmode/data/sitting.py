"""What produced a run's results."""

from collections.abc import Sequence
from typing import NamedTuple


class Sitting(NamedTuple):
    """A stretch of a run with the same files and versions. A resume that changes none of them continues it.

    Attributes:
        started: The time in UTC.
        first_id: The first design that had no result yet.
        versions: Of apmode, Python, the system, libraries and programs, by name.
        files: The SHA-256 of each file, by its name.
        model: A fingerprint of each part that decides the outputs, by the words that a message calls it.
    """

    started: str
    first_id: int
    versions: dict[str, str]
    files: dict[str, str]
    model: dict[str, str]

    def changes_since(self, earlier: Sequence["Sitting"]) -> list[str]:
        """The parts of the model that differ from when they were last seen."""
        known = {part: fingerprint for sitting in earlier for part, fingerprint in sitting.model.items()}
        return [part for part, fingerprint in self.model.items() if known.get(part, fingerprint) != fingerprint]

    def continues(self, other: "Sitting") -> bool:
        return (self.versions, self.files, self.model) == (other.versions, other.files, other.model)
