"""End the whole job when a rank has stopped and the others do not follow. Nothing here is collective."""

from __future__ import annotations

import atexit
import faulthandler
import os
import sys
import threading
import time
import traceback
from typing import Any

# Seconds that a stopped rank waits for the others: long beside one solve, and short for someone who pressed Ctrl-C.
PATIENCE = 10
# Seconds for the launcher to pass on a rank's message, which it may drop once the job is aborted.
LAST_WORDS = 0.5
# The exit status that a shell gives a program ended by Ctrl-C.
INTERRUPTED = 130
# The largest tag that every MPI allows, and so the least likely to be a program's own.
EXIT_TAG = 32767


def _shared_world() -> Any:
    """The world's communicator, if MPI is running on several ranks. This never starts it."""
    MPI = sys.modules.get("mpi4py.MPI")
    running = MPI and MPI.Is_initialized() and not MPI.Is_finalized()
    return MPI.COMM_WORLD if MPI and running and MPI.COMM_WORLD.size > 1 else None


def end_job(status: int) -> None:
    """End every rank at once, if there are several."""
    if world := _shared_world():
        sys.stderr.flush()
        time.sleep(LAST_WORDS)
        world.Abort(status)
        # MPICH returns from it, and leaves the rest to its launcher.
        os._exit(status)


class Deadline:
    """Ends the job unless it is cancelled within `PATIENCE` seconds of its start."""

    def __init__(self) -> None:
        self._timer: threading.Timer | None = None

    @property
    def running(self) -> bool:
        return self._timer is not None

    def start(self, fault: BaseException) -> None:
        """`fault` is what stopped this rank. A deadline that is already running stays as it is."""
        if self._timer is None:
            self._timer = threading.Timer(PATIENCE, _expire, [fault])
            self._timer.daemon = True
            # PETSc keeps the interpreter's lock while it waits, which stops the timer. This watchdog needs no lock.
            faulthandler.dump_traceback_later(1.5 * PATIENCE, exit=True, file=2)
            self._timer.start()

    def cancel(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            faulthandler.cancel_dump_traceback_later()
            self._timer = None


def _expire(fault: BaseException) -> None:
    traceback.print_exception(fault)
    _give_up(fault)


def _give_up(fault: BaseException) -> None:
    print(f"pmsrom: a rank stopped, and the others did not follow in {PATIENCE} s; ending the job", file=sys.stderr)
    end_job(INTERRUPTED if isinstance(fault, KeyboardInterrupt) else 1)


def mark_shared(fault: BaseException) -> BaseException:
    """Record that every rank raises this exception at the same place, so that none of them is left waiting."""
    vars(fault)["_on_every_rank"] = True
    return fault


def is_shared(fault: BaseException) -> bool:
    return "_on_every_rank" in vars(fault)


def guard_exit() -> None:
    """Look for waiting ranks before the exit handlers that exist by now. PETSc's would wait for those ranks."""
    atexit.unregister(_leave_no_rank_waiting)
    atexit.register(_leave_no_rank_waiting)


def _leave_no_rank_waiting() -> None:
    """A rank may die of an interrupt between two calls of pmsrom, while the others wait for it in the next one."""
    fault = getattr(sys, "last_value", None)
    if not isinstance(fault, KeyboardInterrupt | MemoryError) or is_shared(fault) or not (world := _shared_world()):
        return
    # Each rank greets its neighbours in a ring. A collective call could match one that the others have left open.
    greetings = [
        world.Issend(b"", (world.rank + 1) % world.size, EXIT_TAG),
        world.Irecv(bytearray(), (world.rank - 1) % world.size, EXIT_TAG),
    ]
    # Python starts no thread while it exits, so a `Deadline` cannot serve.
    end = time.monotonic() + PATIENCE
    while not all(greeting.Test() for greeting in greetings):
        if time.monotonic() > end:
            _give_up(fault)
