"""Gathers the site's pages in build/pages, where mkdocs.yml looks for them.

The Markdown in the repository is written to be read there. Here its links are pointed at the site's own pages.
"""

import re
import shutil
import sys
from pathlib import Path

import api
import gallery
import sources
from sources import ROOT

DOCS, PAGES = ROOT / "docs", ROOT / "build" / "pages"
# Code is matched first, so that what looks like a link in it stays as it is.
CODE_OR_LINK = re.compile(r"^```.*?^```|`[^`\n]*`|\]\((?!\w+:)([^)#\s]+)", re.MULTILINE | re.DOTALL)


def relinked(text: str, source: Path, places: dict[Path, str]) -> str:
    """`places` says where the site has a file. Any other file that is linked gets a page that shows it."""

    def relink(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        target = (source.parent / match[1]).resolve()
        if not (target.exists() and target.is_relative_to(ROOT)):
            sys.exit(f"{source.relative_to(ROOT)} links to {match[1]}, which is not in the repository.")
        return "](" + (places.get(target) or sources.write_page(target, PAGES))

    return CODE_OR_LINK.sub(relink, text)


def gather() -> None:
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(DOCS / "site" / "assets", PAGES / "assets")
    gallery.write_pages(PAGES)
    (PAGES / "api.md").write_text(api.page(), "utf-8")
    files = {path: path.name for path in DOCS.glob("*.*")}
    files |= {ROOT / "README.md": "index.md", ROOT / "CHANGELOG.md": "changelog.md"}
    places = files | {example.path: example.page for example in gallery.all_examples()}
    for source, name in files.items():
        if source.suffix != ".md":
            shutil.copy(source, PAGES / name)
            continue
        text = source.read_text("utf-8")
        if name == "gallery.md":
            text = gallery.as_cards(text, PAGES)
        (PAGES / name).write_text(relinked(text, source, places), "utf-8")


if __name__ == "__main__":
    gather()
