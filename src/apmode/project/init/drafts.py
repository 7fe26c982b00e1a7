"""The files that `apmode init` writes."""

import json
import os
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from importlib import resources
from pathlib import Path, PurePath
from string import Template

from apmode.errors import InputError
from apmode.evaluation.models.brought_files import find_files
from apmode.evaluation.models.templates import SIZE_LIMIT
from apmode.io import text
from apmode.project.init.decks import Command, Found, find_variables, guess_command, python, read_command

STARTERS = {"function": ("model.py",), "program": ("plate.txt", "solver.py"), "lab": ()}  # With the files they need.
_COMMENT_COLUMN = 28


def starter(kind: str, path: Path) -> dict[Path, str]:
    """A small problem that runs as it is."""
    evaluate = _evaluate(Command([[python(), "solver.py", "plate.txt"]]), ["plate.txt"], "")
    parts = {part: _asset(f"{part}.toml").strip() for part in ("variables", "run")}
    problem = Template(_asset(f"{kind}.toml")).substitute(parts, evaluate=evaluate)
    return {path: problem} | {path.parent / name: _asset(name) for name in STARTERS[kind]}


def from_decks(decks: Sequence[Path], command_line: str | None, path: Path) -> tuple[dict[Path, str], list[str]]:
    """A problem file around the user's decks, and the names of the variables in it."""
    command = None if command_line is None else read_command(command_line)
    if command and command.stdin:
        decks = [*decks, Path(command.stdin)]
    folders = [_relative(deck.resolve(), path.parent) for deck in decks if deck.is_dir()]
    contents: dict[str, str] = {}
    for deck in decks:
        read = _decks_in(deck) if deck.is_dir() else {deck: _read_deck(deck)}
        contents |= {_relative(file, path.parent): content for file, content in read.items()}
    found = find_variables(contents | {"--command": command_line or ""})
    if not found:
        raise InputError(
            f"There is no {{{{name}}}} in {', '.join(map(str, decks)) or 'the command'}. Replace each value that "
            "should vary with a name in double braces, such as {{width}} or {{width:.2f}}, and try again."
        )
    if command:
        steps = [[_from_problem(word, path.parent, contents, folders) for word in step] for step in command.steps]
        command = Command(steps, command.stdin and _from_problem(command.stdin, path.parent, contents, folders))
    else:
        name, content = next(iter(contents.items()))
        command = guess_command(_copy_of(name, folders), content)
    objective = "result"
    while objective in map(str.lower, found):
        objective += "_value"
    problem = Template(_asset("deck.toml")).substitute(
        variables="\n".join(_variable(name, use) for name, use in found.items()),
        objective=_commented(f'{objective} = "min"', "EDIT: one line for each goal."),
        evaluate=_evaluate(command, list(contents), "EDIT: this is a guess. " if command_line is None else "", folders),
        run=_asset("run.toml").strip(),
    )
    return {path: problem}, list(found)


def write_new(files: Mapping[Path, str]) -> None:
    """Writes all of them or none, and never over another file."""
    if taken := [path for path in files if os.path.lexists(path)]:
        raise InputError(
            f"{taken[0]} exists, and was left as it is. Name another place, such as --to new/problem.toml."
        )
    written: list[Path] = []
    try:
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("x", encoding="utf-8") as file:
                written.append(path)
                file.write(content)
    except OSError as error:
        for own in written:
            own.unlink(missing_ok=True)
        raise InputError(
            f"Cannot write {error.filename or path}: {error.strerror}. Name another place with --to."
        ) from None


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath("starters", name).read_text("utf-8")


def _read_deck(deck: Path) -> str:
    data = text.read_bytes(deck, SIZE_LIMIT, "deck")
    if b"\0" in data and not text.marked_encoding(data):
        raise InputError(f"{deck} is not text, so nothing can be filled in. List such a file under files instead.")
    return text.decode(data, deck)


def _decks_in(folder: Path) -> dict[Path, str]:
    """The text files of a case folder that name a variable."""
    decks = {}
    for file in find_files([folder.resolve()], Path.cwd(), None).values():
        is_hidden = any(part.startswith(".") for part in file.relative_to(folder.resolve()).parts)
        if file.is_file() and not is_hidden:
            with suppress(InputError):  # A mesh, too large or not text, is copied as it is.
                decks[file] = _read_deck(file)
    return {file: content for file, content in decks.items() if find_variables({file.name: content})}


def _relative(deck: Path, folder: Path) -> str:
    try:
        return PurePath(os.path.relpath(deck.parent.resolve() / deck.name, folder.resolve())).as_posix()
    except ValueError:  # On another drive.
        return deck.absolute().as_posix()


def _copy_of(name: str, folders: Sequence[str]) -> PurePath:
    """A file or a case folder from outside the problem's folder is copied under its bare name."""
    path = PurePath(name)
    if not (path.anchor or ".." in path.parts):
        return path
    folder = next((PurePath(own) for own in folders if path.is_relative_to(own)), path)
    return folder.name / path.relative_to(folder)


def _from_problem(word: str, folder: Path, templates: Collection[str], folders: Sequence[str]) -> str:
    """A word of the command, where it names a file from the current folder, as the problem file must name it."""
    if not os.path.exists(word):
        return word
    name = _relative(Path(word), folder)
    if name in templates or any(PurePath(name).is_relative_to(own) for own in folders if own != "."):
        return _copy_of(name, folders).as_posix()
    return word if os.path.isabs(word) or os.path.isdir(word) or folder.resolve() == Path.cwd() else name


def _variable(name: str, use: Found) -> str:
    if use.is_text:
        options = list(dict.fromkeys(use.options))
        options += [other for other in ("first", "second") if other not in options][: max(2 - len(options), 0)]
        entry, to_edit = f"choices = {_toml(options)}", "options"
    else:
        entry, to_edit = "low = 1, high = 10" + (', type = "integer"' if use.is_whole else ""), "range"
    entry += f", size = {use.size}" if use.size else ""
    key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)
    where = text.printable(use.where).replace("\n", " ")
    return _commented(f"{key} = {{ {entry} }}", f"EDIT: the {to_edit}. Used in {where}.")


def _evaluate(command: Command, templates: list[str], doubt: str, folders: Sequence[str] = ()) -> str:
    steps = command.steps
    line = f"command = {_toml(steps[0])}" if len(steps) == 1 else f"steps = {_toml(steps)}"
    stdin = f"stdin = {_toml(command.stdin)}" if command.stdin else '# stdin = "commands.txt"'
    files = f"files = {_toml(folders)}" if folders else '# files = ["mesh", "*.dat"]'
    lines = {
        "command": _commented(line, f"{doubt}One item for each argument; no shell is used."),
        "templates": _commented(f"templates = {_toml(templates)}", "Copied with each {{name}} filled in."),
        "files": _commented(files, "Copied as they are."),
        "stdin": _commented(stdin, "What you would type into the program."),
    }
    return Template(_asset("evaluate.toml")).substitute(lines).strip()


def _commented(line: str, comment: str) -> str:
    return f"{line:{_COMMENT_COLUMN - 1}} # {comment}"


def _toml(value: object) -> str:
    """Text, or lists of it. JSON spells those as TOML does, but for one character."""
    spelled = json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if not text.is_legible(spelled):
        raise InputError(
            f"{text.legible(spelled)} is in a legacy code page, which a problem file cannot hold. Rename it."
        )
    return spelled
