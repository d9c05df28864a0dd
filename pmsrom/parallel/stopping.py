"""The ranks leave a collective call together, whatever stops one of them. If they cannot, the job ends.

A rank that unwinds alone would wait in a collective `destroy`, while the others wait for it elsewhere. So on several
ranks Ctrl-C is only noted, and the next exchange between the ranks raises it on all. Any other exception skips the
collective clean-up, and meets the other ranks at the end of the call. A `Deadline` limits each of these waits.
"""

from __future__ import annotations

import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from pmsrom.errors import ComputationError, Error
from pmsrom.parallel.deadline import Deadline, is_shared, mark_shared

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class _Call:
    """This rank's state during the outermost collective call."""

    def __init__(self) -> None:
        self.size = 1
        # The ranks meet here at the end, where no message that the call left open can be mistaken for theirs.
        self.channel: Any = None
        self.deadline = Deadline()
        self.interrupted = self.works_alone = self.holds_sigint = False
        # The program may call pmsrom while it handles an exception of its own.
        self.outer_fault = sys.exception()

    def join(self, comm: Any) -> None:
        """The first communicator of several ranks that the call uses says which ranks take part."""
        if self.size > 1 or comm.size == 1:
            return
        self.size = comm.size
        in_main = threading.current_thread() is threading.main_thread()
        if in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            self.holds_sigint = True
            signal.signal(signal.SIGINT, self._note_interrupt)
        self.channel, request = comm.Idup()
        _wait(request)

    def _note_interrupt(self, *details: object) -> None:
        self.interrupted = True
        self.deadline.start(KeyboardInterrupt())
        if self.works_alone:
            raise KeyboardInterrupt

    def leave(self, fault: BaseException | None) -> BaseException | None:
        """Meet the other ranks, and return what this one must raise."""
        if self.channel is None:
            return fault
        self.works_alone = False
        if fault is not None:
            self.deadline.start(fault)
        try:
            fault = _exchange(self.channel, fault, self.interrupted, keep_own=True)
            self.channel.Free()
        finally:
            if self.holds_sigint:
                signal.signal(signal.SIGINT, signal.default_int_handler)
            self.deadline.cancel()
        # An interrupt that came during the meeting is too late to share, but must not be lost.
        return KeyboardInterrupt() if self.interrupted and not isinstance(fault, KeyboardInterrupt) else fault


_current: ContextVar[_Call | None] = ContextVar("collective_call", default=None)


@contextmanager
def collective_call(comm: Any = None) -> Iterator[None]:
    """Raise on every rank what stops any, or else end the job.

    Without `comm`, the ranks are those of the body's first exchange. Inside another such call it adds nothing.
    """
    outer = _current.get()
    call, fault = outer or _Call(), None
    try:
        _current.set(call)
        if comm is not None:
            call.join(comm)
        yield
    except BaseException as caught:
        if outer or isinstance(caught, GeneratorExit):
            raise
        fault = _interrupt_behind(caught, call.outer_fault) or caught
    finally:
        _current.set(outer)
    if not outer and (fault := call.leave(fault)) is not None:
        raise fault


def collective(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a public function a `collective_call`, among the ranks of the first system or basis that it is given."""

    @wraps(function)
    def guarded(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        layouts: Iterator[Any] = (getattr(value, "layout", None) for value in (*arguments, *keywords.values()))
        with collective_call(next((layout.comm for layout in layouts if hasattr(layout, "comm")), None)):
            return function(*arguments, **keywords)

    return guarded


@contextmanager
def together(comm: Any) -> Iterator[None]:
    """Raise on every rank what the body raises on any. The body must make no collective call."""
    with collective_call(comm):
        call, fault = _call_on(comm) or _Call(), None
        before = call.works_alone
        try:
            call.works_alone = True
            if call.interrupted:
                raise KeyboardInterrupt
            yield
        except GeneratorExit:
            raise
        except BaseException as caught:
            fault = caught
        finally:
            call.works_alone = before
        # A user's function may have left the others in a collective call of its own.
        unforeseen = fault is not None and not isinstance(fault, Error) and comm.size > 1
        with _limited(fault if unforeseen else None):
            fault = _exchange(comm, fault, call.interrupted)
        if fault is not None:
            raise fault


def interrupted(comm: Any) -> bool:
    """Whether this rank has noted a Ctrl-C that it must pass on in an exchange over `comm`."""
    return bool((call := _call_on(comm)) and call.interrupted)


def release(*actions: Callable[[], object]) -> None:
    """Run collective clean-up, such as `ksp.destroy`, from a `finally` block or an `__exit__`.

    It is skipped for an exception that may have struck this rank alone. PETSc then collects the objects later.
    """
    call, fault = _current.get(), sys.exception()
    if call is None or call.size == 1 or fault is call.outer_fault:
        fault = None
    if fault is None or isinstance(fault, Error) or is_shared(fault):
        with _limited(fault):
            for action in actions:
                action()


def put_off(fault: BaseException) -> None:
    """Call this where an exception is kept to be raised later. If it struck this rank alone, that time may not come."""
    if (call := _current.get()) and call.size > 1 and not isinstance(fault, Error):
        # If PETSc then waits for ever, only the watchdog is left, which cannot say why.
        if isinstance(fault, MemoryError):
            traceback.print_exception(fault)
        call.deadline.start(fault)


def _call_on(comm: Any) -> _Call | None:
    """The present call, if `comm` holds all of its ranks and they are several."""
    if (call := _current.get()) is None:
        return None
    call.join(comm)
    return call if call.size == comm.size > 1 else None


@contextmanager
def _limited(fault: BaseException | None) -> Iterator[None]:
    """If there is a `fault`, end the job unless the body finishes in time."""
    call = _current.get()
    if fault is None or call is None or call.deadline.running:
        yield
        return
    call.deadline.start(fault)
    try:
        yield
    finally:
        if not call.interrupted:
            call.deadline.cancel()


def _wait(request: Any) -> None:
    """Python handles no signal inside a blocking call of MPI."""
    while not request.Test():
        pass


def _exchange(comm: Any, fault: BaseException | None, interrupt: bool, keep_own: bool = False) -> BaseException | None:
    """What this rank must raise: an interrupt of any rank, or else the exception of the first rank that has one.

    With `keep_own`, exceptions that all ranks have raised are not sent.
    """
    own, counts = np.array([interrupt or isinstance(fault, KeyboardInterrupt), fault is not None], float), np.zeros(2)
    _wait(comm.Iallreduce(own, counts))
    interrupts, faults = counts
    if interrupts:
        fault = fault if isinstance(fault, KeyboardInterrupt) else KeyboardInterrupt()
    elif faults and not (keep_own and faults == comm.size):
        first = comm.allgather(fault is not None).index(True)
        sent = comm.bcast(_portable(fault) if comm.rank == first else None, root=first)
        fault = fault if comm.rank == first else sent
    return mark_shared(fault) if fault is not None and comm.size > 1 else fault


def _portable(fault: BaseException | None) -> BaseException:
    try:
        return pickle.loads(pickle.dumps(fault))
    except Exception:
        return ComputationError(f"{type(fault).__name__}: {fault}")


def _interrupt_behind(fault: BaseException | None, outer_fault: BaseException | None) -> KeyboardInterrupt | None:
    """An interrupt in a function that PETSc called comes out as the cause of one of PETSc's errors."""
    while fault is not None and fault is not outer_fault:
        if isinstance(fault, KeyboardInterrupt):
            return fault
        fault = (fault.__cause__ or fault.__context__) if isinstance(fault, Exception) else None
    return None
