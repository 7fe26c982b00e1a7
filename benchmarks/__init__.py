"""Benchmarks. Run each from the project's root as `python -m benchmarks.<name>`. See docs/benchmarks.md."""

import os

# One core per run, for us and for the peers alike.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
