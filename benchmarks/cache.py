"""Keeps the peers' evaluations, so that only the first call runs them."""

import os
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent / ".cache"


def cache_file(label, folder):
    return folder / f"{label.replace(':', '-').replace(' ', '-')}.npz"


def cached(label, make, folder=FOLDER):
    """The arrays that `make` returns by name, made once. An interrupted call leaves no half-written file."""
    path = cache_file(label, folder)
    if not path.exists():
        arrays, draft = make(), path.with_suffix(f".{os.getpid()}.npz")
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(draft, **arrays)
        draft.replace(path)
    with np.load(path) as saved:
        return dict(saved)
