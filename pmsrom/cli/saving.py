"""Finished work is saved before anything that may fail."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

from pmsrom.cli.arguments import file_identity
from pmsrom.cli.console import Console
from pmsrom.errors import ComputationError, Error, InputError, ToleranceError
from pmsrom.model import ReducedModel
from pmsrom.parallel.collective import on_root


@contextmanager
def saved_first(rom: ReducedModel, path: str | None, console: Console, comm: Any) -> Iterator[None]:
    """Save the model, if there is a `path`, and then run the body, which checks or draws it. Collective."""
    if path:
        on_root(comm, lambda: rom.save(path))
        console.saved = path
    try:
        yield
    except Error as error:
        if not path:
            raise
        raise ComputationError(f"the model is saved in {path}, but checking it failed: {error}") from error


def save_best(error: ToleranceError, output: str, others: list[str], console: Console, comm: Any) -> None:
    """Save the best model beside `output`, never over it or one of `others`, and say so in `error`. Collective."""

    def save() -> str:
        taken, stem = set(map(file_identity, [output, *others])), output.removesuffix(".npz")
        paths = (f"{stem}.tolerance-missed{f'-{number}' if number > 1 else ''}.npz" for number in count(1))
        path = next(path for path in paths if file_identity(path) not in taken)
        error.model.save(path)
        return path

    try:
        console.saved = on_root(comm, save)
        outcome = f"The best model is saved in {console.saved}"
    except InputError as cause:
        outcome = f"The best model could not be saved: {cause}"
    error.args = (f"{str(error).rstrip('. ')}. {outcome}",)
