"""A problem file in a run's provenance. The files that it names lie beside it there, wherever they came from."""

from pathlib import Path

from apmode.evaluation.models.templates import local_path, name_inside
from apmode.project.schema import FileContent
from apmode.run.provenance import FOLDER


def use_kept_files(content: FileContent, folder: Path) -> None:
    """If `folder` is a sitting's, changes the paths to those of the copies. A file that was too large has none."""
    folder = folder.absolute()
    if folder.parent.name != FOLDER or not folder.with_suffix(".json").is_file():
        return

    def kept(given: str, name: Path | None = None) -> str:
        name = name or name_inside(local_path(given))
        return name.as_posix() if (folder / name).exists() else given

    for variable in content.variables.values():
        variable.catalogue = variable.catalogue and kept(variable.catalogue)
    for entry in content.data.values():
        if isinstance(entry.get("file"), str):
            entry["file"] = kept(entry["file"])
    section = content.evaluate
    section.templates[:] = map(kept, section.templates)
    section.files[:] = map(kept, section.files)
    if section.function:
        file, colon, function = section.function.rpartition(":")
        section.function = kept(file, Path(local_path(file).name)) + colon + function
