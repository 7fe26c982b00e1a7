"""Runs a program's steps in an evaluation's folder, one after another and under one timeout."""

import errno
import os
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from apmode.evaluation.cancellation import Cancellation
from apmode.evaluation.processes import guardian, tree
from apmode.io import text

STREAM_LIMIT = 1024 * text.MEGABYTE
LOG_TAIL = text.MEGABYTE


@dataclass(frozen=True)
class StepRunner:
    """Every step may read the file `stdin` from its start."""

    stdin: Path | None
    timeout: float | None
    cancellation: Cancellation

    def run(
        self, steps: Sequence[Callable[[], list[str]]], place: Path, env: Mapping[str, str], stdout: IO[bytes]
    ) -> tuple[str | None, str]:
        """What went wrong, if anything, and the log. A step is looked up late, since an earlier one may build it."""
        deadline, logs = None if self.timeout is None else time.monotonic() + self.timeout, list[str]()
        fault = None
        for number, step in enumerate(steps, 1):
            command, start = step(), stdout.seek(0, os.SEEK_END)
            if start and not _ends_its_line(
                stdout
            ):  # A last line without its end must not run into the next step's first.
                start += os.write(stdout.fileno(), b"\n")
            with tempfile.TemporaryFile() as stderr:
                if self.stdin and number == len(steps) and not (place / self.stdin).is_file():
                    fault = f"no earlier step wrote {self.stdin}, the file for stdin"
                else:
                    fault = self._execute(command, place, env, (stdout, stderr), deadline)
                title = f"step {number} of {len(steps)}" if len(steps) > 1 else "command"
                logs.append(f"{title}: {command}\n\n[stdout]\n{_tail(stdout, start)}\n[stderr]\n{_tail(stderr)}")
            if fault:
                fault = f"{title} ({os.path.basename(command[0])}): {fault}" if len(steps) > 1 else fault
                break
        return fault, "\n".join(logs)

    def _execute(
        self,
        command: list[str],
        place: Path,
        env: Mapping[str, str],
        streams: tuple[IO[bytes], IO[bytes]],
        deadline: float | None,
    ) -> str | None:
        options = tree.Options(cwd=place, stdin=subprocess.DEVNULL, stdout=streams[0], stderr=streams[1])
        if env:
            options["env"] = {**os.environ, **env}
        try:
            with ExitStack() as opened:
                if self.stdin and (place / self.stdin).is_file():
                    options["stdin"] = opened.enter_context((place / self.stdin).open("rb"))
                process = tree.start(command, **options)
        except (OSError, ValueError) as error:
            if isinstance(error, OSError) and error.errno in (errno.EMFILE, errno.ENFILE, errno.EAGAIN, errno.ENOMEM):
                raise  # The machine is exhausted, which says nothing about the design.
            return f"cannot start {command[0]}: {error}"
        try:
            fault = self._supervise(process, streams, deadline)
        finally:
            tree.end(process)
        if process.returncode == guardian.CANNOT_START and (said := _tail(streams[1])).startswith(guardian.REFUSAL):
            return f"cannot start {text.legible(said).removeprefix(guardian.REFUSAL).strip()}"
        return fault

    def _supervise(
        self, process: "subprocess.Popen[bytes]", streams: Sequence[IO[bytes]], deadline: float | None
    ) -> str | None:
        waiter = threading.Thread(target=process.wait, daemon=True)
        waiter.start()
        while True:
            waiter.join(tree.POLL_SECONDS)
            if any(os.fstat(stream.fileno()).st_size > STREAM_LIMIT for stream in streams):
                return f"the program printed more than the limit of {STREAM_LIMIT // text.MEGABYTE} MB"
            if not waiter.is_alive():
                return f"the program {tree.describe_exit(process.returncode)}" if process.returncode else None
            if deadline is not None and time.monotonic() > deadline:
                return f"timed out after {self.timeout:g} s"
            self.cancellation.check()


def _ends_its_line(stream: IO[bytes]) -> bool:
    stream.seek(-1, os.SEEK_END)
    return stream.read() == b"\n"


def _tail(stream: IO[bytes], start: int = 0) -> str:
    stream.seek(max(stream.seek(0, os.SEEK_END) - LOG_TAIL, start))
    data = stream.read()
    if encoding := text.marked_encoding(data):
        return data.decode(encoding, "replace")
    return data.decode("utf-8", "surrogateescape")  # The log keeps the bytes of a code page that we cannot know.
