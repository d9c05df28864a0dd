"""The monitor stops only for a core that meets true responses, and its estimate covers the true error."""

import numpy as np

from pmsrom.krylov.monitor import Monitor
from pmsrom.krylov.samples import Sample
from pmsrom.parallel.runtime import Clock
from tests.small_systems import add_solutions, cooled_rod, goal_of, space_at


def test_samples_disagree_at_first_and_agree_once_the_core_is_good():
    model, goal = cooled_rod(), goal_of(None, 1e-6, (0, 100))
    space = space_at(model, 0.5)
    monitor, verdicts = Monitor(space, goal, 0.5, Clock()), []
    for shift in (80.0, 20.0, 50.0, 5.0, 95.0, 35.0, 10.0, 65.0, 2.0):
        size, sample = space.size, Sample(complex(shift), np.eye(1), model.response(shift), 1.0)
        add_solutions(space, model, shift)
        verdicts.append(monitor.test(sample, size, size))
        core = space.core()
        error = max(abs(core.response(s, np.eye(1)) / model.response(s) - 1).item() for s in (1j, 30j, 100j))
        assert error <= monitor.estimate()[0] + 1e-11
        if monitor.done:
            break
    assert monitor.converged
    assert (verdicts[0], verdicts[-2:]) == (False, [True, True])
    assert monitor.estimate()[0] < goal.tol
    np.testing.assert_allclose(monitor.poles[0], -np.linalg.eigvalsh(model.terms[0])[0])
