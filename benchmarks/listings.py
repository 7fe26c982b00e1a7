"""How the time and the memory of reading a listing grow with its length: python -m benchmarks.listings"""

import io
import time
import tracemalloc

from apmode.evaluation.models.reading.output import read_entries
from apmode.evaluation.models.reading.report import ReportReader

LINES = 12_000
KINDS = {  # What a listing repeats, and the entry that reads it.
    "one table": ("1 0.5\n", {"column": 2, "take": "max"}),
    "named rows": ("J1 0.5 1.5\n", {"after": "node", "column": 3, "take": "max"}),
    "warnings": ("1 0.5\n" * 9 + "WARNING: slow\n", {"column": 2, "take": "max"}),
    "every block": ("GAIN\n" + "1 0.5\n" * 48 + "\n", {"after": "GAIN", "column": 2, "take": "max", "every": True}),
    "pattern": ("step 1 residual 0.5\n", {"pattern": r"residual (\S+)", "take": "max"}),
}


def read(data, entry):
    started = time.process_time()
    report = ReportReader(read_entries({"y": entry}), ("y",)).read(None, io.BytesIO(data))
    return report, time.process_time() - started


def peak(data, entry):
    tracemalloc.start()
    read(data, entry)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


def main():
    print("Ten times as long, as a ratio:")
    for kind, (unit, entry) in KINDS.items():
        # Lines are padded, so that even the short listing is read in many pieces.
        unit = unit.replace("\n", " " * 60 + "\n")
        short, long = (b"node a b\n" + unit.encode() * (n // unit.count("\n")) for n in (LINES, 10 * LINES))
        assert read(short, entry)[0]["y"] > 0
        slower, larger = read(long, entry)[1] / read(short, entry)[1], peak(long, entry) / peak(short, entry)
        print(f"  {kind:12} time {slower:4.1f}  memory {larger:4.2f}", flush=True)
    for rows in (200_000, 2_000_000):
        failure, seconds = read(b"1 0.5\n" * rows, {"column": 2, "take": "all"})
        print(f"{rows:,} rows as an array, after {seconds:.2f} s: {failure.reason}")


if __name__ == "__main__":
    main()
