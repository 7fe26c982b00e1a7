"""An open-addressing hash table that finds equal rows of an array. A slot holds (hash, row + 1); 0 marks it empty."""

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.compiled.jit import kernel, part
from apmode.compiled.random import scramble

LOOK, MERGE, APPEND = 0, 1, 2


@part
def _hash(rows: Floats, bits: Ints, row: int) -> int:
    mixed = np.uint64(0)
    for j in range(bits.shape[1]):
        own = bits[row, j] * (rows[row, j] != 0)  # So that -0.0 is 0.0.
        mixed += scramble(np.uint64(own) + np.uint64(j + 1) * np.uint64(0x9E3779B97F4A7C15))
    return np.int64(mixed >> np.uint64(1))  # type: ignore[return-value]


@kernel
def find_rows(table: Ints, stored: Floats, count: int, rows: Floats, bits: Ints, mode: int) -> tuple[Ints, int]:
    """Where each of `rows` stands in `stored[:count]`, or -1; and the new count. `bits` is `rows` viewed as integers.

    `MERGE` appends each missing row to `stored`, and `APPEND` every row. `table` and `stored` must have room.
    """
    found, hashes, mask = np.empty(len(rows), np.int64), np.empty(len(rows), np.int64), len(table) - 1
    for i in range(len(rows)):
        hashes[i] = _hash(rows, bits, i)
    for i in range(len(rows)):  # Touching all slots first lets their cache misses overlap.
        found[i] = table[hashes[i] & mask, 1]
    for i in range(len(rows)):
        slot, match = hashes[i] & mask, -1
        while match < 0 and table[slot, 1] > 0:
            if table[slot, 0] == hashes[i]:
                match = table[slot, 1] - 1
                for j in range(rows.shape[1]):
                    if stored[table[slot, 1] - 1, j] != rows[i, j]:
                        match = -1
            slot = (slot + 1) & mask
        if mode == APPEND or (mode == MERGE and match < 0):
            for j in range(rows.shape[1]):
                stored[count, j] = rows[i, j] + 0.0
            if match < 0:
                table[slot, 0], table[slot, 1] = hashes[i], count + 1
            match = count
            count += 1
        found[i] = match
    return found, count


@kernel
def rehash(old: Ints, new: Ints) -> None:
    """Enters everything from a full table into a larger, empty one."""
    mask = len(new) - 1
    for i in range(len(old)):
        if old[i, 1] > 0:
            slot = old[i, 0] & mask
            while new[slot, 1] > 0:
                slot = (slot + 1) & mask
            new[slot, 0], new[slot, 1] = old[i, 0], old[i, 1]


@kernel
def penalise_copies(ids: Ints, violation: Floats) -> Floats:
    """The violations, made infinite wherever an id has come before."""
    penalised, highest = np.empty(len(ids), np.float64), -1
    for i in range(len(ids)):
        copies = 0
        if ids[i] <= highest:
            for j in range(i):
                copies += ids[j] == ids[i]
        penalised[i], highest = np.inf if copies else violation[i], max(highest, ids[i])
    return penalised
