"""No drawn model may come out wrong in silence. PMSROM_DRAWS=2000 runs more of them."""

import os
from collections import Counter

import pytest

import pmsrom
from pmsrom.krylov import loop
from tests.drawn_models import draw, true_error

DRAWS = int(os.environ.get("PMSROM_DRAWS", "24"))


def outcome(seed):
    drawn = draw(seed)
    try:
        rom = pmsrom.reduce(drawn.system, **drawn.options)
    except pmsrom.Error:
        return "refused"
    error = true_error(drawn, rom)
    assert error <= max(10 * rom.error, drawn.unavoidable), f"draw {seed}: {drawn.name}\n{rom}"
    assert not rom.sizes.unstable
    return "accurate" if error <= max(1e-3, drawn.unavoidable) else "rough, and says so"


@pytest.mark.parametrize("own_core", [0, loop.OWN_CORE], ids=["loop", "whole"])
def test_no_drawn_model_is_silently_wrong(monkeypatch, own_core):
    monkeypatch.setattr(loop, "OWN_CORE", own_core)
    outcomes = Counter(map(outcome, range(DRAWS if not own_core else DRAWS // 2)))
    print(outcomes)
    assert outcomes["accurate"] >= 0.9 * outcomes.total()
