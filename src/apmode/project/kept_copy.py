"""Where a problem file's inputs lie in a run's provenance: beside its copy, wherever they came from."""

from collections import Counter
from pathlib import Path

from apmode.evaluation.models.templates import local_path, name_inside
from apmode.project.schema import FileContent
from apmode.run.provenance import FOLDER


def table_names(content: FileContent) -> dict[str, Path]:
    """The files of the catalogues and of [data], with the names of their copies. Namesakes get a number."""
    given = [entry.catalogue for entry in content.variables.values() if entry.catalogue]
    given += [entry["file"] for entry in content.data.values() if isinstance(entry.get("file"), str)]
    names = {own: name_inside(local_path(own)) for own in given}
    shared = {name for name, count in Counter(names.values()).items() if count > 1}
    return {
        own: name.with_name(f"{at}-{name.name}") if name in shared else name
        for at, (own, name) in enumerate(names.items(), 1)
    }


def use_kept_files(content: FileContent, folder: Path) -> None:
    """If `folder` is a sitting's, changes the paths to those of the copies. A file that was too large has none."""
    folder = folder.absolute()
    if folder.parent.name != FOLDER or not folder.with_suffix(".json").is_file():
        return

    def kept(given: str, name: Path | None = None) -> str:
        name = name or name_inside(local_path(given))
        return name.as_posix() if (folder / name).exists() else given

    tables = table_names(content)
    for variable in content.variables.values():
        variable.catalogue = variable.catalogue and kept(variable.catalogue, tables[variable.catalogue])
    for entry in content.data.values():
        if isinstance(entry.get("file"), str):
            entry["file"] = kept(entry["file"], tables[entry["file"]])
    section = content.evaluate
    section.templates[:] = map(kept, section.templates)
    section.files[:] = map(kept, section.files)
    if section.function:
        file, colon, function = section.function.rpartition(":")
        section.function = kept(file, Path(local_path(file).name)) + colon + function
