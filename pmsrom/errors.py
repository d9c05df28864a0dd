"""The errors that a user can cause. A collective call raises them on every rank."""

from __future__ import annotations

from typing import Any


class Error(Exception):
    """The base of every error that pmsrom raises on purpose."""


class InputError(Error, ValueError):
    """A matrix, file or option is wrong. The command exits with status 2."""


class ComputationError(Error):
    """The input is well formed, but no trustworthy result follows from it. The command exits with status 1."""


class DependencyError(Error, ImportError):
    """A package that this call needs is not installed."""


class OrderError(InputError):
    """The order is too small for what must be kept. `needed` is the smallest that would do."""

    def __init__(self, message: str, needed: int = 0) -> None:
        super().__init__(message)
        self.needed = needed


class UnstableError(ComputationError):
    """The system has motions that grow. `poles` lists those that were found."""

    def __init__(self, message: str, poles: Any = ()) -> None:
        super().__init__(message)
        self.poles = poles


class ToleranceError(ComputationError):
    """The tolerance cannot be met. `model` is the best model reached."""

    def __init__(self, message: str, model: Any = None) -> None:
        super().__init__(message)
        self.model = model
