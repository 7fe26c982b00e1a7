"""Commands that are printed for the user to paste."""

import os
import re
import shlex
from pathlib import PurePath

_PLAIN_ON_WINDOWS = re.compile(r"[\w./\\:=+-]+")


def command_line(*words: str | PurePath) -> str:
    """Quoted for this system's shell. A path that starts with a dash would be taken for an option, and gets "./"."""
    texts = [
        os.path.join(".", word) if isinstance(word, PurePath) and str(word)[0] == "-" else str(word) for word in words
    ]
    return " ".join(map(quoted_for_windows if os.name == "nt" else shlex.quote, texts))


def quoted_for_windows(word: str) -> str:
    """Double quotes, which cmd and PowerShell share. Both need them for & and brackets too, not only for spaces."""
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'
