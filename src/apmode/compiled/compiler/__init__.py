"""All that leans on numba's internals. It only saves time: where it fails, `jit` falls back on plain numba."""
