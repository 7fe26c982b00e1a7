"""How the time to read a table grows with its size: python -m benchmarks.files"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from apmode.io.tables import write_table
from apmode.problem.design_table import read_design_table
from apmode.problem.problem import Problem

PROBLEM = Problem.define(dict.fromkeys("abcd", (0, 1)), {"mass": "min", "life": "max"})


def seconds_to_read(path: Path, n_rows: int) -> float:
    """The least processor time of three."""
    names = [*PROBLEM.space.names, *PROBLEM.outputs]
    write_table(path, dict(zip(names, np.random.default_rng(0).random((len(names), n_rows)).tolist(), strict=True)))
    times = []
    for _ in range(3):
        start = time.process_time()
        assert len(read_design_table(path, PROBLEM, names)) == n_rows
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5000, help="of the smaller table")
    n_rows = parser.parse_args().rows
    print(f"| Kind | {n_rows:,} rows | {10 * n_rows:,} rows | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("csv", "xlsx"):
            small, large = (seconds_to_read(Path(folder, f"table.{kind}"), count) for count in (n_rows, 10 * n_rows))
            print(f"| {kind} | {small:.2f} s | {large:.2f} s | {large / small:.1f} |")


if __name__ == "__main__":
    main()
