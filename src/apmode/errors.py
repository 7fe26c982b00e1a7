"""The errors that apmode raises, and the checks that word them."""

import bisect
import difflib
import functools
import importlib
import inspect
import math
import sys
import warnings
from collections.abc import Callable, Collection, Iterable
from numbers import Real
from types import ModuleType
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")
_COMPARED = 1000  # Of more names, only those on either side in the alphabet are compared with a misspelt one.


class ApmodeError(Exception):
    """The base of every error that apmode raises on purpose. Its message names the cause and the fix."""


class InputError(ApmodeError, ValueError):
    """A problem, setting, file or returned value cannot be used as it is."""


class UnknownOptionError(InputError, TypeError):
    """A call has a keyword that the function does not take."""


class EvaluationError(ApmodeError, RuntimeError):
    """Every evaluation failed, so the fault is in the model rather than in some designs."""


class StoreError(ApmodeError):
    """A store cannot be opened, resumed or written."""


class StoreInUseError(StoreError):
    """Another run is writing to the store."""


class MissingExtraError(ApmodeError, ImportError):
    """A feature needs a package that is not installed."""


class ApmodeWarning(UserWarning):
    """Input was used, but perhaps not as it was meant. The command line prints it as a note."""


def caution(message: str) -> None:
    """Warns from the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("apmode."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ApmodeWarning, stacklevel=level)


def require_extra(module: str, extra: str, feature: str) -> ModuleType:
    """Imports an optional dependency, or says which extra brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"{feature} needs {module}, which comes with the extra apmode[{extra}]. "
            f'In the apmode folder, run: pip install ".[{extra}]"'
        ) from error


def nearest(name: object, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that `name` is most likely a misspelling of."""
    folded = {candidate.casefold(): candidate for candidate in known}
    wanted, ordered = str(name).casefold(), sorted(folded)
    at = bisect.bisect(ordered, wanted)
    matches = difflib.get_close_matches(wanted, ordered[max(at - _COMPARED, 0) : at + _COMPARED], n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def unknown(kind: str, name: object, known: Collection[str]) -> str:
    """A sentence that rejects a name and offers the nearest known one, or else lists them."""
    match = nearest(name, known)
    listed = ", ".join(map(repr, list(known)[:20])) + (", ..." if len(known) > 20 else "")
    advice = f"Did you mean {match!r}?" if match else f"Use one of: {listed}."
    return f"Unknown {kind} {name!r}. {advice}"


def signature_of(function: Callable[..., object], *, follow_wrapped: bool = True) -> inspect.Signature:
    """Leaves annotations unevaluated, since they may name what was imported only under TYPE_CHECKING."""
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(function, follow_wrapped=follow_wrapped, annotation_format=Format.STRING)
    return inspect.signature(function, follow_wrapped=follow_wrapped)


def check_keywords(function: Callable[..., object], keywords: Iterable[str]) -> None:
    known = [name for name in signature_of(function).parameters if name != "self"]
    for keyword in keywords:
        if keyword not in known:
            raise UnknownOptionError(unknown("option", keyword, known))


def suggests_keywords(function: Callable[P, T]) -> Callable[P, T]:
    """Makes a misspelt keyword name its nearest match."""

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        check_keywords(function, kwargs)
        return function(*args, **kwargs)

    return checked


def whole_number(name: str, value: object, least: int) -> int:
    """`value` as an int. Whole floats such as 1e4 pass."""
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) < math.inf or value % 1:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(math.floor(value))  # noqa: RUF046 - NumPy's floor may be a float.


def number_between(name: str, value: object, low: float, high: float = math.inf, *, above: bool = False) -> float:
    """`value` as a float in [low, high], or in (low, high] with `above`."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not math.isfinite(number) or not low <= number <= high or (above and number == low):
        limits = f"above {low:g}" if above else f"of at least {low:g}"
        limits += f" and at most {high:g}" if high < math.inf else ""
        raise InputError(f"{name} must be a number {limits}, not {value!r}.")
    return number
