"""The files and settings that a model is made of, so that a run can keep them and notice a change."""

import ast
import inspect
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from apmode.evaluation.models.brought_files import find_files
from apmode.evaluation.models.commands import program_at, program_on_path
from apmode.evaluation.models.function import SourceFunction
from apmode.evaluation.models.program import Program
from apmode.evaluation.models.templates import local_path, name_inside

_SCRIPTS = (".py", ".sh", ".bat", ".cmd", ".ps1", ".jl", ".m", ".r", ".pl", ".tcl")


class Parts(NamedTuple):
    """`files` go by their name beside the problem, and `settings` by the words for them. `programs` are installed."""

    files: dict[Path, Path]
    settings: dict[str, object]
    programs: list[Path]


def parts_of(model: object) -> Parts:
    if isinstance(model, Program):
        return _of_program(model)
    if isinstance(model, SourceFunction):
        sources = {model.path}
        _add_imports(model.path, model.path.parent, sources)
        files = {path.relative_to(model.path.parent): path for path in sorted(sources)}
        return Parts(files, {"the command or function": [model.path.name, model.name]}, [])
    # A script holds its budget too, so only the function's own text counts. Lambdas cannot be told apart.
    with suppress(OSError, TypeError):
        if inspect.isroutine(model) and model.__name__ != "<lambda>":
            return Parts({}, {f"the function {model.__qualname__}": inspect.getsource(model)}, [])
    return Parts({}, {}, [])


def _of_program(program: Program) -> Parts:
    base = Path(program.base).absolute()
    files = {name_inside(path): base / path for path in map(local_path, program.templates)}
    files = find_files(program.files, base, program.folder) | files
    results = {local_path(str(name)) for name in (program.output, *(e.get("file") for e in program.outputs.values()))}
    listed = sorted(name.as_posix() for name in files if name not in results and "__pycache__" not in name.parts)
    settings: dict[str, object] = {
        "the command or function": program.commands,
        "the list of templates and files": listed,
        "env": {name: str(value) for name, value in program.env.items()},
        "stdin": str(program.stdin),
        "output": program.output,
    }
    for name, entry in program.outputs.items():
        settings[f"how {name} is read"] = {key: value for key, value in entry.items() if key != "unit"}

    # An absolute path that is no script may well be a log, or a mesh of gigabytes.
    for path in map(local_path, [str(program.stdin or ""), *(word for words in program.commands for word in words)]):
        if (not path.is_absolute() or path.suffix.lower() in _SCRIPTS) and os.path.isfile(base / path):
            files.setdefault(name_inside(path), base / path)
    files = {name: path for name, path in files.items() if name not in results and "__pycache__" not in name.parts}
    found = (program_at(base / words[0]) or program_on_path(words[0]) for words in program.commands)
    programs = [path for path in found if path and path not in files.values()]
    return Parts({name: path for name, path in files.items() if path.is_file()}, settings, programs)


def _add_imports(source: Path, folder: Path, found: set[Path]) -> None:
    """Adds the modules in `folder` that the source imports, and those that they import."""
    for stem in _imported(source, folder):
        for path in (stem.with_name(f"{stem.name}.py"), stem / "__init__.py"):
            if path not in found and path.is_relative_to(folder) and path.is_file():
                found.add(path)
                _add_imports(path, folder, found)


def _imported(source: Path, folder: Path) -> Iterator[Path]:
    with suppress(OSError, SyntaxError, ValueError, IndexError):
        for node in ast.walk(ast.parse(source.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                level, module = getattr(node, "level", 0), getattr(node, "module", None) or ""
                start = source.parents[level - 1] if level else folder
                for alias in node.names:
                    inner = Path(*f"{module}.{alias.name}".split("."))
                    yield from (start / stem for stem in (inner, *inner.parents[:-1]))
