"""A Python function as the model. One that is named by its file travels to workers as that file's source."""

import inspect
import signal
import sys
import traceback
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import numpy as np

from apmode.errors import InputError, nearest, signature_of, unknown
from apmode.evaluation.tasks import Job
from apmode.io import text
from apmode.problem.outputs import Failure
from apmode.problem.space import Space

_NEVER_AWAITED = (list, dict, tuple, np.ndarray)
SIZE_LIMIT = 16 * text.MEGABYTE


@dataclass(frozen=True)
class FunctionCall:
    """Calls the function in the style that its variables were given in."""

    function: Callable[..., object]
    space: Space
    vectorized: bool

    def __call__(self, job: Job) -> object:
        try:
            returned = self._call(job)
            if type(returned) not in _NEVER_AWAITED and isinstance(returned, Awaitable):
                from apmode.evaluation.models.awaiting import wait_for

                return wait_for(returned)
        except SystemExit as error:
            if _is_from_signal_handler(error):
                raise
            return Failure.from_exception(error)
        return returned

    def _call(self, job: Job) -> object:
        space = self.space
        if not space.named:
            X = space.array(job.rows)
            return self.function(X if self.vectorized else X[0])
        if self.vectorized:
            return self.function(**space.arrays(job.rows))
        return self.function(**space.arguments(job.rows)[0])

    def check_signature(self) -> None:
        if not callable(self.function):
            raise InputError(f"The model must be a function, a Program or a pymoo Problem, not {self.function!r:.80}.")
        try:
            signature = signature_of(self.function, follow_wrapped=False)
        except (TypeError, ValueError):  # Some compiled functions have none.
            return
        names = self.space.names
        try:
            signature.bind(**dict.fromkeys(names)) if self.space.named else signature.bind(None)
        except TypeError as error:
            call = f"fun({', '.join(f'{name}=...' for name in names[:8])})" if self.space.named else "fun(x)"
            unused = [name for name in signature.parameters if name not in names]
            pairs = [(name, nearest(name, unused)) for name in names if name not in signature.parameters]
            hint = "".join(
                f" Is {name!r} meant to be {match!r}?" for name, match in pairs if match and self.space.named
            )
            raise InputError(
                f"The function takes {signature}, so it cannot be called as {call}: {error}.{hint} "
                "Variables in a dict are passed by name; variables in a list are passed as one array."
            ) from None


def _is_from_signal_handler(error: SystemExit) -> bool:
    """The user's handler runs on top of the model, and means to end the whole program."""
    handlers = {getattr(signal.getsignal(number), "__code__", None) for number in signal.Signals}
    return any(frame.f_code in handlers for frame, _ in traceback.walk_tb(error.__traceback__))


@dataclass(frozen=True)
class SourceFunction:
    path: Path
    name: str
    code: bytes | str

    @classmethod
    def read(cls, reference: str, base: Path) -> Self:
        """Reads "model.py:brake", with the path relative to `base`, and checks that it loads."""
        file, _, name = reference.rpartition(":")
        if not file or not name.isidentifier():
            raise InputError(
                f"function must name a file and a function in it, like 'model.py:brake', not {reference!r}."
            )
        path = (base / file.replace("\\", "/")).absolute()
        data = text.read_bytes(path, SIZE_LIMIT, "model file")
        function = cls(path, name, text.decode(data, path) if text.marked_encoding(data) else data)
        _ = function.loaded
        return function

    @cached_property
    def loaded(self) -> Callable[..., Any]:
        # The module takes its file's name where that is free, so that caches and pickles of its own keep working.
        stem = self.path.stem
        is_free = stem not in sys.modules and stem not in sys.stdlib_module_names
        module = ModuleType(stem if is_free else f"apmode_model_{stem}")
        module.__file__ = str(self.path)
        sys.modules[module.__name__] = module
        if str(self.path.parent) not in sys.path:
            sys.path.append(str(self.path.parent))
        try:
            exec(compile(self.code, self.path, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            story = Failure.from_exception(error).details
            raise InputError(f"The model file {self.path} failed to load:\n{story}") from None
        functions = {name: value for name, value in vars(module).items() if callable(value)}
        if self.name not in functions:
            raise InputError(f"In {self.path}: {unknown('function', self.name, functions)}")
        return functions[self.name]

    @property
    def __signature__(self) -> inspect.Signature:
        return signature_of(self.loaded, follow_wrapped=False)

    def __call__(self, /, *args: Any, **design: Any) -> Any:
        return self.loaded(*args, **design)

    def __reduce__(self) -> tuple[Any, ...]:
        return _load, (self.path, self.name, self.code)


def _load(path: Path, name: str, code: bytes | str) -> SourceFunction:
    """Loads on arrival, so that importing the model does not count against the first evaluation's timeout."""
    function = SourceFunction(path, name, code)
    _ = function.loaded
    return function
