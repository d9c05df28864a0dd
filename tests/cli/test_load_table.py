"""`simulate --inputs`, against closed forms."""

import io
import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pmsrom
from pmsrom.model.sizes import Sizes

pytestmark = pytest.mark.serial

# y = x1 + x2 after three seconds of x1' = -x1 + 1 and x2' = -3 x2 + 10 * 2.
RIGHT = 1 - np.exp(-3) + 20 / 3 * (1 - np.exp(-9))


@pytest.fixture
def simulate(pmsrom_command):
    def simulate(table, flags="", names=("heater", "fan"), rom=None):
        rom = rom or pmsrom.ReducedModel(np.diag([-1, -3]), np.diag([1, 10]), [[1, 1]], input_names=names)
        rom.save("rom.npz")
        Path("loads.csv").write_bytes(table if isinstance(table, bytes) else table.encode())
        return pmsrom_command(f"simulate rom.npz --inputs loads.csv {flags}")

    return simulate


def rows(result):
    assert result.status == 0, result.err
    return np.loadtxt(io.StringIO(result.out), delimiter=",", skiprows=1)


@pytest.mark.parametrize(
    "table",
    [
        "time,heater,fan\n0,1,2\n3,1,2\n",
        "time,fan,heater\n0,2,1\n3,2,1\n",
        "fan,heater,t\n2,1,0\n2,1,3\n",
        "fan,seconds,heater\n2,0,1\n2,3,1\n",
        '"Time", "FAN", "Heater"\r\n0,2,1\r\n3,2,1\r\n',
        "'time','fan','heater'\n0,2,1\n3,2,1\n",
        "sep=;\nZeit [s];fan (1/min);heater [kW];\n0;2,0;1,0;\n3;2,0;1,0;\n",
        "time [s]\tfan [°]\theater\n0\t2\t1\n3\t2\t1\n".encode("utf-16"),
        "time,fan [°],heater\n0,2,1\n3,2,1\n".encode("cp1252"),
        'time,"fan\n[1/s]","heater\n[kW]"\n0,2,1\n3,2,1\n',
        "  time [s]  fan [1/s]  heater\n0 2 1\n3 2 1\n",
        "# time fan heater\n0,2,1\n3,2,1\n",
        "% columns: time, fan, heater\n0,2,1\n3,2,1\n",
        "Heater test\n\ntime,fan,heater\ns,rpm,kW\n0,2,1\n3,2,1\n",
        "fan,heater\n0,2,1\n3,2,1\n",
        ",time,fan,heater\n0,0,2,1\n1,3,2,1\n",
        "time,remark,fan,heater\n0,start,2,1\n3,end,2,1\n",
        "0,1,2\n3,1,2\n",
        "t,first,second\n0,1,2\n3,1,2\n",
        "first,second,time\n1,2,0\n1,2,3\n",
        "time,heater power,fan speed\n0,1,2\n3,1,2\n",
        "The fan and the heater\n0 1 2\n3 1 2\n",
    ],
)
def test_columns_are_matched_by_name_or_else_by_position(simulate, table):
    assert_allclose(rows(simulate(table))[-1, :2], [3, RIGHT])


@pytest.mark.parametrize(
    ("names", "heading"),
    [
        (None, "time,u2,u1"),
        (["844:2", "17:3"], "time,17:3,844:2"),
        (["1", "2"], "time,2,1"),
        (["T", "q"], "t,q,T [K]"),
        (["f", "F"], "time,F [N],f [N]"),
        (["load", "load (2)"], "time,load (2),load"),
        (["left load", "right load"], "time right load left load"),
        (["heater [kW]", "fan [1/s]"], "time,Fan,Heater"),
        (["Wärme", "a,b"], 'time,"a,b",WÄRME'),
    ],
)
def test_unusual_names(simulate, names, heading):
    assert_allclose(rows(simulate(f"{heading}\n0,2,1\n3,2,1\n", names=names))[-1, 1], RIGHT)


def test_a_model_without_names_takes_any_other_heading_by_position(simulate):
    assert_allclose(rows(simulate("t,u0,u1\n0,1,2\n3,1,2\n", names=None))[-1, 1], RIGHT)


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs a pipe that has a name")
def test_a_table_from_a_pipe(simulate):
    source, sink = os.pipe()
    os.write(sink, b"time,fan,heater\n0,2,1\n3,2,1\n")
    os.close(sink)
    assert_allclose(rows(simulate("", f"--inputs /dev/fd/{source}"))[-1, 1], RIGHT)
    os.close(source)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("time,fan,heatre\n0,2,1\n3,2,1\n", "line 1: the heading names some of the model's inputs, but not 'heater'"),
        ("time,fan\n0,2\n3,2\n", "but not 'heater'"),
        ("time,heater,Heater\n0,2,1\n3,2,1\n", "names the input 'heater' more than once"),
        ("time,fan,heater,fan\n0,2,1,2\n3,2,1,2\n", "names the input 'fan' more than once"),
        ("time,fan_rpm,heater_kW\n0,2,1\n3,2,1\n", "'fan_rpm' seems to be the input 'fan'"),
        ("time,fan,heater\n0,2,1,5\n3,2,1,5\n", "3 columns, but the rows have 4"),
        ("a,b,fan,heater\n0,0,2,1\n1,3,2,1\n", "which column is the time"),
        ("0,1,2\n3,1,2\n2,1,2\n", "2 follows 3"),
        ("time,fan,heater\n", "a heading, but no rows"),
        ("3,1,2\n3,1,2\n", "all of them are 3"),
        ("time,fan,heater\n0,2,1\n3,2,1x\n", "line 3"),
    ],
)
def test_a_doubtful_table_is_refused(simulate, table, message):
    result = simulate(table)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def every_part():
    """An integrator, an oscillator, a lag and a feedthrough, each with an output of its own."""
    A = [[0, 0, 0, 0], [0, 0, 2, 0], [0, -2, 0, 0], [0, 0, 0, -1]]
    C, D = np.diag([1, 1, 0, 1]), [[0], [0], [1], [0]]
    return pmsrom.ReducedModel(A, [[1], [0], [1], [1]], C, D, sizes=Sizes(zero=1, oscillating=2, stable=1))


def after_a_step(age):
    return np.c_[age, (1 - np.cos(2 * age)) / 2, np.ones_like(age), 1 - np.exp(-age)]


JUMP = "0,0\n0.9,0\n0.9,1\n3,1\n"


@pytest.mark.parametrize(
    ("flags", "times", "first_after"),
    [
        ("", [0, 0.9, 0.9, 3], 2),
        ("--until 2", [0, 0.9, 0.9, 2], 2),
        ("--until 0.9", [0, 0.9, 0.9], 2),
        ("--until 0.5", [0, 0.5], 2),
        ("--steps 2", [0, 1.5, 3], 1),
        # Three steps of 0.3 fall short of 0.9 by rounding.
        ("--steps 10", np.arange(11) * 0.3, 3),
        ("--steps 2 --until 1.8", [0, 0.9, 1.8], 1),
    ],
)
def test_a_repeated_time_is_an_exact_jump(simulate, flags, times, first_after):
    found = rows(simulate(JUMP, flags, rom=every_part()))
    expected = after_a_step(np.array(times) - 0.9)
    expected[:first_after] = 0
    assert_allclose(found[:, :-1], np.c_[times, expected], atol=1e-14)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scheme", ["exact", "midpoint"])
def test_a_jump_is_the_same_as_a_new_run_from_the_state_before_it(scheme):
    rom = every_part()
    before = rom.simulate([0, 0.5, 1], [0, 1, 3], scheme=scheme)
    after = rom.simulate([1, 1.2, 2], [-1, 0, 2], x0=before.states[-1], scheme=scheme)
    whole = rom.simulate([0, 0, 0.5, 1, 1, 1.2, 2, 2], [7, 0, 1, 3, -1, 0, 2, 7], scheme=scheme)
    assert_allclose(whole.outputs[1:-1], np.r_[before.outputs, after.outputs], atol=1e-14)
    assert_allclose(whole.states[-1], after.states[-1], atol=1e-14)


def test_the_midpoint_rule_takes_a_jump(simulate):
    found = rows(simulate(JUMP, "--steps 3000 --scheme midpoint", rom=every_part()))
    assert_allclose(found[-1:, 1:-1], after_a_step(np.array([2.1])), atol=1e-6)
