"""Runs an example script cell by cell: `python cells.py SCRIPT FOLDER`.

A cell starts at `# %%`, and the comment there is its text. FOLDER receives each figure that the script shows, and
script.md with the text, the code, what it printed and the figures.
"""

import ast
import contextlib
import io
import re
import sys
from collections.abc import Iterator
from pathlib import Path

CELL = re.compile(r"^# %%(.*\n(?:#.*\n)*)", re.MULTILINE)


def fenced(code: str, header: str) -> str:
    return f"```{header}\n{code.strip(chr(10))}\n```"


def printed(text: str) -> str:
    return fenced(text, "{ .text .printed .no-copy }")


def cells(script: Path) -> Iterator[tuple[str, str, int]]:
    """The text and the code of each cell after the docstring, and the number of lines above that code."""
    source = script.read_text("utf-8")
    line = ast.parse(source).body[0].end_lineno or 0
    parts = ["", *CELL.split("".join(source.splitlines(keepends=True)[line:]))]
    for comment, code in zip(parts[::2], parts[1::2], strict=True):
        line += comment.count("\n")
        yield re.sub(r"^# ?", "", comment, flags=re.MULTILINE).strip(), code, line
        line += code.count("\n")


def run(script: Path, folder: Path) -> None:
    from matplotlib import pyplot

    page: list[str] = []
    figures: list[str] = []

    def show() -> None:
        for number in pyplot.get_fignums():
            figures.append(f"figure-{len(figures) + 1}.png")
            pyplot.figure(number).savefig(folder / figures[-1], dpi=130)
        pyplot.close("all")

    pyplot.switch_backend("agg")
    pyplot.show = show
    sys.path[0] = str(script.parent)
    names = {"__name__": "__main__", "__file__": str(script)}
    for text, code, line in cells(script):
        before = len(figures)
        with contextlib.redirect_stdout(io.StringIO()) as output:
            exec(compile("\n" * line + code, script, "exec"), names)
        page += [text, fenced(code, "python"), output.getvalue() and printed(output.getvalue())]
        page += [f"![The figure that this code draws]({name}){{ .figure }}" for name in figures[before:]]
    if not figures:
        sys.exit(f"{script} shows no figure. Every example in the gallery draws.")
    (folder / "script.md").write_text("\n\n".join(filter(None, page)), "utf-8")


if __name__ == "__main__":
    run(*map(Path, sys.argv[1:]))
