"""Commands to paste."""

import shlex
from pathlib import Path

import pytest

from apmode.io.shell import command_line, quoted_for_windows


@pytest.mark.posix
def test_a_shell_reads_the_words_back():
    words = ["apmode", "week 1.xlsx", "it's", "$HOME", "a&b (2)", ""]
    assert shlex.split(command_line(*words, "--out", Path("-lab"))) == [*words, "--out", "./-lab"]


def test_windows_quotes_more_than_spaces():
    words = [r"C:\lab\p.toml", "R&D", "my lab\\"]
    assert list(map(quoted_for_windows, words)) == [r"C:\lab\p.toml", '"R&D"', '"my lab\\\\"']
