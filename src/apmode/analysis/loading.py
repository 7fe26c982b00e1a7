"""A result from a store."""

from os import PathLike
from pathlib import Path

from apmode.analysis.result import Result
from apmode.data.store.reading import locate, read
from apmode.errors import StoreError
from apmode.io.paths import check_backslashes, real_path


def load(path: str | PathLike[str]) -> Result:
    """The result in a store, finished or not. It needs none of the model's code.

    Args:
        path: The store, or the folder that `apmode run` wrote.

    Examples:
        >>> import tempfile, apmode
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = apmode.optimize(lambda x: [x[0]], [(0, 1)], budget=5, store=f"{folder}/run.db")
        ...     apmode.load(f"{folder}/run.db").n_evaluations
        5
    """
    file = locate(Path(path))
    if not real_path(file).exists():
        check_backslashes(file)
        raise StoreError(f"There is no store at {file}. Check the path.")
    if not (saved := read(file)):
        raise StoreError(f"The store {file} holds no run yet.")
    return Result(saved[0])
