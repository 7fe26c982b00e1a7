"""The files that `apmode init` writes."""

import json
import os
import re
from collections.abc import Collection, Mapping, Sequence
from importlib import resources
from pathlib import Path, PurePath
from string import Template

from apmode.errors import InputError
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
    contents = {_relative(deck, path.parent): _read_deck(deck) for deck in decks}
    found = find_variables(contents | {"--command": command_line or ""})
    if not found:
        raise InputError(
            f"There is no {{{{name}}}} in {', '.join(map(str, decks)) or 'the command'}. Replace each value that "
            "should vary with a name in double braces, such as {{width}} or {{width:.2f}}, and try again."
        )
    if command:
        steps = [[_from_problem(word, path.parent, contents) for word in step] for step in command.steps]
        command = Command(steps, command.stdin and _from_problem(command.stdin, path.parent, contents))
    else:
        name, content = next(iter(contents.items()))
        command = guess_command(_copy_of(name), content)
    objective = "result"
    while objective in map(str.lower, found):
        objective += "_value"
    problem = Template(_asset("deck.toml")).substitute(
        variables="\n".join(_variable(name, use) for name, use in found.items()),
        objective=_commented(f'{objective} = "min"', "EDIT: one line for each goal."),
        evaluate=_evaluate(command, list(contents), "EDIT: this is a guess. " if command_line is None else ""),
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


def _relative(deck: Path, folder: Path) -> str:
    try:
        return PurePath(os.path.relpath(deck.parent.resolve() / deck.name, folder.resolve())).as_posix()
    except ValueError:  # On another drive.
        return deck.absolute().as_posix()


def _copy_of(template: str) -> PurePath:
    """One from outside the problem's folder is copied under its bare name."""
    path = PurePath(template)
    return PurePath(path.name) if path.anchor or ".." in path.parts else path


def _from_problem(word: str, folder: Path, templates: Collection[str]) -> str:
    """A word of the command, where it names a file from the current folder, as the problem file must name it."""
    if not os.path.isfile(word):
        return word
    if (name := _relative(Path(word), folder)) in templates:
        return _copy_of(name).as_posix()
    return word if os.path.isabs(word) or folder.resolve() == Path.cwd() else name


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


def _evaluate(command: Command, templates: list[str], doubt: str) -> str:
    steps = command.steps
    line = f"command = {_toml(steps[0])}" if len(steps) == 1 else f"steps = {_toml(steps)}"
    stdin = f"stdin = {_toml(command.stdin)}" if command.stdin else '# stdin = "commands.txt"'
    lines = {
        "command": _commented(line, f"{doubt}One item for each argument; no shell is used."),
        "templates": _commented(f"templates = {_toml(templates)}", "Copied with each {{name}} filled in."),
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
