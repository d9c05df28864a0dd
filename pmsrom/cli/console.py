"""All that the command prints. Rank 0 alone speaks: results on standard output, the rest on standard error."""

from __future__ import annotations

import errno
import json
import math
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from pmsrom.errors import Error, InputError
from pmsrom.model import ReducedModel
from pmsrom.verification import Verification

# The library's messages name its keywords, and a user of the command needs the flags.
KEYWORDS = re.compile(
    r"\b(keep_unstable)(?:=True)?|\b(axis_tol|zero_tol|damping_ratio|input_names|output_names)\b=?|\b(order|tol|band|horizon|solver)="
)


@dataclass
class Console:
    speaks: bool
    as_json: bool = False
    quiet: bool = False
    joined: bool = False
    # The file that already holds the model, which a later failure must mention.
    saved: str | None = None

    def join(self, comm: Any) -> None:
        self.speaks, self.joined = comm.rank == 0, True

    def status(self, status: int) -> int:
        """A launcher ends the job when any rank fails. Without MPI to wait in, that could cut off rank 0's message."""
        return status if self.speaks or self.joined else 0

    def write(self, text: str, as_file: bool = False) -> None:
        """Print on standard output. `as_file` gives the bytes of a file: UTF-8 and Unix line ends, on any system."""
        stream = sys.stdout
        if not self.speaks or stream is None:
            return
        try:
            if as_file and hasattr(stream, "buffer"):
                stream.flush()
                stream.buffer.write(text.encode())
            else:
                # A pipe on Windows has a code page, which may lack the letters of a name.
                encoding = stream.encoding or "utf-8"
                stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
            stream.flush()
        except OSError as cause:
            # Python would try to write the rest as it exits.
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())
            # Without SIGPIPE, these say that the reader has closed the pipe.
            if cause.errno not in (errno.EPIPE, errno.EINVAL):
                raise InputError(f"cannot write to standard output: {cause.strerror}") from None

    def result(self, text: str, data: dict[str, Any]) -> None:
        if self.speaks and self.as_json:
            self.write(json.dumps(_plain(data), indent=2) + "\n")
        elif not self.quiet:
            self.write(text + "\n")

    def report(self, rom: ReducedModel, verification: Verification | None, written: list[str | None]) -> None:
        files = [path for path in written if path]
        sections = [rom, *([verification] if verification else []), f"Wrote {', '.join(files)}"]
        extras = {"verification": verification and verification.as_dict(), "files": files}
        self.result("\n\n".join(map(str, sections)), rom.as_dict() | extras)

    def warn(self, message: str) -> None:
        if self.speaks:
            print(f"pmsrom: {message}", file=sys.stderr, flush=True)

    def fail(self, error: Error) -> None:
        # A file's name may look like a keyword.
        pieces = str(error).split(self.saved) if self.saved else [str(error)]
        message = (self.saved or "").join(KEYWORDS.sub(_flag, piece) for piece in pieces)
        notes = getattr(error, "__notes__", [])
        self.warn("\n  note: ".join([f"error: {message}", *notes]))
        if self.as_json:
            extras = ({"notes": notes} if notes else {}) | ({"files": [self.saved]} if self.saved else {})
            self.result("", {"error": message, "kind": type(error).__name__} | extras)

    def stopped(self, reason: str, alone: bool) -> None:
        """Say why the command ends early. A rank that stopped `alone` says so itself."""
        if self.speaks or alone:
            kept = f"; the model is saved in {self.saved}" if self.saved else ""
            print(f"pmsrom: {reason}{kept}", file=sys.stderr, flush=True)

    @contextmanager
    def progress(self) -> Iterator[Callable[[str], None]]:
        """A function that shows the present step on a terminal, and leaves no trace."""
        if self.quiet or not self.speaks or not sys.stderr.isatty():
            yield lambda step: None
            return
        import rich.console
        from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        terminal = rich.console.Console(stderr=True)
        with Progress(*columns, console=terminal, transient=True, redirect_stdout=False) as display:
            task = display.add_task("", total=None)
            # PETSc keeps the interpreter's lock, so the display's own thread may not get a turn.
            yield lambda step: display.update(task, description=step, refresh=True)


def _flag(match: re.Match[str]) -> str:
    name = next(filter(None, match.groups()))
    return f"--{name.replace('_', '-')}{' ' if match[0].endswith('=') else ''}"


def _plain(value: Any) -> Any:
    """Strict JSON has no arrays, complex numbers or infinities."""
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return _plain([value.real, value.imag])
    return None if isinstance(value, float) and not math.isfinite(value) else value
