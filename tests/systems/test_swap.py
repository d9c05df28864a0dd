import numpy as np
import pytest
import scipy.sparse as sp

import pmsrom


def rod(size, rate=1e5):
    M, K = (sp.diags(stencil, [-1, 0, 1], (size, size)) for stencil in ([1 / 6, 4 / 6, 1 / 6], [-1.0, 2, -1]))
    return M, rate**2 * K, np.eye(size)[3], np.eye(size)[7]


@pytest.mark.parametrize("band", [None, (0, 2e3)])
@pytest.mark.parametrize("call", [lambda *system, band: pmsrom.reduce(*system, 40, band=band), pmsrom.inspect])
def test_a_large_swapped_model_is_refused_before_any_solve(call, band, monkeypatch):
    M, K, B, C = rod(3000)
    monkeypatch.delattr("pmsrom.systems.shifted.Factorisation")
    with pytest.raises(pmsrom.InputError, match="seem to be swapped"):
        call(pmsrom.SecondOrderSystem(K, M, B, C), band=band)


def test_a_small_one_has_a_note_on_its_result_or_its_error():
    M, K, B, C = rod(20)
    swapped = pmsrom.SecondOrderSystem(K, M, B, C)
    assert "SWAPPED" in str(pmsrom.reduce(swapped, 40))
    with pytest.raises(pmsrom.OrderError) as caught:
        pmsrom.reduce(swapped, 10, band=(0, 2e3))
    assert "SWAPPED" in caught.value.__notes__[0]


def test_a_slow_structure_is_not_suspected():
    rom = pmsrom.reduce(pmsrom.SecondOrderSystem(*rod(300, rate=1e-4)), 20, band=(0, 5e-6))
    assert "swapped" not in str(rom).lower()
    assert rom.frequencies[0] == pytest.approx(1e-4 * np.pi / 301, rel=1e-4)
