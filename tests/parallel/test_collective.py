"""What happens on one rank happens on all."""

import numpy as np
import pytest

from pmsrom.errors import InputError
from pmsrom.parallel.collective import OnRoot, agreed, largest, on_root, together, total


def test_a_fault_on_one_rank_is_raised_on_all(comm):
    with pytest.raises(KeyError, match="last"), together(comm):
        if comm.rank == comm.size - 1:
            raise KeyError("last")
    for caller in (on_root, OnRoot):
        with pytest.raises(ZeroDivisionError):
            caller(comm, lambda: 1 / comm.rank)
    assert agreed(comm, lambda: 5) == 5
    if comm.size > 1:
        with pytest.raises(InputError, match="differ between ranks"):
            agreed(comm, lambda: comm.rank)


def test_work_on_the_root_is_done_once_and_sent_only_when_shared(comm):
    calls = []

    def work():
        calls.append(comm.rank)
        # A generator cannot be pickled, and so cannot have been sent.
        return (number for number in range(4))

    assert OnRoot(comm, work).then(lambda numbers: (2 * number for number in numbers)).share(sum) == 12
    assert comm.allreduce(calls) == [0]


def test_reductions_see_every_rank(comm):
    assert total(comm, np.array([1, comm.rank])).tolist() == [comm.size, sum(range(comm.size))]
    assert largest(comm, -1.0 - np.arange(comm.rank, 2)) == -1
    assert largest(comm, np.zeros(0)) == -np.inf
    assert largest(comm, np.array([np.nan if comm.rank == comm.size - 1 else 1.0])) == np.inf
