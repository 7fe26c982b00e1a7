"""Standard output and error that cannot end a run, whatever their encoding and whoever stops reading them."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import TextIO, cast


def encodable(text: str, stream: TextIO | None) -> str:
    """The text with an escape, such as \\u03c3, for each letter that the stream's encoding lacks."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


@contextmanager
def forgiving_streams() -> Iterator[None]:
    with ExitStack() as stack:
        for stream, redirect in ((sys.stderr, redirect_stderr), (sys.stdout, redirect_stdout)):
            forgiving = _Forgiving(stream or stack.enter_context(open(os.devnull, "w", encoding="utf-8")))
            stack.enter_context(redirect(cast(TextIO, forgiving)))
            stack.callback(forgiving.flush)
        yield


class _Forgiving:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with self._unless_broken():
            try:
                self._stream.write(text)
            except UnicodeEncodeError:
                self._stream.write(encodable(text, self._stream))
        return len(text)

    def flush(self) -> None:
        with self._unless_broken():
            self._stream.flush()

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)

    def __reduce__(self) -> tuple[object, ...]:
        """A model that holds this stream gets the worker's own, as cloudpickle arranges for the real one."""
        return getattr, (sys, "stderr" if sys.stderr is cast(TextIO, self) else "stdout")

    @contextmanager
    def _unless_broken(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # What is still buffered must go somewhere, or Python would fail on it at exit.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
            is_closed_pipe = error.errno in (errno.EPIPE, errno.EINVAL)  # Windows says EINVAL.
            if not is_closed_pipe and sys.stderr is not cast(TextIO, self):
                print(f"Cannot print ({error.strerror}). Files are still written.", file=sys.stderr)
