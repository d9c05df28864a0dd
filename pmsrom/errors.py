"""The errors that a user can cause. A collective call raises them on every rank."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Error(Exception):
    """The base of every error that pmsrom raises on purpose. A collective call raises it on every rank."""


class InputError(Error, ValueError):
    """A matrix, file or option is wrong. The command exits with status 2."""


class ComputationError(Error):
    """A solve failed, or no trustworthy result follows from well-formed input. The command exits with status 1."""


class DependencyError(Error, ImportError):
    """A package that this call needs is not installed. The message says how to get it."""


class OrderError(InputError):
    """The order is too small for what must be kept.

    Args:
        message: What must be kept.
        needed: The smallest order that would do.

    Attributes:
        needed: The smallest order that would do.
    """

    def __init__(self, message: str, needed: int = 0) -> None:
        super().__init__(message)
        self.needed = needed


class UnstableError(ComputationError):
    """The system has motions that grow.

    Args:
        message: Which motions grow.
        poles: The unstable poles that were found.

    Attributes:
        poles: The unstable poles that were found.
    """

    def __init__(self, message: str, poles: Any = ()) -> None:
        super().__init__(message)
        self.poles = poles


class ToleranceError(ComputationError):
    """The tolerance cannot be met.

    Args:
        message: What limits the accuracy.
        model: The best model reached.

    Attributes:
        model: The best model reached.
    """

    def __init__(self, message: str, model: Any = None) -> None:
        super().__init__(message)
        self.model = model


@contextmanager
def explained_by(notes: list[str]) -> Iterator[None]:
    """Add to any failure what was assumed about the system, since no report will say it."""
    try:
        yield
    except Error as error:
        for note in notes:
            error.add_note(note)
        raise
