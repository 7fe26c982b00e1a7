"""Pickles a task with the code of its functions."""

import io
import sys
from types import FunctionType
from typing import Any

import cloudpickle


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: object) -> Any:
        """cloudpickle evaluates annotations, which may name what was imported only under TYPE_CHECKING."""
        if sys.version_info >= (3, 14) and isinstance(value, FunctionType):
            from annotationlib import Format, get_annotations

            try:
                return super().reducer_override(value)
            except NameError:
                value.__annotations__ = get_annotations(value, format=Format.STRING)
        return super().reducer_override(value)


def dumps(task: object) -> bytes:
    file = io.BytesIO()
    _Pickler(file).dump(task)
    return file.getvalue()
