from pathlib import Path

import numpy as np
import pytest
import scipy.linalg as la

import pmsrom

# Saved by release 1.0.0 from `system()` at order 5. Every later release must open it; never write it again.
FORMAT_1 = Path(__file__).with_name("format_1.npz")


def system():
    A = la.block_diag(0, [[0, 2], [-2, 0]], -1, -3)
    return pmsrom.FirstOrderSystem(A, np.ones(5), np.ones(5), D=0.5, x0=np.arange(5.0))


def test_a_model_of_format_1_opens_whole():
    rom, s = pmsrom.load(FORMAT_1), 1.5j
    exact = 1 / s + 2 * s / (s**2 + 4) + 1 / (s + 1) + 1 / (s + 3) + 0.5
    assert rom.frequency_response([1.5])[0, 0, 0] == pytest.approx(exact, rel=1e-12)
    assert rom.simulate([0.0]).outputs[0, 0] == pytest.approx(10)
    assert (rom.sizes.zero, rom.sizes.oscillating, rom.sizes.stable) == (1, 2, 2)
    assert (rom.certificate.stable_error.kind, rom.certificate.lyapunov.shape) == ("bound", (2, 2))
    assert list(rom.errors) == [3, 4, 5]
    assert "energy conserved at 2 rad/s" in str(rom)
    assert (rom.certificate.measured, rom.certificate.samples) == (None, 0)
    assert "measured" not in str(rom)
    assert (rom.input_names, rom.second_order, rom.certificate.preserved) == (None, None, ())
    assert (rom.modes.frequency_hz, rom.modes.converged) == (pytest.approx([1 / np.pi]), [True])


def test_saving_loses_nothing(shared_path):
    rom = pmsrom.reduce(system(), 4, band=(0, 5))
    rom.save(shared_path / "model")
    loaded = pmsrom.load(shared_path / "model")
    assert (str(loaded), loaded.as_dict()) == (str(rom), rom.as_dict())
    for name in ("A", "B", "C", "D", "x0", "energy"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(rom, name))


@pytest.mark.serial
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 3}, "format version 3, from a newer pmsrom"),
        ({"A": np.ones((5, 5))}, "damaged: .*block structure"),
        ({"B": np.array([None], object)}, "not a model saved by pmsrom"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(tmp_path, changes, message):
    np.savez(tmp_path / "rom.npz", **(dict(np.load(FORMAT_1)) | changes))
    with pytest.raises(pmsrom.InputError, match=message):
        pmsrom.load(tmp_path / "rom.npz")


@pytest.mark.serial
def test_a_cut_off_file_is_refused(tmp_path):
    (tmp_path / "rom.npz").write_bytes(FORMAT_1.read_bytes()[:900])
    with pytest.raises(pmsrom.InputError, match="cut off"):
        pmsrom.load(tmp_path / "rom.npz")
