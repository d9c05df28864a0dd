"""Write a file whole or not at all."""

from __future__ import annotations

import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pmsrom.errors import InputError

# Seconds by which one rank may be ahead of another, and between two looks.
HEAD_START, POLL = 2.0, 0.02


@contextmanager
def _scratch(path: str | os.PathLike[str]) -> Iterator[Path]:
    """An empty file beside `path` with the same suffix, which writers may go by."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is {'a folder' if target.is_dir() else 'not a regular file'}")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"cannot write {path}: it is read-only")
    temporary = target.with_name(f".pmsrom-{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        temporary.touch(exist_ok=False)
        try:
            yield temporary
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as cause:
        raise InputError(f"cannot write {path}: {cause.strerror or cause}") from None


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path that takes the place of `path` if the body succeeds."""
    with _scratch(path) as temporary:
        yield temporary
        try:
            temporary.replace(os.path.realpath(path))
        except PermissionError as cause:
            # Windows cannot replace a file that is open.
            raise InputError(f"cannot write {path}: {cause.strerror}. Close any program that has it open") from None


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise now what writing `path` would raise later."""
    with _scratch(path):
        pass


def await_folder(path: str | os.PathLike[str]) -> None:
    """Give rank 0 a moment to make the folder of `path`, as programs have it do just before all ranks save."""
    deadline = time.monotonic() + HEAD_START
    while not Path(path).parent.is_dir() and time.monotonic() < deadline:
        time.sleep(POLL)
