"""Removes evaluations' folders, in whatever state a program left them."""

import os
import shutil
import stat
import time
from contextlib import suppress
from pathlib import Path

from apmode.io.paths import extended_path

# Virus scanners on Windows, and NFS, hold a file for a moment after its last user has gone.
_PAUSES = (0.0, 0.05, 0.2, 0.5)


def remove_folder(folder: Path) -> bool:
    """Returns whether it is gone."""
    path = extended_path(os.path.abspath(folder)) if os.name == "nt" else str(folder)
    shutil.rmtree(path, ignore_errors=True)
    for pause in _PAUSES:
        if not os.path.lexists(path):
            break
        time.sleep(pause)
        _make_removable(path)
        shutil.rmtree(path, ignore_errors=True)
    return not os.path.lexists(path)


def _make_removable(path: str) -> None:
    """Windows keeps read-only files, and other systems the contents of read-only folders."""
    with suppress(OSError):
        status = os.lstat(path)
        if stat.S_ISLNK(status.st_mode) or getattr(status, "st_reparse_tag", False):
            return  # What a link or a junction points to is not ours.
        if stat.S_ISDIR(status.st_mode):
            os.chmod(path, stat.S_IRWXU)
            for name in os.listdir(path):
                _make_removable(os.path.join(path, name))
        elif status.st_nlink == 1:
            os.chmod(path, stat.S_IRWXU)
