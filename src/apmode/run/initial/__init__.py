"""Starting designs, with or without their outputs: from rows, dicts, a table's file, a result or an earlier store."""

from apmode.run.initial.sources import DesignFile, Initial
from apmode.run.initial.start import Start, read_initial

__all__ = ["DesignFile", "Initial", "Start", "read_initial"]
