"""What users wrote beside their starting designs, and which design is the baseline."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from apmode.errors import InputError, unknown
from apmode.problem.problem import Problem

_HEADER = re.compile(r"(note|comment|remark|label|name)s?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Notes:
    """`texts` go by id, and then by the user's header. `chosen` is the id that was named as the baseline."""

    texts: dict[int, dict[str, str]] = field(default_factory=dict)
    chosen: int | None = None

    @property
    def baseline(self) -> int | None:
        """If none was named, the only design with a note."""
        return next(iter(self.texts)) if self.chosen is None and len(self.texts) == 1 else self.chosen

    @cached_property
    def shown(self) -> dict[int, dict[str, str]]:
        """So that tables mark a baseline that has no note."""
        return self.texts if self.chosen is None else {self.chosen: {"note": "baseline"}} | self.texts

    def text(self, id: int) -> str:
        return "; ".join(self.texts.get(id, {}).values())

    def to_data(self) -> dict[str, Any]:
        return {"texts": [[id, own] for id, own in self.texts.items()], "baseline": self.chosen}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        return cls(dict(data.get("texts", ())), data.get("baseline"))


NO_NOTES = Notes()


def notes_in(design: Any, problem: Problem) -> dict[str, str]:
    if not isinstance(design, Mapping):
        return {}
    texts = {str(name): text.strip() for name, text in design.items() if isinstance(text, str) and text.strip()}
    return {
        name: text
        for name, text in texts.items()
        if _HEADER.fullmatch(name) and not problem.space.is_input(name) and name not in problem.outputs
    }


def id_with_note(texts: Mapping[int, Mapping[str, str]], note: str) -> int:
    ids = [id for id, own in texts.items() if note.strip() in own.values()]
    if len(ids) > 1:
        raise InputError(f"{len(ids)} designs have the note {note!r}. Give the baseline a note of its own.")
    if not texts:
        raise InputError(f"The baseline {note!r} is not found: no starting design has a note. Add a column 'note'.")
    if not ids:
        raise InputError(f"The baseline: {unknown('note', note, [t for own in texts.values() for t in own.values()])}")
    return ids[0]
