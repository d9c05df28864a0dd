"""The scaled polynomial is the user's system."""

import numpy as np

from pmsrom import SecondOrderSystem
from pmsrom.systems.pencil import Pencil
from tests.small_systems import assert_close, cooled_rod, rotor, second_order, string, whole

POINT = 0.4 + 1.3j


def test_products_are_those_of_the_scaled_matrices():
    for model in (rotor(), cooled_rod(11)):
        pencil = Pencil(model.system, "test_")
        dense, layout = model.scaled(pencil), pencil.layout
        x = np.random.default_rng(0).normal(size=(11, 2, 2)) @ [1, 1j]
        own, magnitudes = x[layout.start : layout.stop], sum(abs(POINT**k * P) for k, P in enumerate(dense.terms))
        assert_close(whole(layout, pencil.times(POINT, own)), dense.at(POINT) @ x)
        assert_close(whole(layout, pencil.times(POINT, own, transpose=True)), dense.at(POINT).T @ x)
        assert_close(whole(layout, pencil.absolute_times(POINT, abs(own))), magnitudes @ abs(x))
        assert_close(pencil.loads[0].gather(), dense.B)
        assert_close(pencil.readers[0].gather(), dense.C.T)


def test_the_structure_is_read_off_the_matrices():
    damped = rotor()
    K, G, M = damped.terms
    spinning = second_order(K, G - G.T, M, damped.B, damped.C)
    pencils = [Pencil(model.system, "test_") for model in (damped, spinning, string(6), cooled_rod(6))]
    assert [pencil.parity for pencil in pencils] == [[1, 0, 1], [1, -1, 1], [1, 1, 1], [1, 1]]
    assert [pencil.lossless for pencil in pencils] == [False, True, True, False]
    assert [pencil.conservative for pencil in pencils] == [False, False, True, False]
    assert [pencil.cannot_ring for pencil in pencils] == [False, False, False, True]


def test_an_initial_state_is_the_last_load_of_the_laplace_transform():
    model, (q0, v0) = rotor(), np.random.default_rng(1).normal(size=(2, 11))
    K, G, M = model.terms
    pencil = Pencil(SecondOrderSystem(M, K, model.B, model.C, damping=G, q0=q0, v0=v0), "test_")
    factors = pencil.state_weight * whole(pencil.layout, pencil.rows)
    assert_close([load.gather()[:, -1] / factors for load in pencil.loads], [G @ q0 + M @ v0, M @ q0])
