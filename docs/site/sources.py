"""Pages for the repository's own files, so that a link to one leads somewhere on the site too."""

from pathlib import Path

from cells import fenced

ROOT = Path(__file__).resolve().parents[2]
LANGUAGES = {".json": "json", ".py": "python", ".toml": "toml", ".yml": "yaml"}


def listing(path: Path) -> str:
    header = f'{LANGUAGES.get(path.suffix, "text")} title="{path.relative_to(ROOT).as_posix()}"'
    return fenced(path.read_text("utf-8"), header)


def write_page(path: Path, pages: Path) -> str:
    """Shows a file, or the files in a folder. Returns the page's name."""
    name = path.relative_to(ROOT).as_posix()
    parts = ["---\nsearch:\n  exclude: true\n---", f"# `{name}`"]
    if path.is_dir():
        parts += [f"## `{file.name}`\n\n{listing(file)}" for file in sorted(path.iterdir()) if file.is_file()]
    else:
        parts.append(listing(path))
    page = f"source/{name.replace('/', '-').lstrip('.')}.md"
    (pages / page).parent.mkdir(exist_ok=True)
    (pages / page).write_text("\n\n".join(parts), "utf-8")
    return page
