"""The search algorithms: frozen settings, separate state, unit-cube arrays in and out, and no I/O."""
